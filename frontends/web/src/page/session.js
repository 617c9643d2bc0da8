// The panel's WebSocket: logging in, commands with their replies, and coming back after a loss.

import RFB from "../novnc/core/rfb.js";
import { state, update } from "./store.js";
import { showNote, showProblem } from "./ui/toasts.js";

/** @import { Command, Inspection, Message, Reply } from "./protocol.js" */

const RETRY_MILLISECONDS = 1000;
/** How long the daemon may take to answer before the page says that it does not. */
const SILENCE_MILLISECONDS = 5000;
/** After this long, the socket is given up for a new one. */
const LOSS_MILLISECONDS = 30_000;
/** Sockets that fail in a row while HTTP works, before the page blames a proxy. */
const MAX_REFUSED_SOCKETS = 2;

/** Set by the parts that take the messages which are not state. */
export const listeners = {
  /** @type {(text: string) => void} */
  copied: () => {},
  /** @type {(inspection: Inspection) => void} */
  inspection: () => {},
};

/** @type {string | undefined} As VNC takes it: each character is one byte. */
export let password;
/** @type {WebSocket | undefined} */
let socket;
/** @type {Map<number, (reply: ?Reply) => void>} */
const awaitedReplies = new Map();
let lastId = 0;
let lastHeard = 0;
let refusedSockets = 0;
let retryTimer = 0;
/** @type {number[]} */
let silenceTimers = [];

/** @param {string} path Relative to the page, which may be under a proxy's prefix. */
export function socketUrl(path) {
  const url = new URL(path, location.href);
  url.protocol = url.protocol === "https:" ? "wss:" : "ws:";
  return url.href;
}

/** @param {string} [newPassword] */
export function connect(newPassword = password) {
  const decoder = new TextDecoder();
  let unread = "";
  close();
  password = newPassword;
  socket = new WebSocket(socketUrl("monitors"));
  socket.binaryType = "arraybuffer";
  socket.onmessage = ({ data }) => {
    noteSignOfLife();
    const lines = decoder.decode(data, { stream: true }).split("\n");
    lines[0] = unread + lines[0];
    unread = lines.pop() ?? "";
    for (const line of lines) handle(JSON.parse(line));
  };
  socket.onclose = retry;
}

function close() {
  if (socket) socket.onmessage = socket.onclose = null;
  socket?.close();
  socket = undefined;
  clearTimeout(retryTimer);
  stopSilenceTimers();
  for (const resolve of awaitedReplies.values()) resolve(null);
  awaitedReplies.clear();
}

function retry() {
  close();
  update({ connection: refusedSockets >= MAX_REFUSED_SOCKETS ? "blocked" : "gone", daemon: null });
  retryTimer = setTimeout(async () => {
    // Firefox delays a WebSocket by up to a minute after several have failed, so HTTP is tried first.
    const request = fetch("./", { method: "HEAD", signal: AbortSignal.timeout(SILENCE_MILLISECONDS) });
    const answer = await request.catch(() => null);
    refusedSockets = answer?.ok ? refusedSockets + 1 : 0;
    if (answer?.ok) connect();
    else retry();
  }, RETRY_MILLISECONDS);
}

/** @param {Message} message */
function handle(message) {
  if ("challenge" in message) {
    if (password === undefined) askForPassword("password");
    else socket?.send(Uint8Array.from(RFB.genDES(password, message.challenge)));
  } else if ("denied" in message) {
    askForPassword("denied");
  } else if ("reply" in message) {
    awaitedReplies.get(message.reply)?.(message);
    awaitedReplies.delete(message.reply);
  } else if ("copied" in message) {
    listeners.copied(message.copied);
  } else if ("inspection" in message) {
    listeners.inspection(message.inspection);
  } else {
    update({ connection: "open", daemon: message });
  }
}

/** @param {"password" | "denied"} connection */
function askForPassword(connection) {
  close();
  password = undefined;
  update({ connection, daemon: null });
}

function stopSilenceTimers() {
  for (const timer of silenceTimers) clearTimeout(timer);
  silenceTimers = [];
}

function noteSignOfLife() {
  lastHeard = performance.now();
  refusedSockets = 0;
  stopSilenceTimers();
  if (state.connection === "silent") update({ connection: "open" });
}

/**
 * Sends a command without telling the user how it went.
 * @param {Command} command
 * @param {Uint8Array<ArrayBuffer>} [payload]
 * @returns {Promise<?Reply>} Null if there is no connection, or it ends first.
 */
export function request(command, payload) {
  if (!socket || !state.daemon) return Promise.resolve(null);
  const id = ++lastId;
  socket.send(`${JSON.stringify({ id, payload: payload?.length, ...command })}\n`);
  if (payload) socket.send(payload);
  if (silenceTimers.length === 0) {
    silenceTimers = [
      setTimeout(() => update({ connection: "silent" }), SILENCE_MILLISECONDS),
      setTimeout(retry, LOSS_MILLISECONDS),
    ];
  }
  return new Promise((resolve) => awaitedReplies.set(id, resolve));
}

/**
 * Sends a command of the user's, and shows its problem or its warnings.
 * @param {Command} command
 * @param {{payload?: Blob, done?: string}} options `done` is shown if there is nothing else to say.
 * @returns {Promise<boolean>} Whether it was carried out.
 */
export async function run(command, { payload, done } = {}) {
  const limit = state.daemon?.max_payload ?? Infinity;
  if (payload && payload.size > limit) {
    showProblem(`That is too large: it has ${payload.size} bytes, and the limit is ${limit}.`);
    return false;
  }
  const bytes = await payload?.arrayBuffer().catch(() => null);
  if (bytes === null) {
    showProblem("The browser cannot read that file.");
    return false;
  }
  const reply = await request(command, bytes && new Uint8Array(bytes));
  const problem = reply ? reply.problem : "There is no connection to the daemon.";
  showProblem(problem);
  const note = reply?.warnings?.join("; ") || done;
  if (!problem && note) showNote(note);
  return !problem;
}

/**
 * A dead network closes no socket, and a regular ping would wake an idle daemon. So the page pings
 * only when its user is there.
 */
function checkConnection() {
  const isOverdue = performance.now() - lastHeard > SILENCE_MILLISECONDS;
  if (isOverdue && silenceTimers.length === 0 && !document.hidden) request({ ping: {} });
}

for (const type of ["keydown", "pointerdown", "pointermove", "focus", "online", "offline", "visibilitychange"]) {
  addEventListener(type, checkConnection, { capture: true, passive: true });
}
