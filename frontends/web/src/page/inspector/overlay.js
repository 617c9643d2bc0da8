// What the inspector draws over the picture: an outline for each plane, and damage that fades.

import { sizeText } from "../protocol.js";
import { state } from "../store.js";
import { byId, find, fromTemplate, part, place, setText, showList } from "../ui/dom.js";

/** @import { Plane, Rect, Screen } from "../protocol.js" */
/** @typedef {Plane & {key: string, colour: string, screen: Screen}} ShownPlane */

/** A hidden overlay runs no animations, so their ends alone would not bound the reports that it holds. */
const MAX_FADING_REPORTS = 10;

const damageLayer = find("#damage", SVGSVGElement);

/**
 * The part of the desktop that the picture shows.
 * @param {Screen[]} screens
 * @returns {Rect | undefined}
 */
function areaInView(screens) {
  if (state.shown) return screens.find(({ name }) => name === state.shown)?.area;
  return state.picture ? { x: 0, y: 0, ...state.picture } : undefined;
}

/**
 * A plane may reach beyond its monitor, but shows only on that.
 * @param {ShownPlane} plane
 * @returns {Rect} On the desktop.
 */
function visiblePart({ area, screen }) {
  const [left, top] = [Math.max(area.x, 0), Math.max(area.y, 0)];
  return {
    x: screen.area.x + left,
    y: screen.area.y + top,
    width: Math.max(0, Math.min(area.x + area.width, screen.area.width) - left),
    height: Math.max(0, Math.min(area.y + area.height, screen.area.height) - top),
  };
}

/**
 * @param {ShownPlane[]} planes From the bottom.
 * @param {Screen[]} screens
 */
export function drawOutlines(planes, screens) {
  const view = areaInView(screens);
  if (!view) return byId("outlines").replaceChildren();
  const [across, down] = [100 / view.width, 100 / view.height];
  showList(byId("outlines"), planes, {
    key: ({ key }) => key,
    create: () => fromTemplate("outline"),
    fill(outline, plane) {
      const { x, y, width, height } = visiblePart(plane);
      const share = { x: (x - view.x) * across, y: (y - view.y) * down, width: width * across, height: height * down };
      place(outline, share, "%");
      outline.hidden = width === 0 || height === 0;
      outline.dataset.colour = plane.colour;
      setText(part(outline, "b"), String(plane.id));
      setText(part(outline, "span"), `${plane.format} ${sizeText(plane.area)}`);
    },
  });
}

/** @param {?string} key The plane that the user points at in the list. */
export function highlightOutline(key) {
  for (const outline of byId("outlines").querySelectorAll("div")) {
    outline.classList.toggle("pointed", outline.dataset.key === key);
  }
}

/**
 * @param {Rect[]} damage On the desktop.
 * @param {Screen[]} screens
 */
export function flashDamage(damage, screens) {
  const view = areaInView(screens);
  if (!view || damage.length === 0) return;
  damageLayer.setAttribute("viewBox", `${view.x} ${view.y} ${view.width} ${view.height}`);
  const path = document.createElementNS("http://www.w3.org/2000/svg", "path");
  path.setAttribute("d", damage.map(({ x, y, width, height }) => `M${x} ${y}h${width}v${height}h${-width}z`).join(""));
  path.addEventListener("animationend", () => path.remove());
  damageLayer.append(path);
  if (damageLayer.childElementCount > MAX_FADING_REPORTS) damageLayer.firstElementChild?.remove();
}
