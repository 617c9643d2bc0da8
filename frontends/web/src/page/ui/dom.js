// Finding and changing elements. Names come from EDIDs and guests, so all text is set as text.

/**
 * The first element under `parent` that matches `selector`, which must be a `type`.
 * @template {Element} T
 * @param {string} selector
 * @param {new () => T} type
 * @param {ParentNode} parent
 */
export function find(selector, type, parent = document) {
  const found = parent.querySelector(selector);
  if (!(found instanceof type)) throw new Error(`the page has no ${selector}`);
  return found;
}

/** @param {string} id */
export const byId = (id) => find(`#${id}`, HTMLElement);

/** @type {(parent: ParentNode, selector: string) => HTMLElement} */
export const part = (parent, selector) => find(selector, HTMLElement, parent);

/** @param {string} id A new copy of the element in this template. */
export function fromTemplate(id) {
  return part(document.importNode(find(`template#${id}`, HTMLTemplateElement).content, true), "*");
}

/**
 * @param {string} tag
 * @param {...(Node | string)} children
 */
export function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

/**
 * Leaves equal text alone, so that a selection stays and a screen reader does not repeat it.
 * @param {Element} target
 * @param {string} text
 */
export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

/**
 * A control that is `disabled` would lose the focus, so it is only marked, and its clicks are dropped.
 * @param {Element} control
 * @param {boolean} isEnabled
 */
export function setEnabled(control, isEnabled) {
  control.setAttribute("aria-disabled", String(!isEnabled));
}

/** @param {MouseEvent} event */
function dropDisabledClick(event) {
  if (event.target instanceof Element && event.target.closest("[aria-disabled=true]")) {
    event.preventDefault();
    event.stopImmediatePropagation();
  }
}
addEventListener("click", dropDisabledClick, true);

/** @param {Element} control */
export const isChecked = (control) => control.getAttribute("aria-checked") === "true";

/** @type {(control: Element, checked: boolean) => void} */
export const setChecked = (control, checked) => control.setAttribute("aria-checked", String(checked));

/** @type {(control: Element, pressed: boolean) => void} */
export const setPressed = (control, pressed) => control.setAttribute("aria-pressed", String(pressed));

/** @param {MouseEvent} click Whether Enter or Space caused it. */
export const isFromKeyboard = (click) => click.detail === 0;

/**
 * @param {HTMLElement} target
 * @param {import("../protocol.js").Rect} rect
 * @param {"px" | "%"} unit
 */
export function place(target, { x, y, width, height }, unit) {
  Object.assign(target.style, { left: x + unit, top: y + unit, width: width + unit, height: height + unit });
}

/**
 * Gives `parent` one child for each item. A child whose key stays is kept, and with it the focus.
 * @template T
 * @param {HTMLElement} parent
 * @param {T[]} items
 * @param {{key: (item: T) => string, create: (key: string) => HTMLElement, fill: (child: HTMLElement, item: T) => void}} how
 */
export function showList(parent, items, { key, create, fill }) {
  const keys = new Set(items.map(key));
  /** @type {Map<string, HTMLElement>} */
  const kept = new Map();
  for (const child of [...parent.children]) {
    if (!(child instanceof HTMLElement) || child.dataset.key === undefined) continue;
    if (keys.has(child.dataset.key)) kept.set(child.dataset.key, child);
    else child.remove();
  }
  items.forEach((item, index) => {
    const child = kept.get(key(item)) ?? create(key(item));
    child.dataset.key = key(item);
    fill(child, item);
    if (parent.children[index] !== child) parent.insertBefore(child, parent.children[index] ?? null);
  });
}
