// The panels beside the screen, of which one is open at a time.

import { focusScreen } from "../input/focus.js";
import { state, subscribe, update } from "../store.js";
import { byId, isFromKeyboard, part } from "./dom.js";

/** @param {HTMLElement} panel */
function setUpPanel(panel) {
  const button = byId(`${panel.id}-button`);

  /** @param {boolean} byKeyboard */
  function close(byKeyboard) {
    update({ panel: null });
    if (byKeyboard) button.focus();
    else focusScreen();
  }

  button.onclick = (event) => {
    if (state.panel === panel.id) return close(isFromKeyboard(event));
    update({ panel: panel.id });
    // A field would bring up a phone's keyboard, over the panel.
    const field = matchMedia("(pointer: coarse)").matches ? null : panel.querySelector("[data-first-focus]");
    (field instanceof HTMLElement ? field : panel).focus({ preventScroll: true, focusVisible: isFromKeyboard(event) });
  };
  part(panel, ".close").onclick = (event) => close(isFromKeyboard(event));
  panel.addEventListener("keydown", ({ key }) => key === "Escape" && close(true));
  subscribe(() => {
    panel.hidden = state.panel !== panel.id;
    button.setAttribute("aria-expanded", String(!panel.hidden));
  });
}

export function setUpSidebar() {
  for (const panel of document.querySelectorAll("aside")) setUpPanel(panel);
}
