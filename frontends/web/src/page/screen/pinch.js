// Two fingers zoom the picture, and move it while it is zoomed. noVNC turns all other touches into
// the pointer.

import { byId } from "../ui/dom.js";
import { currentScale, fitScale, overflows, zoomTo } from "./zoom.js";

/** How much the fingers' distance must change before it is a pinch, and not a scroll of the guest. */
const PINCH_THRESHOLD = 0.15;

const viewport = byId("viewport");

/** @type {{distance: number, scale: number, x: number, y: number, isPinch: boolean} | undefined} */
let gesture;

/** @param {TouchList} touches */
function measure({ 0: first, 1: second }) {
  return {
    distance: Math.max(1, Math.hypot(first.clientX - second.clientX, first.clientY - second.clientY)),
    x: (first.clientX + second.clientX) / 2,
    y: (first.clientY + second.clientY) / 2,
  };
}

/** @param {TouchEvent} event */
function begin({ touches }) {
  gesture = touches.length === 2 ? { ...measure(touches), scale: currentScale(), isPinch: false } : undefined;
}

/** @param {TouchEvent} event */
function move({ touches }) {
  if (!gesture || touches.length !== 2) return;
  const { distance, x, y } = measure(touches);
  const growth = distance / gesture.distance;
  gesture.isPinch ||= Math.abs(growth - 1) > PINCH_THRESHOLD;
  viewport.scrollBy(gesture.x - x, gesture.y - y);
  if (gesture.isPinch) zoomTo(gesture.scale * growth > fitScale() ? gesture.scale * growth : null, { x, y });
  Object.assign(gesture, { x, y });
}

/** @param {Event} event noVNC would send the guest Ctrl and the wheel for a pinch, and the wheel for a drag. */
function keepFromGuest(event) {
  const kind = event instanceof CustomEvent ? event.detail?.type : undefined;
  if (kind === "pinch" || (kind === "twodrag" && (gesture?.isPinch || overflows()))) event.stopPropagation();
}

export function setUpPinch() {
  const early = { capture: true, passive: true };
  viewport.addEventListener("touchstart", begin, early);
  viewport.addEventListener("touchmove", move, early);
  for (const type of ["gesturestart", "gesturemove", "gestureend"])
    viewport.addEventListener(type, keepFromGuest, early);
}
