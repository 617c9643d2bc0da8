// The menu that chooses between the whole desktop and one monitor, here or in a window of its own.

import { sizeText } from "../protocol.js";
import { state, subscribe, update } from "../store.js";
import { byId, element, fromTemplate, part, setChecked, setText, showList } from "../ui/dom.js";
import { shareLoginWith } from "../ui/login.js";
import { showProblem } from "../ui/toasts.js";

/** @import { Connector } from "../protocol.js" */

/** @param {?string} connector */
function addressOf(connector) {
  const url = new URL(location.href);
  if (connector) url.searchParams.set("monitor", connector);
  else url.searchParams.delete("monitor");
  return url;
}

/** @param {?string} shown */
function show(shown) {
  history.replaceState(null, "", addressOf(shown));
  update({ shown });
}

/** @param {Connector} connector */
function openWindow({ name, active, preferred }) {
  const { width, height } = active ?? preferred ?? { width: innerWidth, height: innerHeight };
  const features = `popup,width=${width},height=${height + byId("toolbar").offsetHeight}`;
  const opened = window.open(addressOf(name), "_blank", features);
  if (opened) shareLoginWith(opened);
  else showProblem("The browser blocked the new window: allow pop-ups for this page.");
}

function draw() {
  const monitors = state.daemon?.connectors.filter(({ connected }) => connected) ?? [];
  setText(byId("choice-label"), state.shown ?? "Desktop");
  showList(byId("choices"), [null, ...monitors], {
    key: (monitor) => monitor?.name ?? "",
    create: () => fromTemplate("choice"),
    fill(item, monitor) {
      const facts = monitor ? [monitor.monitor, monitor.active ? sizeText(monitor.active) : "no signal"] : [];
      setText(part(item, "span"), monitor?.name ?? "Whole desktop");
      setText(part(item, "small"), facts.filter(Boolean).join(" · "));
      setChecked(item, state.shown === (monitor?.name ?? null));
      item.onclick = () => show(monitor?.name ?? null);
    },
  });
  byId("windows").hidden = monitors.length === 0;
  showList(byId("windows"), monitors, {
    key: ({ name }) => name,
    create: (name) => Object.assign(element("button", `Open ${name} in a new window`), { role: "menuitem" }),
    fill(item, monitor) {
      item.onclick = () => openWindow(monitor);
    },
  });
}

export function setUpChoice() {
  subscribe(draw);
}
