// Text to the guest and back.

import assert from "node:assert/strict";
import { daemon } from "../support/daemon.mjs";
import { guest } from "../support/guest.mjs";
import { isChromium } from "../support/settings.mjs";
import { becomes, eventually } from "../support/wait.mjs";

const TEXT = "ß→日本語 <b>\nsecond line";
const LIMIT = 1 << 20;

const fieldText = (tab) => tab.page.$eval("#clipboard-text", (field) => field.value);

/** Pastes the browser's own clipboard into the panel's field. */
async function pasteIntoField(tab) {
  await tab.fill("#clipboard-text", "-");
  await tab.chord("Control+a");
  await tab.chord("Control+v");
  return fieldText(tab);
}

async function passTextBothWays(tab) {
  await tab.fill("#clipboard-text", TEXT);
  await tab.press("Send to the guest");
  await becomes(() => guest.paste(), TEXT);
  await tab.awaitNote(/The guest has the text/);
  await guest.copy(`guest: ${TEXT}`);
  await becomes(() => fieldText(tab), `guest: ${TEXT}`);
  await tab.review("clipboard");
  await tab.press("Copy");
  await tab.awaitNote(/Copied/);
  assert.equal(await pasteIntoField(tab), `guest: ${TEXT}`);
}

async function shareWithComputer(tab) {
  const context = tab.page.browserContext();
  if (isChromium) await context.overridePermissions(daemon.url, ["clipboard-read", "clipboard-sanitized-write"]);
  await tab.press("Share this computer's clipboard");
  if (isChromium) {
    await tab.page.evaluate(() => navigator.clipboard.writeText("from this computer"));
    await tab.pressAt(await tab.pointOf([10, 10]));
    await becomes(() => guest.paste(), "from this computer");
  }
  // Firefox lets a page write only for a few seconds after a key or a click.
  let round = 0;
  await eventually(async () => {
    await tab.pressAt(await tab.pointOf([10, 10]));
    await guest.copy(`from the guest ${++round}`);
    await becomes(() => fieldText(tab), `from the guest ${round}`);
    assert.equal(await pasteIntoField(tab), `from the guest ${round}`);
  });
  await tab.press("Share this computer's clipboard");
}

async function passLongestText(tab) {
  const longest = "0123456789abcde\n".repeat(LIMIT / 16);
  // A browser lays out a field of this size slowly, so it stays closed.
  await tab.press("Close the clipboard");
  await guest.copy(longest);
  await becomes(() => tab.page.$eval("#clipboard-text", (field) => field.value.length), LIMIT);
  await tab.page.$eval("#clipboard-text", (field) => {
    field.value += "!";
    document.querySelector("#clipboard-send").click();
  });
  await tab.awaitText("#problems", /too large/);
  await guest.copy("short");
  await becomes(() => fieldText(tab), "short");
  assert.equal(await tab.isVisible("#notice"), false);
}

export const scenarios = {
  async "without an agent, the clipboard says so and types its text"(tab) {
    await tab.openGuest();
    await tab.press("Clipboard");
    await tab.awaitText("#clipboard-state", /no spice-vdagent/);
    await tab.fill("#clipboard-text", "a B\n");
    await tab.review("clipboard-no-agent");
    await tab.press("Type it");
    await guest.expectKeys("+a -a +space -space +shift +b -b -shift +enter -enter");
    await tab.fill("#clipboard-text", "a".repeat(2001));
    await tab.press("Type it");
    await tab.awaitText("#problems", /At most 2000 characters/);
  },

  async "with the guest's agent, text passes both ways"(tab) {
    const agent = await guest.startAgent();
    try {
      await tab.openGuest();
      await tab.press("Clipboard");
      await tab.awaitText("#clipboard-state", /What the guest copies/);
      await passTextBothWays(tab);
      await shareWithComputer(tab);
      await passLongestText(tab);
    } finally {
      await guest.run(`kill ${agent}`);
    }
  },
};
