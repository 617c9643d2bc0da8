// The picture's scale. noVNC fills a frame whose size is set here, inside a viewport that scrolls.

import { state, subscribe } from "../store.js";
import { byId, setChecked, setText } from "../ui/dom.js";
import { viewer } from "./viewer.js";

const STEPS = [0.1, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4, 6, 8];
const MAX_SCALE = Math.max(...STEPS);

const viewport = byId("viewport");
const frame = byId("frame");

/** @type {?number} Null fits the picture to the viewport. */
let chosenScale = null;

export function fitScale() {
  if (!state.picture) return 1;
  return Math.min(viewport.offsetWidth / state.picture.width, viewport.offsetHeight / state.picture.height);
}

export const currentScale = () => chosenScale ?? fitScale();

/** Whether only a part of the picture is in view. */
export const overflows = () => currentScale() > fitScale();

function draw() {
  const scale = currentScale();
  frame.style.width = `${(state.picture?.width ?? 0) * scale}px`;
  frame.style.height = `${(state.picture?.height ?? 0) * scale}px`;
  frame.classList.toggle("magnified", scale >= 2);
  viewport.classList.toggle("zoomed", chosenScale !== null);
  // Setting this makes noVNC measure its frame now, and not one click too late.
  if (viewer && state.picture) viewer.rfb.scaleViewport = true;
  setText(byId("zoom-label"), chosenScale === null ? "Fit" : `${Math.round(scale * 100)}%`);
  setChecked(byId("zoom-fit"), chosenScale === null);
  setChecked(byId("zoom-actual"), chosenScale === 1);
}

/**
 * @param {?number} scale Null fits the picture.
 * @param {{x: number, y: number}} [centre] The point of the window that stays where it is.
 */
export function zoomTo(scale, centre) {
  const view = viewport.getBoundingClientRect();
  const { x, y } = centre ?? { x: view.left + view.width / 2, y: view.top + view.height / 2 };
  const before = frame.getBoundingClientRect();
  chosenScale = scale === null ? null : Math.min(scale, MAX_SCALE);
  draw();
  const after = frame.getBoundingClientRect();
  const growth = before.width ? after.width / before.width : 1;
  viewport.scrollBy(after.left + (x - before.left) * growth - x, after.top + (y - before.top) * growth - y);
}

export function setUpZoom() {
  byId("zoom-fit").onclick = () => zoomTo(null);
  byId("zoom-actual").onclick = () => zoomTo(1);
  byId("zoom-in").onclick = () => zoomTo(STEPS.find((step) => step > currentScale()) ?? currentScale());
  byId("zoom-out").onclick = () => zoomTo(STEPS.filter((step) => step < currentScale()).at(-1) ?? currentScale());
  new ResizeObserver(draw).observe(viewport, { box: "border-box" });
  subscribe(draw);
}
