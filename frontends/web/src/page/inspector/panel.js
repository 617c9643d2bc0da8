// The inspector's panel. The daemon reports to it only while it is open in a visible tab.

import { sizeText } from "../protocol.js";
import { listeners, request } from "../session.js";
import { state, subscribe } from "../store.js";
import { byId, element, fromTemplate, isChecked, part, setChecked, setText, showList } from "../ui/dom.js";
import { drawOutlines, flashDamage, highlightOutline } from "./overlay.js";

/** @import { Inspection, LogEntry, Pipeline } from "../protocol.js" */
/** @import { ShownPlane } from "./overlay.js" */

const MAX_LISTED_EVENTS = 200;
/** As many as `inspector.css` has. */
const PLANE_COLOURS = 8;

const clock = new Intl.DateTimeFormat(undefined, { timeStyle: "medium", hourCycle: "h23" });

/** @type {Partial<Pipeline> | undefined} Undefined while the daemon does not report. */
let pipeline;

/** @returns {ShownPlane[]} */
function planesInView() {
  const screens = (pipeline?.screens ?? []).filter(({ name }) => (state.shown ?? name) === name);
  return screens.flatMap((screen) =>
    screen.planes.map((plane, level) => ({
      ...plane,
      screen,
      key: `${screen.name} ${plane.id}`,
      colour: String(level % PLANE_COLOURS),
    })),
  );
}

/** @param {string} key */
function createPlane(key) {
  const details = fromTemplate("plane");
  const summary = part(details, "summary");
  summary.onpointerenter = summary.onfocus = () => highlightOutline(key);
  summary.onpointerleave = summary.onblur = () => highlightOutline(null);
  details.addEventListener("toggle", draw);
  return details;
}

/**
 * @param {HTMLElement} details
 * @param {ShownPlane} plane
 */
function fillPlane(details, { id, kind, format, source, area, properties, screen, colour }) {
  const sizes = new Set([sizeText(source), sizeText(area)]);
  details.dataset.colour = colour;
  setText(part(details, "b"), `${kind} ${id}`);
  setText(part(details, ".format"), format);
  setText(part(details, ".geometry"), `${[...sizes].join(" → ")} at ${area.x}, ${area.y} on ${screen.name}`);
  showList(part(details, "dl"), details.hasAttribute("open") ? properties : [], {
    key: ([name]) => name,
    create: (name) => element("div", element("dt", name), element("dd")),
    fill: (row, [, value]) => setText(part(row, "dd"), value),
  });
}

function draw() {
  const { flip_rate, commits, rejections, rejection, screens = [] } = pipeline ?? {};
  const planes = planesInView();
  const unknown = state.daemon ? "" : "There is no connection to the daemon.";
  setText(byId("flip-rate"), flip_rate?.toFixed(0) ?? "–");
  setText(byId("commits"), commits?.toLocaleString() ?? "–");
  setText(byId("rejections"), rejections?.toLocaleString() ?? "–");
  setText(byId("planes-note"), planes.length ? "" : unknown || "No plane is in use.");
  showList(byId("planes"), [...planes].reverse(), { key: ({ key }) => key, create: createPlane, fill: fillPlane });

  const verdict = rejection && `${rejection.errno}${rejection.test_only ? ", in a test" : ""}: ${rejection.reason}`;
  setText(byId("rejection"), verdict ?? (unknown || "None."));
  byId("rejection").classList.toggle("present", !!rejection);
  byId("overlay").hidden = !pipeline;
  drawOutlines(isChecked(byId("show-outlines")) ? planes : [], screens);
}

/** @param {LogEntry[]} events */
function addEvents(events) {
  const list = byId("events");
  for (const { time, text } of events) {
    // A compositor that probes on every frame would push all else out of the list.
    const latest = list.firstElementChild;
    const isRepeat = latest instanceof HTMLElement && latest.dataset.text === text;
    const count = isRepeat ? Number(latest.dataset.count) + 1 : 1;
    const row = element("li", element("time", clock.format(time)), count > 1 ? `${text} (${count} times)` : text);
    Object.assign(row.dataset, { text, count });
    if (isRepeat) latest.remove();
    list.prepend(row);
  }
  while (list.childElementCount > MAX_LISTED_EVENTS) list.lastElementChild?.remove();
}

/** @param {Inspection} inspection */
function receive({ damage, events, ...changes }) {
  if (!pipeline) return;
  Object.assign(pipeline, changes);
  draw();
  addEvents(events);
  if (isChecked(byId("show-damage"))) flashDamage(damage, pipeline.screens ?? []);
}

function followState() {
  const open = state.panel === "inspector" && !!state.daemon && !document.hidden;
  if (open !== !!pipeline) {
    pipeline = open ? {} : undefined;
    byId("events").replaceChildren();
    request({ inspect: { open } });
  }
  draw();
}

export function setUpInspector() {
  listeners.inspection = receive;
  for (const toggle of [byId("show-outlines"), byId("show-damage")]) {
    toggle.onclick = () => {
      setChecked(toggle, !isChecked(toggle));
      draw();
    };
  }
  document.addEventListener("visibilitychange", followState);
  subscribe(followState);
}
