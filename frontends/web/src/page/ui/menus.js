// The toolbar's menus: where they open, their arrow keys, and where the focus goes afterwards.

import { focusScreen, isFocusFree } from "../input/focus.js";
import { isFromKeyboard, part } from "./dom.js";

const MARGIN = 6;

/** @param {HTMLElement} menu */
function itemsOf(menu) {
  return [...menu.querySelectorAll("button")].filter((item) => item.offsetParent !== null);
}

/**
 * Opens towards the middle of the window, since a phone has buttons along its bottom edge.
 * @param {HTMLElement} menu
 * @param {HTMLElement} button
 */
function position(menu, button) {
  const { top, bottom, left } = button.getBoundingClientRect();
  const opensUp = top > innerHeight / 2;
  menu.style.top = opensUp ? "auto" : `${bottom + MARGIN}px`;
  menu.style.bottom = opensUp ? `${innerHeight - top + MARGIN}px` : "auto";
  menu.style.maxHeight = `${(opensUp ? top : innerHeight - bottom) - 2 * MARGIN}px`;
  menu.style.left = "0";
  menu.style.left = `${Math.max(MARGIN, Math.min(left, innerWidth - menu.offsetWidth - MARGIN))}px`;
}

/**
 * @param {HTMLElement} menu
 * @param {KeyboardEvent} event
 */
function navigate(menu, event) {
  const items = itemsOf(menu);
  const at = items.findIndex((item) => item.matches(":focus"));
  /** @type {Record<string, number>} */
  const targets = { ArrowDown: at + 1, ArrowRight: at + 1, ArrowUp: at - 1, ArrowLeft: at - 1, Home: 0, End: -1 };
  if (event.key in targets) {
    event.preventDefault();
    items.at(targets[event.key] % items.length)?.focus();
  } else if (event.key === "Tab") {
    menu.hidePopover();
  }
}

/** @param {HTMLElement} menu */
function setUpMenu(menu) {
  const button = part(document, `[popovertarget=${menu.id}]`);
  menu.addEventListener("beforetoggle", ({ newState }) => {
    // The menu has a size only once it is shown, and this runs before it is painted.
    if (newState === "open") requestAnimationFrame(() => position(menu, button));
  });
  menu.addEventListener("toggle", ({ newState }) => {
    if (newState === "open") itemsOf(menu)[0]?.focus({ preventScroll: true });
    else if (isFocusFree() || menu.contains(document.activeElement)) focusScreen();
  });
  menu.addEventListener("keydown", (event) => navigate(menu, event));
  menu.addEventListener("click", (event) => {
    if (!(event.target instanceof Element) || !event.target.closest("button:not([data-keeps-menu])")) return;
    menu.hidePopover();
    // Closing gives the focus back to the menu's button, where only a keyboard's user expects it.
    if (!isFromKeyboard(event) && button.matches(":focus")) focusScreen();
  });
  addEventListener("resize", () => menu.matches(":popover-open") && position(menu, button));
}

export function setUpMenus() {
  for (const menu of document.querySelectorAll("[role=menu]")) {
    if (menu instanceof HTMLElement) setUpMenu(menu);
  }
}
