// Text to the guest and back.

import { guest } from "../support/guest.mjs";

export const scenarios = {
  async "without an agent, the clipboard says so and types its text"(tab) {
    await tab.openGuest();
    await tab.press("Clipboard");
    await tab.awaitText("#clipboard-state", /no spice-vdagent|no clipboard/);
    await tab.fill("#clipboard-text", "a B\n");
    await tab.review("clipboard-no-agent");
    await tab.press("Type it");
    await guest.expectKeys("+a -a +space -space +shift +b -b -shift +enter -enter");
    await tab.fill("#clipboard-text", "a".repeat(2001));
    await tab.press("Type it");
    await tab.awaitText("#problems", /At most 2000 characters/);
  },
};
