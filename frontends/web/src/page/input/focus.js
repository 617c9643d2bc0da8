// Who gets the keyboard: the guest's screen, unless the user has put the focus elsewhere.

import { viewer } from "../screen/viewer.js";
import { state, subscribe } from "../store.js";
import { byId } from "../ui/dom.js";
import { pressChord } from "./keys.js";

const screen = byId("screen");

/** @type {Map<string, string>} The `key` of each `code` that is down on the screen. */
const pressedKeys = new Map();

export const isFocusFree = () => document.activeElement === document.body;

/** Sends further keys to the guest. Without a picture, it leaves the focus free for the next one. */
export function focusScreen() {
  if (state.softKeyboard) byId("soft-keyboard").focus({ preventScroll: true });
  else if (state.picture) viewer?.canvas.focus({ preventScroll: true });
  else if (document.activeElement instanceof HTMLElement) document.activeElement.blur();
}

/** @param {KeyboardEvent} event */
function noteKeyDown(event) {
  const isG = event.key.toLowerCase() === "g" || (event.code === "KeyG" && !/^[a-z]$/i.test(event.key));
  if (isG && event.ctrlKey && event.altKey && !event.getModifierState("AltGraph")) {
    event.preventDefault();
    event.stopPropagation();
    byId("choice-button").focus();
  } else {
    pressedKeys.set(event.code, event.key);
  }
}

/**
 * noVNC releases keys only when the whole window loses the focus. It gets the releases as events,
 * so that its own list of pressed keys stays true.
 * @param {FocusEvent} event
 */
function releaseKeys({ target }) {
  for (const [code, key] of [...pressedKeys].reverse())
    target?.dispatchEvent(new KeyboardEvent("keyup", { code, key }));
  pressedKeys.clear();
}

/** @param {MouseEvent} event A button that took the focus would act again at the user's next space. */
function keepFocusOffButtons(event) {
  if (!(event.target instanceof Element) || !event.target.closest("button, summary")) return;
  event.preventDefault();
  if (document.activeElement?.matches("button:not([role^=menuitem])")) focusScreen();
}

/** The space around the picture belongs to the screen too, since a notice hides where one ends. */
function clickBesidePicture() {
  focusScreen();
  if (state.daemon?.vm === "asleep") pressChord(["Shift"]);
}

export function setUpFocus() {
  screen.addEventListener("keydown", noteKeyDown, true);
  screen.addEventListener("keyup", ({ code }) => pressedKeys.delete(code), true);
  screen.addEventListener("focusout", releaseKeys);
  addEventListener("mousedown", keepFocusOffButtons, true);
  byId("viewport").addEventListener("click", clickBesidePicture);

  let hadPicture = false;
  subscribe(() => {
    const isNew = !!state.picture && !hadPicture;
    hadPicture = !!state.picture;
    // In another site's frame, taking the focus would take it from that site's fields.
    if (isNew && isFocusFree() && (window.top === window || document.hasFocus())) focusScreen();
  });
}
