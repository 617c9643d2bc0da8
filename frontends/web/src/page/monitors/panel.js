// The panel of monitors: the list of connectors, their faults, and the dock.

import { modeText } from "../protocol.js";
import { run } from "../session.js";
import { selectedConnector, state, subscribe, update } from "../store.js";
import { byId, find, fromTemplate, part, setEnabled, setPressed, setText, showList } from "../ui/dom.js";
import { setUpArrangement } from "./arrangement.js";
import { setUpPlugForm } from "./plug-form.js";

/** @import { Connector } from "../protocol.js" */

/** @type {Record<string, string>} What to tell the user once each fault is injected. */
const FAULT_NOTES = {
  "bad-link": "The link is bad until the guest sets a mode again.",
  bounce: "The monitor is unplugged and replugged ten times.",
  "late-flip": "The next flip will be 100 ms late.",
  "unreadable-edid": "Reads of the EDID now fail.",
  "readable-edid": "The EDID can be read again.",
};

const edidFault = find("#edid-fault", HTMLButtonElement);
const faultButtons = byId("faults").querySelectorAll("button");

/**
 * @param {HTMLElement} row
 * @param {Connector} connector
 */
function fillRow(row, { name, connected, monitor, active, link_bad, edid_readable }) {
  const faults = [link_bad && "Bad link", !edid_readable && "Unreadable EDID"];
  row.dataset.state = connected ? (active ? "lit" : "off") : "empty";
  setText(part(row, "b"), name);
  setText(part(row, ".monitor"), connected ? (monitor ?? "No EDID") : "Empty");
  setText(part(row, ".mode"), active ? modeText(active) : connected ? "No signal" : "");
  setText(part(row, ".faults"), faults.filter(Boolean).join(", "));
  setPressed(row, name === state.selected);
  row.onclick = () => update({ selected: name });
}

function draw() {
  const connectors = state.daemon?.connectors ?? [];
  const selected = selectedConnector();
  // An empty connector comes first, so that a hasty user adds a monitor and does not replace one.
  const fallback = connectors.find(({ connected }) => !connected) ?? connectors[0];
  if (!selected && fallback) return update({ selected: fallback.name });

  showList(byId("connectors"), connectors, {
    key: ({ name }) => name,
    create: () => fromTemplate("connector"),
    fill: fillRow,
  });
  const isUnreadable = selected?.edid_readable === false;
  setText(byId("faults-title"), selected ? `Faults on ${selected.name}` : "Faults");
  for (const button of faultButtons) setEnabled(button, button === edidFault ? !!selected : !!selected?.connected);
  edidFault.value = isUnreadable ? "readable-edid" : "unreadable-edid";
  setPressed(edidFault, isUnreadable);

  const docked = state.daemon?.docked;
  byId("dock-section").hidden = docked === null;
  setEnabled(byId("dock"), docked === false);
  setEnabled(byId("undock"), docked === true);
}

export function setUpMonitors() {
  setUpArrangement();
  setUpPlugForm();
  for (const button of faultButtons) {
    button.onclick = () =>
      run({ fault: { connector: state.selected ?? "", kind: button.value } }, { done: FAULT_NOTES[button.value] });
  }
  byId("dock").onclick = () => run({ dock: {} });
  byId("undock").onclick = () => run({ undock: {} });
  subscribe(draw);
}
