// Messages that float over the page, so that they are in view wherever the user has scrolled.

import { byId, fromTemplate, part } from "./dom.js";

const NOTE_MILLISECONDS = 4000;
const READING_MILLISECONDS_PER_CHARACTER = 50;

/**
 * @param {string} region
 * @param {string} text The daemon's messages start in lower case, and have no full stop.
 */
function show(region, text) {
  const toast = fromTemplate("toast");
  const sentence = text.charAt(0).toUpperCase() + text.slice(1);
  part(toast, "p").textContent = /[.?…]$/.test(sentence) ? sentence : `${sentence}.`;
  part(toast, "button").onclick = () => toast.remove();
  byId(region).replaceChildren(toast);
  return toast;
}

/** @param {string | undefined} text Stays until it is dismissed or replaced. Undefined clears it. */
export function showProblem(text) {
  if (text === undefined) return byId("problems").replaceChildren();
  byId("notes").replaceChildren();
  show("problems", text);
}

/** @param {string} text Goes away by itself. */
export function showNote(text) {
  const toast = show("notes", text);
  setTimeout(() => toast.remove(), NOTE_MILLISECONDS + text.length * READING_MILLISECONDS_PER_CHARACTER);
}
