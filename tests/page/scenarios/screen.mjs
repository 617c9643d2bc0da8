// The picture: what is shown, at which size, and in which window.

import assert from "node:assert/strict";
import { readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { DOWNLOADS, VIEWPORT } from "../support/browser.mjs";
import { daemon } from "../support/daemon.mjs";
import { guest } from "../support/guest.mjs";
import { settings } from "../support/settings.mjs";
import { Tab } from "../support/tab.mjs";
import { assertNear, becomes, eventually } from "../support/wait.mjs";

const BOTH = ["Virtual-1 1024x768+0+0", "Virtual-2 800x600+1024+0"];

async function clickPixel(tab, pixel, expected, desktop) {
  await tab.pressAt(await tab.pointOf(pixel));
  await guest.expectClick(expected, desktop, { tolerance: 1 + 1.5 / (await tab.scale()) });
}

export const scenarios = {
  async "the picture fits, zooms and fills the screen, and clicks land on their pixel"(tab) {
    await tab.openGuest();
    await tab.awaitColour([768, 192], [192, 64, 128]);
    const stage = await tab.box("#stage");
    const fit = Math.min(stage.width / 1024, stage.height / 768);
    assertNear([await tab.scale()], [fit], 0.002);
    assert.ok(stage.height > 0.8 * VIEWPORT.height, "the screen comes first");
    await clickPixel(tab, [900, 700], [900, 700], [1024, 768]);
    await tab.review("running");

    await tab.choose("Zoom", "Actual size");
    await becomes(() => tab.scale(), 1);
    await tab.choose("Zoom", "Zoom in");
    await tab.press("Zoom in");
    await becomes(() => tab.scale(), 2);
    await tab.review("zoom-menu");
    await tab.press("Zoom out");
    await tab.awaitText("#zoom-label", "150%");
    await tab.page.keyboard.press("Escape");
    await clickPixel(tab, [500, 400], [500, 400], [1024, 768]);
    await tab.choose("Zoom", "Fit the window");
    assertNear([await tab.scale()], [fit], 0.002);

    for (const isFull of [true, false]) {
      await tab.chord("Control+Alt+g");
      await tab.page.waitForFunction(() => document.querySelector("#toolbar").getBoundingClientRect().top === 0);
      await tab.choose("More", "Full screen");
      await becomes(() => tab.page.evaluate(() => !!document.fullscreenElement), isFull);
    }
  },

  async "one monitor is shown alone, saved as a PNG, and opened in a window of its own"(tab) {
    await daemon.run("plug", "2", "800x600");
    await tab.openGuest();
    await becomes(() => tab.pictureSize(), [1824, 768]);
    await tab.openMenu("Desktop");
    await tab.review("choice-menu");
    await tab.press("Virtual-2", ":popover-open");
    await becomes(() => tab.pictureSize(), [800, 600]);
    await tab.awaitColour([600, 450], [192, 192, 128]);
    await clickPixel(tab, [100, 200], [1124, 200], [1824, 768]);

    await tab.choose("More", "Save a screenshot");
    await becomes(() => String(readdirSync(DOWNLOADS)), /^Virtual-2-\w+\.png$/);
    const file = join(DOWNLOADS, readdirSync(DOWNLOADS)[0]);
    await eventually(() =>
      daemon.run(
        "wait",
        "--matches",
        file,
        "2",
        "--tolerance",
        "16",
        "--timeout",
        "1",
        "--artifacts",
        settings.artifacts,
      ),
    );
    assert.equal(readFileSync(file).readUInt32BE(16), 800);
    rmSync(file);

    await tab.choose("Virtual-2", "Open Virtual-1 in a new window");
    const popup = await eventually(async () => {
      const pages = await tab.page.browser().pages();
      return new Tab(pages.find((page) => page.url().endsWith("?monitor=Virtual-1")));
    });
    // It is not asked for the password again.
    await becomes(() => popup.pictureSize(), [1024, 768]);
    await popup.close();

    await daemon.run("unplug", "2");
    await tab.awaitText("#notice-title", "Virtual-2 has no monitor");
    await tab.review("no-monitor");
  },

  async "the monitor in view follows the window, and a desktop of two says why it cannot"(tab) {
    await daemon.run("plug", "1", "--position", "0,0");
    await daemon.run("plug", "2", "800x600", "--position", "1024,0");
    await tab.openGuest();
    await daemon.awaitMonitors(...BOTH);
    await tab.choose("Zoom", "Resize the monitor with the window");
    await tab.awaitText("#problems", /has 2 monitors/);

    await tab.choose("Desktop", "Virtual-1");
    await becomes(() => tab.pictureSize(), [1024, 768]);
    await tab.choose("Zoom", "Resize the monitor with the window");
    for (const less of [0, 24]) {
      const width = VIEWPORT.width - less;
      await tab.page.setViewport({ ...tab.page.viewport(), width });
      const { height } = await tab.box("#workspace");
      await daemon.awaitMonitors(`Virtual-1 ${width}x${height}+0+0`, `Virtual-2 800x600+${width}+0`);
      await becomes(() => tab.pictureSize(), [width, height]);
      await becomes(() => tab.scale(), 1);
    }
    await tab.choose("Virtual-1", "Whole desktop");
    await tab.awaitNote(/Resizing is suspended/);
  },

  async "the theme is the user's choice, and outlasts a reload"(tab) {
    const background = () => tab.page.evaluate(() => getComputedStyle(document.body).backgroundColor);
    await tab.page.goto(daemon.url);
    await tab.awaitState("Locked");
    await tab.choose("More", "Light theme");
    const light = await background();
    await tab.choose("More", "Dark theme");
    const dark = await background();
    assert.notEqual(dark, light);
    await tab.page.reload();
    await becomes(background, dark);
    await tab.choose("More", "System theme");
    await becomes(background, light);
  },
};
