// The state that several parts of the page share. Each part draws itself from it after every change.

/** @import { Connector, Daemon, Size } from "./protocol.js" */

/**
 * `silent` is an open socket that has stopped answering. `blocked` is a server that answers HTTP,
 * but whose WebSocket does not open.
 * @typedef {"connecting" | "password" | "denied" | "open" | "silent" | "gone" | "blocked"} Connection
 *
 * @typedef {object} State
 * @property {Connection} connection
 * @property {?Daemon} daemon Null while the socket is closed, so that nothing old is shown.
 * @property {?string} shown The connector that the user chose to see, or null for the whole desktop.
 * @property {?string} selected The connector that the panel of monitors acts on.
 * @property {?Size} picture The size of the live picture.
 * @property {?string} panel The id of the open panel.
 * @property {boolean} softKeyboard Whether the on-screen keyboard is up.
 */

/** @type {Readonly<State>} */
export const state = {
  connection: "connecting",
  daemon: null,
  shown: new URLSearchParams(location.search).get("monitor"),
  selected: null,
  picture: null,
  panel: null,
  softKeyboard: false,
};

/** @type {(() => void)[]} */
const subscribers = [];

/** @param {Partial<State>} change */
export function update(change) {
  Object.assign(state, change);
  for (const subscriber of subscribers) subscriber();
}

/** @param {() => void} subscriber Called now, and after each change. */
export function subscribe(subscriber) {
  subscribers.push(subscriber);
  subscriber();
}

/** @returns {Connector[]} The connectors with a monitor that the picture is of. */
export function monitorsInView() {
  const connectors = state.daemon?.connectors ?? [];
  return connectors.filter(({ name, connected }) => connected && (state.shown ?? name) === name);
}

/** @returns {Connector | undefined} */
export const selectedConnector = () => state.daemon?.connectors.find(({ name }) => name === state.selected);
