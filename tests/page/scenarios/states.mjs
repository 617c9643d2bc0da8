// The page says what is going on, and never shows an old picture as if it were live.

import { Daemon } from "../support/daemon.mjs";

export const scenarios = {
  async "a daemon that stops answering is not shown as live"(tab) {
    const daemon = await Daemon.start("demo --monitor 640x480 --web 0");
    await tab.page.goto(daemon.url);
    await tab.awaitPicture();
    daemon.process.signal("SIGSTOP");
    await tab.press("Inspector");
    await tab.press("Close the inspector");
    await tab.awaitState("No answer");
    await tab.review("no-answer");
    daemon.process.signal("SIGCONT");
    await tab.awaitState("Running");
    await tab.awaitPicture();
  },
};
