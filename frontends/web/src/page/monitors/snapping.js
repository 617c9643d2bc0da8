// Where a moved monitor may land: edge to edge with another, and over none.

/** @import { Rect } from "../protocol.js" */

/** Desktops need monitors to share some of an edge, in pixels. */
const MIN_SHARED_EDGE = 32;
/** How much more a step across an arrow's direction counts than one along it. */
const SIDEWAYS_WEIGHT = 4;

/** @type {(a: Rect, b: Rect) => boolean} */
const overlap = (a, b) => a.x < b.x + b.width && b.x < a.x + a.width && a.y < b.y + b.height && b.y < a.y + a.height;

/** @param {Rect[]} rects */
export function boundsOf(rects) {
  const [x, y] = [Math.min(...rects.map((it) => it.x)), Math.min(...rects.map((it) => it.y))];
  const right = Math.max(...rects.map((it) => it.x + it.width));
  const bottom = Math.max(...rects.map((it) => it.y + it.height));
  return { x, y, width: right - x, height: bottom - y };
}

/**
 * The free places on each side of each other monitor.
 * @param {Rect} moved
 * @param {Rect[]} others
 * @param {(wanted: number, length: number, start: number, otherLength: number) => number[]} along
 *   The positions to try along an edge.
 * @returns {Rect[]}
 */
function placesBeside(moved, others, along) {
  const places = others.flatMap((other) => {
    const rows = along(moved.y, moved.height, other.y, other.height);
    const columns = along(moved.x, moved.width, other.x, other.width);
    return [
      ...[other.x + other.width, other.x - moved.width].flatMap((x) => rows.map((y) => ({ ...moved, x, y }))),
      ...[other.y + other.height, other.y - moved.height].flatMap((y) => columns.map((x) => ({ ...moved, x, y }))),
    ];
  });
  return places.filter((place) => !others.some((other) => overlap(place, other)));
}

/** @type {(places: Rect[], cost: (place: Rect) => number) => Rect | undefined} */
const cheapest = (places, cost) => places.sort((a, b) => cost(a) - cost(b))[0];

/**
 * The place nearest to where a monitor is dropped.
 * @param {Rect} dropped
 * @param {Rect[]} others
 * @param {number} reach Edges that are this close are lined up.
 */
export function snap(dropped, others, reach) {
  const places = placesBeside(dropped, others, (wanted, length, start, otherLength) => {
    const aligned = [start, start + otherLength - length].filter((at) => Math.abs(at - wanted) <= reach);
    const [first, last] = [start - length + MIN_SHARED_EDGE, start + otherLength - MIN_SHARED_EDGE];
    return aligned.length ? aligned : [Math.round(Math.max(first, Math.min(wanted, last)))];
  });
  return cheapest(places, ({ x, y }) => Math.hypot(x - dropped.x, y - dropped.y));
}

/**
 * The next lined-up place in the direction of an arrow key.
 * @param {Rect} moved
 * @param {Rect[]} others
 * @param {{x: number, y: number}} direction
 */
export function step(moved, others, direction) {
  const places = placesBeside(moved, others, (_, length, start, otherLength) => [start, start + otherLength - length]);
  /** @param {Rect} place */
  const forward = ({ x, y }) => (x - moved.x) * direction.x + (y - moved.y) * direction.y;
  /** @param {Rect} place */
  const sideways = ({ x, y }) => Math.abs((x - moved.x) * direction.y + (y - moved.y) * direction.x);
  const ahead = places.filter((place) => forward(place) > 0);
  return cheapest(ahead, (place) => forward(place) + SIDEWAYS_WEIGHT * sideways(place));
}
