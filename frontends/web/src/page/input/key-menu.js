// The menu of keys that the browser or the user's own desktop would act on.

import { byId, element } from "../ui/dom.js";
import { focusScreen } from "./focus.js";
import { pressChord } from "./keys.js";

const CHORDS = [
  "Ctrl+Alt+Del",
  "Ctrl+Alt+Backspace",
  "Super",
  "Print",
  "Alt+Tab",
  "Alt+F4",
  "Ctrl+W",
  "Ctrl+Q",
  "Ctrl+T",
  "Ctrl+N",
  "Ctrl+Tab",
  "Ctrl+Alt+G",
  "Esc",
  "F11",
];
const VIRTUAL_TERMINALS = 12;

/**
 * @param {string} chord
 * @param {string} label
 */
function menuItem(chord, label) {
  const item = Object.assign(element("button", label), { role: "menuitem", ariaLabel: chord });
  item.onclick = () => {
    // A capital would make the daemon add Shift.
    pressChord(chord.split("+").map((key) => (key.length === 1 ? key.toLowerCase() : key)));
    byId("keys-menu").hidePopover();
    focusScreen();
  };
  return item;
}

export function setUpKeyMenu() {
  byId("chords").append(...CHORDS.map((chord) => menuItem(chord, chord)));
  for (let number = 1; number <= VIRTUAL_TERMINALS; number++) {
    byId("terminals").append(menuItem(`Ctrl+Alt+F${number}`, `F${number}`));
  }
}
