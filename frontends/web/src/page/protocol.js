// The messages of the panel's WebSocket, whose other end is `panel/mod.rs`, and how modes are written.

/**
 * @typedef {{width: number, height: number}} Size
 * @typedef {Size & {x: number, y: number}} Rect
 * @typedef {Size & {refresh_hz: number}} Mode
 *
 * @typedef {object} Connector
 * @property {string} name
 * @property {boolean} connected
 * @property {?string} monitor The name in its EDID.
 * @property {?Mode} preferred
 * @property {?Mode} active Null while the guest shows nothing on it.
 * @property {number} x
 * @property {number} y
 * @property {boolean} link_bad
 * @property {boolean} edid_readable
 *
 * @typedef {object} Daemon Sent after the login, and at each change.
 * @property {"absent" | "starting" | "firmware" | "running" | "paused" | "asleep"} vm
 * @property {"off" | "no-agent" | "ready"} clipboard
 * @property {boolean} view_only
 * @property {boolean} fixed_size
 * @property {number} max_payload In bytes.
 * @property {?boolean} docked Null on an address that serves one connector.
 * @property {Connector[]} connectors
 *
 * @typedef {{id: number, kind: string, format: string, source: Size, area: Rect, properties: [string, string][]}} Plane
 * @typedef {{name: string, crtc: number, area: Rect, planes: Plane[]}} Screen A lit monitor, with its planes from the bottom.
 * @typedef {{time: number, text: string}} LogEntry
 *
 * @typedef {object} Pipeline
 * @property {Screen[]} screens
 * @property {number} flip_rate
 * @property {number} commits
 * @property {number} rejections
 * @property {?{errno: string, reason: string, test_only: boolean}} rejection
 *
 * @typedef {Partial<Pipeline> & {damage: Rect[], events: LogEntry[]}} Inspection What has changed since the last one.
 * @typedef {{reply: number, problem?: string, warnings?: string[]}} Reply
 * @typedef {{challenge: number[]} | {denied: true} | {copied: string} | {inspection: Inspection} | Reply | Daemon} Message
 *
 * @typedef {{ping: {}}
 *   | {inspect: {open: boolean}}
 *   | {plug: {connector: string, replace: boolean}}
 *   | {unplug: {connector: string}}
 *   | {arrange: Record<string, [number, number]>}
 *   | {resize: {connector: string} & Size}
 *   | {dock: {}}
 *   | {undock: {}}
 *   | {fault: {connector: string, kind: string}}
 *   | {clipboard: {}}} Command
 */

/** @param {Size} size */
export const sizeText = ({ width, height }) => `${Math.round(width)}×${Math.round(height)}`;

/** @param {Mode} mode */
export const modeText = (mode) => `${sizeText(mode)} at ${Math.round(mode.refresh_hz)} Hz`;
