// Gives the monitor in view the size of the window, while the user wants that.

import { run } from "../session.js";
import { monitorsInView, state, subscribe } from "../store.js";
import { byId, isChecked, setChecked, setText } from "../ui/dom.js";
import { showNote, showProblem } from "../ui/toasts.js";
import { zoomTo } from "./zoom.js";

/** Each size is a hotplug and a modeset in the guest, so a window must first come to rest. */
const SETTLING_MILLISECONDS = 400;

const item = byId("follow");
/** It includes the open panel, so that opening one does not change the guest's mode. */
const workspace = byId("workspace");

let timer = 0;
/** @type {string | undefined} The connector that follows the window now. */
let follower;

/** @returns {string | undefined} Why no monitor can follow the window. */
function obstacle() {
  const { length } = monitorsInView();
  if (state.daemon?.fixed_size) return "This daemon runs with --vnc-no-resize.";
  if (length === 0) return "There is no monitor to resize.";
  return length > 1 ? `The desktop has ${length} monitors: first choose one to show.` : undefined;
}

function schedule() {
  clearTimeout(timer);
  timer = setTimeout(() => {
    if (!follower || state.softKeyboard) return;
    run({ resize: { connector: follower, width: workspace.clientWidth, height: workspace.clientHeight } });
  }, SETTLING_MILLISECONDS);
}

/** Only a change of window or of monitor asks for a size, so two windows never fight over one monitor. */
function draw() {
  const reason = obstacle();
  const before = follower;
  follower = isChecked(item) && !reason ? monitorsInView()[0].name : undefined;
  setText(byId("follow-note"), reason ?? "");
  if (follower && follower !== before) schedule();
  if (before && monitorsInView().length > 1) showNote(`Resizing is suspended. ${reason}`);
}

export function setUpResize() {
  item.onclick = () => {
    const problem = isChecked(item) ? undefined : obstacle();
    showProblem(problem);
    if (problem) return;
    setChecked(item, !isChecked(item));
    if (isChecked(item)) zoomTo(null);
    draw();
  };
  new ResizeObserver(schedule).observe(workspace);
  subscribe(draw);
}
