// One tab with the page, used as a person uses it: controls are found by their names.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { daemon } from "./daemon.mjs";
import { isChromium, isPhone, settings } from "./settings.mjs";
import { assertNear, becomes, DEADLINE_MILLISECONDS, eventually } from "./wait.mjs";

const AXE = readFileSync(join(settings.axe, "axe.min.js"), "utf8");
/** The picture may have come as JPEG. */
const COLOUR_TOLERANCE = 12;

/** Runs in the page: the visible, enabled control whose name is `name`, or starts with it. */
function findControl(name, scope) {
  const nameOf = (control) => control.ariaLabel ?? control.textContent.trim();
  const usable = [...document.querySelectorAll(`${scope} :is(button, summary)`)].filter(
    (control) => control.checkVisibility() && control.ariaDisabled !== "true",
  );
  const found = usable.find((it) => nameOf(it) === name) ?? usable.find((it) => nameOf(it).startsWith(name));
  if (!found) throw new Error(`no control is called ${name}, among ${usable.map(nameOf).join(", ")}`);
  found.scrollIntoView({ block: "nearest" });
  return found;
}

/** Runs in the page: what reaches beyond the window's sides, or makes a panel scroll sideways. */
function findOverflow() {
  const parts = "#toolbar, #toolbar button, aside, aside *, .toast, #notice *, #key-bar, :popover-open";
  const overflows = (part) => {
    const { left, right, top, bottom } = part.getBoundingClientRect();
    const isCut = part.matches(".toast, :popover-open") && (top < 0 || bottom > innerHeight);
    const scrolls = part.matches("aside, #toolbar") && part.scrollWidth > part.clientWidth;
    return left < -1 || right > innerWidth + 1 || isCut || scrolls;
  };
  const shown = [...document.querySelectorAll(parts)].filter((part) => part.checkVisibility());
  return shown.filter(overflows).map((part) => part.outerHTML.slice(0, 100));
}

/** Runs in the page. A note goes away by itself, so a busy machine's polling could miss it. */
function recordNotes(region) {
  window.notes = [];
  new MutationObserver(() => window.notes.push(region.textContent)).observe(region, { childList: true });
}

export class Tab {
  #scriptErrors = [];

  constructor(page) {
    this.page = page;
    page.setDefaultTimeout(DEADLINE_MILLISECONDS);
    page.on("pageerror", (error) => {
      // Firefox reports a WebSocket that fails as if a script had.
      if (!/connection to (the server at )?wss?:/.test(error)) this.#scriptErrors.push(String(error));
    });
  }

  close() {
    return this.page.close();
  }

  assertNoScriptErrors() {
    assert.deepEqual(this.#scriptErrors.splice(0), []);
  }

  /** Opens the shared guest's page, and waits for its picture. */
  async openGuest(url = daemon.url) {
    await this.page.goto(url);
    await this.page.$eval("#notes", recordNotes);
    await this.logIn(settings.password);
    await this.awaitPicture();
  }

  async logIn(password) {
    await becomes(() => this.focused(), "Password");
    await this.page.keyboard.type(password);
    await this.page.keyboard.press("Enter");
  }

  awaitPicture() {
    return becomes(() => this.isVisible("#notice"), false);
  }

  awaitState(label) {
    return this.awaitText("#state", label);
  }

  awaitText(selector, expected) {
    return becomes(
      () => this.page.$eval(selector, (part) => (part.checkVisibility() ? part.textContent : "")),
      expected,
    );
  }

  /** Waits for a note that came after the last one that was waited for. */
  async awaitNote(pattern) {
    await becomes(() => this.page.evaluate(() => window.notes.join("\n")), pattern);
    await this.page.evaluate(() => window.notes.splice(0));
  }

  texts(selector) {
    return this.page.$$eval(selector, (all) => all.map((part) => part.textContent.replace(/\s+/g, " ").trim()));
  }

  isVisible(selector) {
    return this.page.$$eval(selector, (all) => all.some((part) => part.checkVisibility({ visibilityProperty: true })));
  }

  /** The name of what has the focus. */
  focused() {
    return this.page.evaluate(() => {
      const { activeElement } = document;
      return (
        activeElement.ariaLabel ??
        (activeElement.matches("button") ? activeElement.textContent.trim() : activeElement.id)
      );
    });
  }

  control(name, scope = "body") {
    return eventually(() => this.page.evaluateHandle(findControl, name, scope));
  }

  /** Clicks a control, or taps it on a phone. */
  async press(name, scope) {
    const control = await this.control(name, scope);
    await (isPhone ? control.tap() : control.click());
  }

  async choose(menu, item) {
    await this.openMenu(menu);
    await this.press(item, ":popover-open");
  }

  async openMenu(menu) {
    await this.press(menu, "#toolbar");
    await this.page.waitForSelector(":popover-open :focus");
  }

  /** Presses keys together, as in `Control+Alt+g`. */
  async chord(keys) {
    for (const key of keys.split("+")) await this.page.keyboard.down(key);
    for (const key of keys.split("+").reverse()) await this.page.keyboard.up(key);
  }

  /** Replaces a field's text, as pasting does. */
  async fill(selector, text) {
    await this.page.$eval(selector, (field) => {
      field.focus();
      field.select();
    });
    await this.page.evaluate((text) => document.execCommand("insertText", false, text), text);
  }

  box(selector) {
    return this.page.$eval(selector, (part) => part.getBoundingClientRect().toJSON());
  }

  pictureSize() {
    return this.page.$eval("#screen canvas", ({ width, height }) => [width, height]);
  }

  /** How many pixels of the page a pixel of the guest takes. */
  async scale() {
    return (await this.box("#screen canvas")).width / (await this.pictureSize())[0];
  }

  /** Where in the window a pixel of the picture is. */
  async pointOf([x, y]) {
    const [box, scale] = [await this.box("#screen canvas"), await this.scale()];
    return [Math.round(box.x + x * scale), Math.round(box.y + y * scale)];
  }

  async pressAt(point) {
    await (isPhone ? this.page.touchscreen.tap(...point) : this.page.mouse.click(...point));
  }

  /** Drags with the mouse, or with a finger on a phone. */
  async drag(from, to) {
    const middle = from.map((start, axis) => Math.round((start + to[axis]) / 2));
    if (isPhone) return this.touch([[from, middle, to]]);
    await this.page.mouse.move(...from);
    await this.page.mouse.down();
    for (const point of [middle, to]) await this.page.mouse.move(...point);
    await this.page.mouse.up();
  }

  /** Moves fingers together, each along its path. */
  async touch(paths) {
    const fingers = await Promise.all(paths.map(([start]) => this.page.touchscreen.touchStart(...start)));
    for (let step = 1; step < paths[0].length; step++) {
      await Promise.all(fingers.map((finger, index) => finger.move(...paths[index][step])));
    }
    for (const finger of fingers) await finger.end();
  }

  awaitColour(pixel, colour) {
    const read = (canvas, [x, y]) => [...canvas.getContext("2d").getImageData(x, y, 1, 1).data];
    return eventually(async () =>
      assertNear(await this.page.$eval("#screen canvas", read, pixel), colour, COLOUR_TOLERANCE),
    );
  }

  screenshot(name) {
    return this.page.screenshot({
      path: join(settings.artifacts, `${name}.png`),
      ...(isChromium && { optimizeForSpeed: true }),
    });
  }

  /** Checks the page as it is now for accessibility and overflow, and saves a screenshot in each theme. */
  async review(name) {
    assert.deepEqual(await this.page.evaluate(findOverflow), [], `${name} overflows`);
    if (await this.page.evaluate(() => !window.axe)) await this.page.evaluate(AXE);
    // A theme changes only colours.
    for (const [theme, options] of [
      ["dark", { runOnly: ["color-contrast"] }],
      ["light", {}],
    ]) {
      await this.page.evaluate((theme) => document.documentElement.setAttribute("data-theme", theme), theme);
      await this.screenshot(`${name}-${theme}`);
      const violations = await this.page.evaluate(async (options) => {
        const { violations } = await window.axe.run({ ...options, resultTypes: ["violations"] });
        return violations.map(
          ({ id, nodes }) => `${id}: ${nodes.map((node) => `${node.html} ${node.failureSummary}`)}`,
        );
      }, options);
      assert.deepEqual(violations, [], `${name}, ${theme}`);
    }
  }
}
