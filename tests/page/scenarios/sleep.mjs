// A guest that suspends to RAM. It loses the host's programs in doing so, so this runs last.

import { guest } from "../support/guest.mjs";

export const scenarios = {
  async "a sleeping guest is marked as such, and a click on the notice wakes it"(tab) {
    await tab.openGuest();
    await guest.suspendWith(async () => {
      await tab.awaitState("Asleep");
      await tab.awaitText("#notice-text", "A key or a click wakes it.");
      await tab.review("asleep");
      await tab.pressAt(await tab.pointOf([512, 384]));
      await tab.awaitState("Running");
    });
    await tab.awaitPicture();
    await tab.awaitColour([768, 192], [192, 64, 128]);
  },
};
