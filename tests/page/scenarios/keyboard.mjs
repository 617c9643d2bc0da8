// Keys and the focus.

import assert from "node:assert/strict";
import { daemon } from "../support/daemon.mjs";
import { guest } from "../support/guest.mjs";
import { becomes } from "../support/wait.mjs";

const SCREEN = "The guest's screen";
const CTRL_ALT_DEL = "+ctrl +alt +delete -delete -alt -ctrl";
const MAX_TAB_STOPS = 40;

/** Presses Tab until `name` has the focus, which must be visible at each stop. */
async function tabTo(tab, name) {
  for (let stop = 0; stop < MAX_TAB_STOPS; stop++) {
    await tab.page.keyboard.press("Tab");
    const focused = await tab.focused();
    const isMarked = await tab.page.evaluate(() => {
      const { activeElement } = document;
      if (activeElement.matches("canvas"))
        return getComputedStyle(activeElement.closest("main"), "::after").content !== "none";
      return getComputedStyle(activeElement).outlineStyle !== "none";
    });
    assert.ok(isMarked, `the focus on ${focused} is not visible`);
    if (focused.startsWith(name)) return;
  }
  assert.fail(`Tab never reaches ${name}`);
}

export const scenarios = {
  async "keys reach the guest, and no button acts again at the next space"(tab) {
    await tab.openGuest();
    await becomes(() => tab.focused(), SCREEN);
    await tab.chord("Shift+A");
    await tab.page.keyboard.press("Tab");
    await guest.expectKeys("+shift +a -a -shift +tab -tab");

    await tab.openMenu("Keys");
    await tab.review("keys-menu");
    await tab.press("Ctrl+Alt+Del");
    await becomes(() => tab.focused(), SCREEN);
    await tab.page.keyboard.press(" ");
    await guest.expectKeys(`${CTRL_ALT_DEL} +space -space`);
    await tab.choose("Keys", "Ctrl+W");
    await tab.choose("Keys", "Ctrl+Alt+F2");
    await guest.expectKeys("+ctrl +w -w -ctrl +ctrl +alt +f2 -f2 -alt -ctrl");

    await tab.choose("Zoom", "Actual size");
    await becomes(() => tab.focused(), SCREEN);
    await tab.press("Monitors");
    await tab.press("720p");
    assert.equal(await tab.focused(), "monitors");
    await tab.press("Close the monitors");
    await tab.page.keyboard.press(" ");
    await guest.expectKeys("+space -space");
  },

  async "keys that are held when the focus leaves are released"(tab) {
    await tab.openGuest();
    await tab.page.keyboard.down("Shift");
    await guest.expectKeys("+shift");
    await tab.press("Monitors");
    await guest.expectKeys("-shift");
    await tab.page.keyboard.up("Shift");
    await tab.press("Close the monitors");
    await tab.page.keyboard.press("a");
    await guest.expectKeys("+a -a");
  },

  async "the keyboard alone leaves the screen, plugs and moves a monitor, and sends keys"(tab) {
    const { keyboard } = tab.page;
    await tab.openGuest();
    assert.deepEqual(await tab.texts("#leave-hint"), ["Ctrl+Alt+G leaves the screen"]);
    await tab.chord("Control+Alt+g");
    await guest.expectKeys("+ctrl +alt -alt -ctrl");
    assert.equal(await tab.focused(), "Desktop");

    await tabTo(tab, "Monitors");
    await keyboard.press("Enter");
    await tabTo(tab, "A mode or an EDID");
    await keyboard.type("800x600\n");
    await daemon.awaitMonitors("Virtual-1 1024x768+0+0", "Virtual-2 800x600+1024+0");
    await keyboard.press("Escape");
    assert.equal(await tab.focused(), "Monitors");
    await keyboard.press("Enter");
    await tabTo(tab, "Virtual-2");
    await keyboard.press("ArrowLeft");
    await daemon.awaitMonitors("Virtual-1 1024x768+800+0", "Virtual-2 800x600+0+0");
    await tabTo(tab, SCREEN);
    await tab.chord("Control+Alt+g");
    await guest.expectKeys("+ctrl +alt -alt -ctrl");

    await tabTo(tab, "Keys");
    await keyboard.press("Enter");
    await becomes(() => tab.focused(), "Ctrl+Alt+Del");
    await keyboard.press("End");
    assert.equal(await tab.focused(), "Ctrl+Alt+F12");
    await keyboard.press("ArrowDown");
    await keyboard.press("Enter");
    await keyboard.press(" ");
    await guest.expectKeys(`${CTRL_ALT_DEL} +space -space`);
  },
};
