// The inspector, on a guest that drives planes.

import assert from "node:assert/strict";
import { daemon } from "../support/daemon.mjs";
import { guest } from "../support/guest.mjs";
import { assertNear, becomes, eventually } from "../support/wait.mjs";

/** Longer than any timer of the panel. */
const IDLE_MILLISECONDS = 1200;

export const scenarios = {
  async "the inspector outlines each plane, and tells why a commit was rejected"(tab) {
    assert.equal(await guest.show("planes test 2"), "Invalid argument\n");
    await guest.show("planes show");
    await tab.openGuest();
    await tab.press("Inspector");
    const { connectors, planes, last_rejection } = await daemon.status();
    const inUse = planes.filter(({ crtc }) => crtc === connectors[0].crtc);
    assert.equal(inUse.length, 6);
    await becomes(async () => (await tab.texts(".outline")).length, 6);
    for (const { id, framebuffer, destination } of inUse) {
      const { x, y, width, height } = destination;
      const outline = `.outline[data-key="Virtual-1 ${id}"]`;
      assert.deepEqual(await tab.texts(outline), [`${id} ${framebuffer.format} ${width}×${height}`]);
      const { left, top, right, bottom } = await tab.box(outline);
      const corners = [...(await tab.pointOf([x, y])), ...(await tab.pointOf([x + width, y + height]))];
      assertNear([left, top, right, bottom], corners, 1);
    }
    assert.deepEqual(await tab.texts("#rejection"), [`EINVAL, in a test: ${last_rejection.reason}`]);
    await tab.awaitText("#events", /rejected test/);
    await tab.review("inspector");

    const video = inUse.find(({ framebuffer }) => framebuffer.format === "NV12");
    await tab.press(`Overlay ${video.id} `);
    await eventually(async () => assert.ok((await tab.texts(".plane[open] dd")).includes("ITU-R BT.709 YCbCr")));
    await tab.review("inspector-properties");
    await tab.press("Outlines");
    await becomes(() => tab.texts(".outline"), []);
  },

  async "the inspector shows damage and flips as they happen, and costs nothing while closed"(tab) {
    await tab.page.evaluateOnNewDocument(() => {
      window.panelMessages = 0;
      window.WebSocket = new Proxy(WebSocket, {
        construct(Socket, [url, ...rest]) {
          const socket = new Socket(url, ...rest);
          if (url.endsWith("/monitors")) socket.addEventListener("message", () => window.panelMessages++);
          return socket;
        },
      });
    });
    await tab.openGuest();
    await tab.press("Inspector");
    await tab.awaitText("#flip-rate", "0");
    await guest.awaitIdleDaemon(IDLE_MILLISECONDS);

    await guest.show("flips 0 1000000 >/dev/null 2>&1 &");
    await tab.awaitText("#flip-rate", /^[1-9]\d*$/);
    await eventually(async () => assert.ok(await tab.page.$('#damage path[d="M0 0h1024v768h-1024z"]')));

    const flipCount = async () => (await daemon.status()).counters.flips;
    await tab.press("Close the inspector");
    assert.equal(await tab.isVisible("#overlay"), false);
    await eventually(async () => {
      const [messages, flips] = [await tab.page.evaluate("panelMessages"), await flipCount()];
      await eventually(async () => assert.ok((await flipCount()) > flips + 20));
      assert.equal(await tab.page.evaluate("panelMessages"), messages);
    });
    await guest.reset();
    await guest.awaitIdleDaemon(IDLE_MILLISECONDS);
  },
};
