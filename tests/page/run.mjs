// Runs the scenarios in one browser at one size. `main.rs` starts this, and boots the guest.

import { test } from "node:test";
import * as access from "./scenarios/access.mjs";
import * as clipboard from "./scenarios/clipboard.mjs";
import * as inspector from "./scenarios/inspector.mjs";
import * as keyboard from "./scenarios/keyboard.mjs";
import * as monitors from "./scenarios/monitors.mjs";
import * as screen from "./scenarios/screen.mjs";
import * as sleep from "./scenarios/sleep.mjs";
import * as states from "./scenarios/states.mjs";
import * as touch from "./scenarios/touch.mjs";
import { launchBrowser } from "./support/browser.mjs";
import { guest } from "./support/guest.mjs";
import { stopProcesses } from "./support/processes.mjs";
import { isPhone, settings } from "./support/settings.mjs";
import { Tab } from "./support/tab.mjs";

const ALL = { screen, keyboard, ...(isPhone && { touch }), monitors, inspector, states, access, clipboard, sleep };
const subjects = (settings.subjects ?? Object.keys(ALL)).map((name) => ALL[name]);

const browser = await launchBrowser();
try {
  await guest.prepare();
  for (const [name, scenario] of subjects.flatMap((subject) => Object.entries(subject.scenarios))) {
    await test(name, async () => {
      await guest.reset();
      // In a tab that has had two fingers, Chromium's driver no longer drags with one.
      const tab = new Tab(await browser.newPage());
      try {
        await scenario(tab);
        tab.assertNoScriptErrors();
      } catch (error) {
        await tab.screenshot(`failed-${name.replace(/\W+/g, "-")}`);
        throw error;
      } finally {
        await tab.close();
        await stopProcesses();
      }
    });
  }
} finally {
  await browser.close();
  guest.disconnect();
}
