// The picture of the monitors, which the user arranges by dragging or with the arrow keys.

import { sizeText } from "../protocol.js";
import { run } from "../session.js";
import { selectedConnector, state, subscribe, update } from "../store.js";
import { byId, element, fromTemplate, part, place, setPressed, setText, showList } from "../ui/dom.js";
import { boundsOf, snap, step } from "./snapping.js";

/** @import { Rect } from "../protocol.js" */
/** @typedef {Rect & {name: string, isLit: boolean}} Monitor */

/** The share of the box that the monitors fill, which leaves room to drop one around them. */
const FILL = { width: 0.86, height: 0.6 };
/** In pixels of the page. */
const DRAG_THRESHOLD = 4;
const SNAP_REACH = 10;

/** @type {Record<string, {x: number, y: number}>} */
const ARROWS = {
  ArrowLeft: { x: -1, y: 0 },
  ArrowRight: { x: 1, y: 0 },
  ArrowUp: { x: 0, y: -1 },
  ArrowDown: { x: 0, y: 1 },
};

const box = byId("arrangement");
const landing = Object.assign(element("div"), { className: "landing" });

/** @returns {Monitor[]} */
function monitors() {
  return (state.daemon?.connectors ?? []).flatMap(({ name, x, y, preferred, active }) =>
    preferred ? [{ name, x, y, width: preferred.width, height: preferred.height, isLit: !!active }] : [],
  );
}

const isMovable = () => monitors().length > 1 && !state.daemon?.view_only;

/** @param {string} name */
const othersThan = (name) => monitors().filter((monitor) => monitor.name !== name);

/** How the desktop's pixels map to the box's. */
function projection() {
  const bounds = boundsOf(monitors());
  const { clientWidth, clientHeight } = box;
  const scale = Math.min((clientWidth * FILL.width) / bounds.width, (clientHeight * FILL.height) / bounds.height);
  /** @param {Rect} rect */
  const toBox = ({ x, y, width, height }) => ({
    x: clientWidth / 2 + (x - bounds.x - bounds.width / 2) * scale,
    y: clientHeight / 2 + (y - bounds.y - bounds.height / 2) * scale,
    width: width * scale,
    height: height * scale,
  });
  return { scale, toBox };
}

/**
 * Positions cannot be negative, so all monitors move until the desktop starts at 0,0.
 * @param {string} name
 * @param {Rect} target
 */
function move(name, target) {
  const all = [...othersThan(name), { ...target, name }];
  const origin = boundsOf(all);
  return run({ arrange: Object.fromEntries(all.map((it) => [it.name, [it.x - origin.x, it.y - origin.y]])) });
}

/**
 * @param {HTMLElement} tile
 * @param {Monitor} monitor
 * @param {PointerEvent} press
 */
function drag(tile, monitor, press) {
  const { scale, toBox } = projection();
  /** @type {Rect | undefined} */
  let target;
  tile.setPointerCapture(press.pointerId);
  /** @param {PointerEvent} event */
  const follow = ({ clientX, clientY }) => {
    const [right, down] = [clientX - press.clientX, clientY - press.clientY];
    if (!target && Math.hypot(right, down) < DRAG_THRESHOLD) return;
    const held = { ...monitor, x: monitor.x + right / scale, y: monitor.y + down / scale };
    target = snap(held, othersThan(monitor.name), SNAP_REACH / scale) ?? monitor;
    tile.classList.add("dragged");
    place(tile, toBox(held), "px");
    place(box.appendChild(landing), toBox(target), "px");
  };
  tile.onpointermove = follow;
  tile.onpointerup = tile.onpointercancel = (end) => {
    // The pointer may lift elsewhere than its last move was.
    follow(end);
    tile.onpointermove = tile.onpointerup = tile.onpointercancel = null;
    tile.classList.remove("dragged");
    landing.remove();
    if (target && end.type === "pointerup") move(monitor.name, target).then(draw);
    else draw();
  };
}

function draw() {
  box.classList.toggle("movable", isMovable());
  if (monitors().length === 0) landing.remove();
  showList(box, monitors(), {
    key: ({ name }) => name,
    create: () => box.appendChild(fromTemplate("tile")),
    fill(tile, monitor) {
      setText(part(tile, "b"), monitor.name);
      setText(part(tile, "small"), sizeText(monitor));
      setPressed(tile, monitor.name === selectedConnector()?.name);
      tile.title = `At ${monitor.x}, ${monitor.y}`;
      tile.classList.toggle("off", !monitor.isLit);
      if (!tile.classList.contains("dragged")) place(tile, projection().toBox(monitor), "px");
      tile.onclick = () => update({ selected: monitor.name });
      tile.onpointerdown = (press) => {
        if (press.button === 0 && isMovable()) drag(tile, monitor, press);
      };
      tile.onkeydown = (event) => {
        if (!(event.key in ARROWS) || !isMovable()) return;
        event.preventDefault();
        const target = step(monitor, othersThan(monitor.name), ARROWS[event.key]);
        if (target) move(monitor.name, target);
      };
    },
  });
  setText(byId("arrangement-note"), noteText());
}

function noteText() {
  if (!state.daemon) return "There is no connection to the daemon.";
  return isMovable() ? "Drag a monitor, or move it with the arrow keys." : "";
}

export function setUpArrangement() {
  new ResizeObserver(draw).observe(box);
  subscribe(draw);
}
