// The desktop through noVNC, beside a panel of connectors.
// Monitor names come from EDIDs, so everything from the server is set as text, never as markup.

import RFB from "./novnc/core/rfb.js";

/**
 * What the server sends on the panel's WebSocket, one JSON object a line.
 * @typedef {{challenge: number[]} | {denied: true} | {problem: string} | State} Message
 * @typedef {{connectors: Connector[], view_only: boolean, fixed_size: boolean}} State
 * @typedef {{name: string, connected: boolean, monitor: ?string, mode: ?string, planes: Plane[]}} Connector
 * @typedef {{id: number, kind: string, format: string, x: number, y: number, width: number, height: number}} Plane
 */

const RECONNECT_MILLISECONDS = 2000;
const DEFAULT_MODE = "1920x1080";

/** @type {Map<string, HTMLElement>} The card of each connector, by its name. */
const cards = new Map();
/** @type {string | undefined} */
let password;
/** @type {RFB | undefined} */
let desktop;
/** @type {WebSocket} */
let panel;

/**
 * The first element under `parent` that matches `selector`, which must be a `type`.
 * @template {Element} T
 * @param {string} selector
 * @param {new () => T} type
 * @param {ParentNode} parent
 */
function find(selector, type, parent = document) {
  const found = parent.querySelector(selector);
  if (!(found instanceof type)) throw new Error(`the page has no ${selector}`);
  return found;
}

/** @param {string} id */
const byId = (id) => find(`#${id}`, HTMLElement);
const passwordField = find("#password", HTMLInputElement);
const followBox = find("#follow", HTMLInputElement);

/** @param {string} path */
function socketUrl(path) {
  const url = new URL(path, location.href);
  url.protocol = url.protocol === "https:" ? "wss:" : "ws:";
  return url.href;
}

/** @param {string} prompt */
function askForPassword(prompt) {
  panel.onclose = null;
  panel.close();
  password = undefined;
  byId("status").textContent = prompt;
  byId("login").hidden = false;
  passwordField.select();
}

// The panel connects first: it learns whether there is a password, and whether ours is right.
function connectPanel() {
  const decoder = new TextDecoder();
  let unread = "";
  panel = new WebSocket(socketUrl("monitors"));
  panel.binaryType = "arraybuffer";
  panel.onmessage = ({ data }) => {
    const lines = (unread + decoder.decode(data, { stream: true })).split("\n");
    unread = lines.pop() ?? "";
    for (const line of lines) handleMessage(JSON.parse(line));
  };
  panel.onclose = () => {
    byId("status").textContent = "Disconnected. Trying again…";
    setTimeout(connectPanel, RECONNECT_MILLISECONDS);
  };
}

/** @param {Message} message */
function handleMessage(message) {
  if ("challenge" in message) {
    if (password === undefined) askForPassword("This desktop needs a password.");
    else panel.send(Uint8Array.from(RFB.genDES(password, message.challenge)));
  } else if ("denied" in message) {
    askForPassword("Wrong password.");
  } else if ("problem" in message) {
    byId("problem").textContent = message.problem;
  } else {
    showState(message);
    desktop ??= connectDesktop(message.view_only);
  }
}

/** @param {boolean} viewOnly */
function connectDesktop(viewOnly) {
  const rfb = new RFB(byId("screen"), socketUrl("desktop"), { credentials: { password } });
  rfb.background = "#101216";
  rfb.scaleViewport = true;
  rfb.showDotCursor = true;
  rfb.viewOnly = viewOnly;
  rfb.resizeSession = followBox.checked;
  rfb.addEventListener("connect", () => {
    byId("status").textContent = viewOnly ? "Connected, view only" : "Connected";
    rfb.focus();
  });
  rfb.addEventListener("desktopname", ({ detail }) => {
    document.title = detail.name;
  });
  rfb.addEventListener("securityfailure", ({ detail }) => {
    byId("problem").textContent = detail.reason ?? "The server refused the connection.";
  });
  rfb.addEventListener("disconnect", () => {
    desktop = undefined;
    panel.close();
  });
  return rfb;
}

/** @param {{plug: {connector: string, mode: string}} | {unplug: {connector: string}}} command */
function sendCommand(command) {
  byId("problem").textContent = "";
  panel.send(`${JSON.stringify(command)}\n`);
}

/** @param {string} connector */
function createCard(connector) {
  const template = find("#connector", HTMLTemplateElement);
  const card = find("li", HTMLElement, document.importNode(template.content, true));
  find(".name", HTMLElement, card).textContent = connector;
  find("form", HTMLFormElement, card).onsubmit = (event) => {
    event.preventDefault();
    const mode = find("[name=mode]", HTMLInputElement, card).value.trim() || DEFAULT_MODE;
    sendCommand({ plug: { connector, mode } });
  };
  find("[name=unplug]", HTMLButtonElement, card).onclick = () => sendCommand({ unplug: { connector } });
  cards.set(connector, card);
  return byId("connectors").appendChild(card);
}

/** @param {Plane} plane */
function planeRow(plane) {
  const row = document.createElement("tr");
  const size = `${plane.width}×${plane.height}`;
  for (const text of [`${plane.kind} ${plane.id}`, plane.format, size, `${plane.x}, ${plane.y}`]) {
    row.insertCell().textContent = text;
  }
  return row;
}

/**
 * Cards are kept from one state to the next, so that a mode being typed is not lost.
 * @param {State} state
 */
function showState({ connectors, view_only: viewOnly, fixed_size: fixedSize }) {
  byId("tools").hidden = byId("connectors-heading").hidden = false;
  byId("ctrl-alt-del").hidden = viewOnly;
  byId("follow-label").hidden = viewOnly || fixedSize;
  for (const [name, card] of cards) {
    if (!connectors.some((connector) => connector.name === name)) {
      card.remove();
      cards.delete(name);
    }
  }
  for (const { name, connected, monitor, mode, planes } of connectors) {
    const card = cards.get(name) ?? createCard(name);
    card.classList.toggle("lit", connected && mode !== null);
    find(".state", HTMLElement, card).textContent = connected ? (mode ?? "off") : "unplugged";
    find(".monitor", HTMLElement, card).textContent = monitor;
    find("table", HTMLElement, card).hidden = planes.length === 0;
    find("tbody", HTMLElement, card).replaceChildren(...planes.map(planeRow));
    find("form", HTMLElement, card).hidden = viewOnly;
    find("[name=unplug]", HTMLButtonElement, card).disabled = !connected;
  }
}

byId("login").onsubmit = (event) => {
  event.preventDefault();
  // VNC takes a password as bytes, and noVNC takes each character for one byte.
  password = String.fromCharCode(...new TextEncoder().encode(passwordField.value));
  byId("login").hidden = true;
  byId("status").textContent = "Logging in…";
  connectPanel();
};
byId("ctrl-alt-del").onclick = () => desktop?.sendCtrlAltDel();
byId("full-screen").onclick = () => byId("screen").requestFullscreen();
followBox.onchange = () => {
  if (desktop) desktop.resizeSession = followBox.checked;
};

connectPanel();
