// The page says what is going on, and never shows an old picture as if it were live.

import assert from "node:assert/strict";
import { Daemon } from "../support/daemon.mjs";
import { guest } from "../support/guest.mjs";
import { temporaryPath } from "../support/settings.mjs";
import { becomes } from "../support/wait.mjs";

/** A machine with nothing to boot, so it stays in its firmware. */
const BARE_QEMU = "qemu-system-x86_64 -accel tcg -nic none";

export const scenarios = {
  async "a paused VM is marked as such until it runs again"(tab) {
    await tab.openGuest();
    await tab.awaitState("Running");
    await guest.qmp("stop");
    await tab.awaitState("Paused");
    await tab.awaitText("#notice-title", "The VM is paused");
    await tab.review("paused");
    await guest.qmp("cont");
    await tab.awaitState("Running");
    await tab.awaitPicture();
  },

  async "the page follows a daemon with no VM, its end, and a new one's firmware, and keeps the focus"(tab) {
    const first = await Daemon.start(`serve --socket-path ${temporaryPath("gpu")} --web 0`);
    await tab.page.goto(first.url);
    await tab.awaitState("No VM");
    await tab.review("no-vm");
    await tab.press("Monitors");
    await tab.fill("#plug-text", "13");
    await first.process.stop();
    await tab.awaitText("#notice-title", "The daemon is gone");
    assert.equal(await tab.page.$("#screen canvas, .connector, .tile"), null);
    await tab.review("gone");

    await Daemon.start(`run --web ${new URL(first.url).host} -- ${BARE_QEMU}`);
    await tab.awaitState("Firmware");
    await tab.awaitPicture();
    await becomes(() => tab.pictureSize(), [720, 400]);
    await tab.page.keyboard.type("66");
    assert.equal(await tab.page.$eval("#plug-text", (field) => field.value), "1366");
    await tab.press("Close the monitors");
    await tab.review("firmware");
  },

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
