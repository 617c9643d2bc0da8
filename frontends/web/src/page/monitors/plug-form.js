// The form that plugs a monitor: from a preset, a typed mode, or an EDID that is pasted, dropped or chosen.

import { run } from "../session.js";
import { selectedConnector, state, subscribe, update } from "../store.js";
import { byId, find, setEnabled, setText } from "../ui/dom.js";
import { showProblem } from "../ui/toasts.js";

const panel = byId("monitors");
const form = find("#plug-form", HTMLFormElement);
const field = find("#plug-text", HTMLTextAreaElement);
const chooser = find("#edid-file", HTMLInputElement);

/** @type {File | undefined} It stands in for the field's text. */
let file;

/** @param {File | string} description Nothing is plugged until the user says so, since it may replace a monitor. */
function fill(description) {
  file = description instanceof File ? description : undefined;
  if (field.value !== description) field.value = typeof description === "string" ? description : "";
  setText(byId("plug-file"), file ? `EDID file: ${file.name}` : "");
}

async function plug() {
  const connector = selectedConnector();
  if (!connector) return showProblem("Choose a connector first.");
  if (!file && !field.value.trim()) {
    field.focus();
    return showProblem("Choose a preset, type a mode, or give an EDID first.");
  }
  const command = { plug: { connector: connector.name, replace: connector.connected } };
  if (await run(command, { payload: file ?? new Blob([field.value]) })) fill("");
}

/**
 * Takes a file from anywhere on the page, and text from the panel outside its field.
 * @param {Event} event
 * @param {?DataTransfer} data
 */
function receive(event, data) {
  const isOnPanel = event.target instanceof Node && panel.contains(event.target) && event.target !== field;
  const description = data?.files[0] ?? (isOnPanel ? data?.getData("text/plain") : undefined);
  if (!description) return;
  event.preventDefault();
  if (state.daemon?.view_only) return;
  update({ panel: panel.id });
  fill(description);
  field.focus();
}

function setUpDrop() {
  addEventListener("dragover", (event) => {
    // Otherwise the browser would leave the page to show the file.
    event.preventDefault();
    panel.classList.toggle("drop-target", !state.daemon?.view_only);
  });
  addEventListener("dragleave", () => panel.classList.remove("drop-target"));
  addEventListener("drop", (event) => {
    panel.classList.remove("drop-target");
    receive(event, event.dataTransfer);
  });
  panel.addEventListener("paste", (event) => receive(event, event.clipboardData));
}

export function setUpPlugForm() {
  setUpDrop();
  for (const preset of byId("presets").querySelectorAll("button")) preset.onclick = () => fill(preset.value);
  field.oninput = () => fill(field.value);
  field.onkeydown = (event) => {
    if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
    event.preventDefault();
    form.requestSubmit();
  };
  form.onsubmit = (event) => {
    event.preventDefault();
    plug();
  };
  byId("choose-edid").onclick = () => chooser.click();
  chooser.onchange = () => {
    fill(chooser.files?.[0] ?? "");
    chooser.value = "";
  };
  byId("unplug").onclick = () => run({ unplug: { connector: state.selected ?? "" } });
  subscribe(() => {
    const { name, connected = false } = selectedConnector() ?? {};
    const title = connected ? `Replace the monitor on ${name}` : `Plug a monitor into ${name}`;
    setText(byId("plug-title"), name ? title : "Plug a monitor");
    setText(byId("plug"), connected ? "Replace" : "Plug");
    setEnabled(byId("unplug"), connected);
  });
}
