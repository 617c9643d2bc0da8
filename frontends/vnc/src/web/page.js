// The desktop through noVNC, beside a panel of connectors.
// Monitor names come from EDIDs, so everything from the server is set as text, never as markup.

import RFB from "./novnc/core/rfb.js";

const RECONNECT_MILLISECONDS = 2000;
const DEFAULT_MODE = "1920x1080";

const byId = (id) => document.getElementById(id);
const cards = new Map();
let password = null;
let desktop = null;
let panel = null;

function socketUrl(path) {
  const url = new URL(path, location.href);
  url.protocol = url.protocol === "https:" ? "wss:" : "ws:";
  return url.href;
}

function askForPassword(prompt) {
  password = null;
  byId("status").textContent = prompt;
  byId("login").hidden = false;
  byId("password").select();
}

// The panel connects first: it learns whether there is a password, and whether ours is right.
function connectPanel() {
  const decoder = new TextDecoder();
  let unread = "";
  panel = new WebSocket(socketUrl("monitors"));
  panel.binaryType = "arraybuffer";
  panel.onmessage = ({ data }) => {
    const lines = (unread + decoder.decode(data, { stream: true })).split("\n");
    unread = lines.pop();
    lines.forEach((line) => hear(JSON.parse(line)));
  };
  panel.onclose = () => {
    byId("status").textContent = "Disconnected. Trying again…";
    setTimeout(connectPanel, RECONNECT_MILLISECONDS);
  };
}

function hear(message) {
  if (message.challenge && password !== null) {
    panel.send(Uint8Array.from(RFB.genDES(password, message.challenge)));
  } else if (message.challenge || message.denied) {
    panel.onclose = null;
    panel.close();
    askForPassword(message.denied ? "Wrong password." : "This desktop needs a password.");
  } else if (message.problem) {
    byId("problem").textContent = message.problem;
  } else {
    showState(message);
    desktop ??= connectDesktop(message.view_only);
  }
}

function connectDesktop(viewOnly) {
  const rfb = new RFB(byId("screen"), socketUrl("desktop"), { credentials: { password } });
  rfb.background = "#101216";
  rfb.scaleViewport = true;
  rfb.showDotCursor = true;
  rfb.viewOnly = viewOnly;
  rfb.resizeSession = byId("follow").checked;
  rfb.addEventListener("connect", () => {
    byId("status").textContent = viewOnly ? "Connected, view only" : "Connected";
    rfb.focus();
  });
  rfb.addEventListener("desktopname", ({ detail }) => (document.title = detail.name));
  rfb.addEventListener("securityfailure", ({ detail }) => (byId("problem").textContent = detail.reason));
  rfb.addEventListener("disconnect", () => {
    desktop = null;
    panel.close();
  });
  return rfb;
}

function command(message) {
  byId("problem").textContent = "";
  panel.send(`${JSON.stringify(message)}\n`);
}

function createCard(connector) {
  const card = byId("connector").content.firstElementChild.cloneNode(true);
  const form = card.querySelector("form");
  card.querySelector(".name").textContent = connector;
  form.onsubmit = (event) => {
    event.preventDefault();
    command({ plug: { connector, mode: form.elements.mode.value.trim() || DEFAULT_MODE } });
  };
  form.elements.unplug.onclick = () => command({ unplug: { connector } });
  cards.set(connector, card);
  return byId("connectors").appendChild(card);
}

function planeRow(plane) {
  const row = document.createElement("tr");
  const size = `${plane.width}×${plane.height}`;
  for (const text of [`${plane.kind} ${plane.id}`, plane.format, size, `${plane.x}, ${plane.y}`]) {
    row.insertCell().textContent = text;
  }
  return row;
}

// Cards are kept from one state to the next, so that a mode being typed is not lost.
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
    const form = card.querySelector("form");
    card.classList.toggle("lit", connected && mode !== null);
    card.querySelector(".state").textContent = connected ? (mode ?? "off") : "unplugged";
    card.querySelector(".monitor").textContent = monitor;
    card.querySelector("table").hidden = planes.length === 0;
    card.querySelector("tbody").replaceChildren(...planes.map(planeRow));
    form.hidden = viewOnly;
    form.elements.unplug.disabled = !connected;
  }
}

byId("login").onsubmit = (event) => {
  event.preventDefault();
  // VNC takes a password as bytes, and noVNC takes each character for one.
  password = String.fromCharCode(...new TextEncoder().encode(byId("password").value));
  byId("login").hidden = true;
  byId("status").textContent = "Logging in…";
  connectPanel();
};
byId("ctrl-alt-del").onclick = () => desktop?.sendCtrlAltDel();
byId("full-screen").onclick = () => byId("screen").requestFullscreen();
byId("follow").onchange = ({ target }) => {
  if (desktop) desktop.resizeSession = target.checked;
};

connectPanel();
