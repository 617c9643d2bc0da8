// Sends the guest named keys and text, as X11 keysyms. The daemon finds them on the guest's keymap.

import { viewer } from "../screen/viewer.js";

const F1 = 0xffbe;
const UNICODE_KEYSYMS = 0x1000000;

/** @type {Record<string, number>} Both our short names and those of `KeyboardEvent.key`. */
const NAMED = {
  Ctrl: 0xffe3,
  Alt: 0xffe9,
  Shift: 0xffe1,
  Super: 0xffeb,
  Esc: 0xff1b,
  Escape: 0xff1b,
  Tab: 0xff09,
  Enter: 0xff0d,
  Backspace: 0xff08,
  Del: 0xffff,
  Delete: 0xffff,
  Print: 0xff61,
  Home: 0xff50,
  ArrowLeft: 0xff51,
  ArrowUp: 0xff52,
  ArrowRight: 0xff53,
  ArrowDown: 0xff54,
  PageUp: 0xff55,
  PageDown: 0xff56,
  End: 0xff57,
  "\n": 0xff0d,
  "\t": 0xff09,
  ...Object.fromEntries(Array.from({ length: 12 }, (_, index) => [`F${index + 1}`, F1 + index])),
};

/** @param {string} key */
export const isNamedKey = (key) => Object.hasOwn(NAMED, key);

/** @param {string} key A name or a character. */
function keysymOf(key) {
  if (isNamedKey(key)) return NAMED[key];
  const codePoint = key.codePointAt(0) ?? 0;
  return codePoint < 0x100 ? codePoint : UNICODE_KEYSYMS + codePoint;
}

/** @param {string[]} keys Pressed in this order, and released in the opposite one. */
export function pressChord(keys) {
  const keysyms = keys.map(keysymOf);
  for (const keysym of keysyms) viewer?.rfb.sendKey(keysym, null, true);
  for (const keysym of keysyms.reverse()) viewer?.rfb.sendKey(keysym, null, false);
}

/** @param {string} text */
export function typeText(text) {
  for (const character of text) pressChord([character]);
}
