// Who gets in, and by which way: passwords, TLS, reverse proxies, origins and view-only servers.

import assert from "node:assert/strict";
import { Daemon, daemon } from "../support/daemon.mjs";
import { guest } from "../support/guest.mjs";
import { freePort } from "../support/processes.mjs";
import { PROXY_HEADERS, startNginx } from "../support/proxy.mjs";
import { settings } from "../support/settings.mjs";

const DEMO = "demo --monitor 640x480 --web 0";

/** Runs in the page: whether a WebSocket to `url` opens. */
function opensSocket(url) {
  const socket = new WebSocket(url);
  return new Promise((resolve) => {
    socket.onopen = () => resolve(true);
    socket.onerror = () => resolve(false);
  });
}

export const scenarios = {
  async "a wrong password is named, and nothing is shown before the right one"(tab) {
    await tab.page.goto(daemon.url);
    await tab.awaitState("Locked");
    await tab.review("password");
    await tab.logIn("guess");
    await tab.awaitText("#notice-title", "Wrong password");
    assert.equal(await tab.page.$("#screen canvas, .connector"), null);
    await tab.review("wrong-password");
    await tab.logIn(settings.password);
    await tab.awaitPicture();
    await tab.page.keyboard.press("a");
    await guest.expectKeys("+a -a");
  },

  async "the page works behind nginx under a prefix, and says when a proxy drops its WebSocket"(tab) {
    const origin = await startNginx(
      await freePort(),
      `location /vms/one/ { proxy_pass ${daemon.url}; ${PROXY_HEADERS} }
       location /kept/ { proxy_pass ${daemon.url.slice(0, -1)}; ${PROXY_HEADERS} }
       location /plain/ { proxy_pass ${daemon.url}; proxy_set_header Host $http_host; }`,
    );
    for (const path of ["/vms/one/", "/kept/?monitor=Virtual-1"]) {
      await tab.openGuest(origin + path);
      await tab.awaitColour([768, 192], [192, 64, 128]);
      await tab.page.keyboard.press("a");
      await guest.expectKeys("+a -a");
    }
    await tab.page.goto(`${origin}/plain/`);
    await tab.awaitText("#notice-text", /must pass on Upgrade/);
    await tab.review("blocked");
  },

  async "the port of its own keeps to the rules of TLS and origins"(tab) {
    const site = 'location / { default_type text/html; return 200 "<title>Another site</title>"; }';
    const [allowed, foreign] = [await startNginx(await freePort(), site), await startNginx(await freePort(), site)];
    const tls = `--vnc-cert ${settings.certificate} --vnc-key ${settings.key}`;
    const { url } = await Daemon.start(`${DEMO} ${tls} --vnc-allow-origin ${allowed}`);
    assert.equal((await fetch(url.replace("https", "http"))).status, 403);
    await tab.page.goto(url);
    await tab.awaitPicture();
    for (const origin of [foreign, allowed]) {
      await tab.page.goto(origin);
      const opens = await tab.page.evaluate(opensSocket, `${url.replace("https", "wss")}monitors`);
      assert.equal(opens, origin === allowed);
    }
  },

  async "a view-only page says so and offers no change, and its server makes none"(tab) {
    const viewOnly = await Daemon.start(`${DEMO} --monitor 640x480 --vnc-view-only`);
    const before = await viewOnly.monitors();
    await tab.page.goto(viewOnly.url);
    await tab.awaitPicture();
    await tab.press("Monitors");
    assert.equal(await tab.isVisible("#view-only"), true);
    assert.equal(
      await tab.isVisible("#keys-button, #keyboard-button, #clipboard-button, aside form, #faults, #dock"),
      false,
    );
    await tab.review("view-only");

    await tab.page.evaluate(() => document.body.classList.remove("view-only"));
    await tab.press("Dock two monitors");
    await tab.awaitText("#problems", /view-only/);
    assert.deepEqual(await viewOnly.monitors(), before);
  },
};
