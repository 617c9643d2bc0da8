// What only a phone has: fingers, and an on-screen keyboard.

import assert from "node:assert/strict";
import { guest } from "../support/guest.mjs";
import { assertNear, becomes, eventually } from "../support/wait.mjs";

const DESKTOP = [1024, 768];

/** A straight path in small steps. */
const path = ([x, y], right, down) => [0, 1, 2, 3, 4].map((step) => [x + (right * step) / 4, y + (down * step) / 4]);

export const scenarios = {
  async "two fingers zoom and move the picture, and the guest sees neither"(tab) {
    await tab.openGuest();
    const [fit, [x, y]] = [await tab.scale(), await tab.pointOf([512, 384])];
    await tab.touch([path([x - 30, y], -92, 0), path([x + 30, y], 92, 0)]);
    await eventually(async () => assertNear([(await tab.scale()) / fit], [4], 0.2));
    const before = await tab.pointOf([512, 384]);
    await tab.touch([path([x - 90, y], 0, 80), path([x + 90, y], 0, 80)]);
    assertNear(await tab.pointOf([512, 384]), [before[0], before[1] + 80], 4);

    await tab.pressAt(await tab.pointOf([520, 390]));
    await guest.expectClick([520, 390], DESKTOP, { tolerance: 2 });
    await tab.touch([path([x - 160, y], 140, 0), path([x + 160, y], -140, 0)]);
    await tab.awaitText("#zoom-label", "Fit");
    await tab.page.keyboard.press("a");
    await guest.expectKeys("+a -a");
  },

  async "the on-screen keyboard types, corrects, and gets the keys that it lacks"(tab) {
    const edit = (command, text) =>
      tab.page.evaluate((...all) => document.execCommand(all[0], false, all[1]), command, text);
    await tab.openGuest();
    await tab.press("Keyboard");
    await becomes(() => tab.focused(), "Type for the guest");
    await tab.review("soft-keyboard");
    await edit("insertText", "Hi");
    await edit("delete");
    await tab.page.keyboard.press("Enter");
    await guest.expectKeys("+shift +h -h -shift +i -i +backspace -backspace +enter -enter");

    await tab.press("Ctrl", "#key-bar");
    await edit("insertText", "c");
    await tab.press("Up", "#key-bar");
    await guest.expectKeys("+ctrl +c -c -ctrl +up -up");

    await tab.pressAt(await tab.pointOf([300, 300]));
    await guest.expectClick([300, 300], DESKTOP, { tolerance: 5 });
    assert.equal(await tab.focused(), "Type for the guest");
    await tab.press("Keyboard");
    await becomes(() => tab.isVisible("#key-bar"), false);
  },
};
