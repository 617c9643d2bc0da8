// A phone's on-screen keyboard, and a bar of the keys that it lacks.
//
// Such a keyboard reports few keys: it edits the focused field. So the guest gets the difference
// between that field's text before and after each edit.

import { viewer } from "../screen/viewer.js";
import { state, subscribe, update } from "../store.js";
import { byId, element, find, setPressed } from "../ui/dom.js";
import { isNamedKey, pressChord } from "./keys.js";

/** Gives Backspace something to delete. */
const PADDING = " ".repeat(64);
const MODIFIERS = ["Ctrl", "Alt", "Super"];
const OTHER_KEYS = { Esc: "Esc", Tab: "Tab", ArrowLeft: "←", ArrowDown: "↓", ArrowUp: "↑", ArrowRight: "→" };

const field = find("#soft-keyboard", HTMLTextAreaElement);
const bar = byId("key-bar");

/** The field's text as far as the guest has had it. */
let sent = "";

function resetField() {
  field.value = sent = PADDING;
  field.setSelectionRange(sent.length, sent.length);
}

/**
 * Presses a key together with the modifiers that are latched in the bar, which that releases.
 * @param {string[]} keys
 */
function press(...keys) {
  const latched = [...bar.querySelectorAll("[aria-pressed=true]")];
  pressChord([...latched.map((button) => button.textContent ?? ""), ...keys]);
  for (const button of latched) setPressed(button, false);
}

/** @param {Event} event */
function sendEdit(event) {
  const [before, after] = [[...sent], [...field.value]];
  let common = 0;
  while (common < before.length && before[common] === after[common]) common++;
  for (let count = common; count < before.length; count++) press("Backspace");
  for (const character of after.slice(common)) press(character);
  sent = field.value;
  // Changing the text in the middle of a word would make the keyboard repeat that word.
  const isComposing = event instanceof InputEvent && event.isComposing;
  if (!isComposing && (sent.length < PADDING.length / 2 || sent.endsWith("\n"))) resetField();
}

/** @param {KeyboardEvent} event Tab is left to the browser, so that a real keyboard can leave the field. */
function sendKey(event) {
  const held = Object.entries({ Ctrl: event.ctrlKey, Alt: event.altKey }).flatMap(([name, is]) => (is ? [name] : []));
  const isShortcut = event.ctrlKey && !event.altKey && event.key.length === 1;
  if (event.isComposing || ["Tab", "Shift", "Alt", "Super"].includes(event.key)) return;
  if (!isShortcut && !isNamedKey(event.key)) return;
  event.preventDefault();
  press(...held, event.key);
  resetField();
}

function addKeys() {
  for (const modifier of MODIFIERS) {
    const button = bar.appendChild(element("button", modifier));
    setPressed(button, false);
    button.onclick = () => setPressed(button, button.getAttribute("aria-pressed") !== "true");
  }
  for (const [key, label] of Object.entries(OTHER_KEYS)) {
    const button = bar.appendChild(element("button", label));
    button.ariaLabel = key.replace("Arrow", "");
    button.onclick = () => {
      press(key);
      resetField();
    };
  }
}

export function setUpSoftKeyboard() {
  const button = byId("keyboard-button");
  addKeys();
  field.addEventListener("input", sendEdit);
  field.addEventListener("keydown", sendKey);
  field.addEventListener("focus", resetField);
  bar.addEventListener("focusout", ({ relatedTarget }) => {
    if (!(relatedTarget instanceof Node && bar.contains(relatedTarget))) update({ softKeyboard: false });
  });
  button.onclick = () => {
    if (state.softKeyboard) {
      update({ softKeyboard: false });
      viewer?.canvas.focus({ preventScroll: true });
    } else {
      update({ softKeyboard: true, panel: null });
      field.focus({ preventScroll: true });
    }
  };
  subscribe(() => {
    bar.hidden = !state.softKeyboard;
    setPressed(button, state.softKeyboard);
    if (bar.hidden) for (const latched of bar.querySelectorAll("[aria-pressed=true]")) setPressed(latched, false);
    // A tap on the picture must not put the keyboard away.
    if (viewer) viewer.rfb.focusOnClick = !state.softKeyboard;
  });
}
