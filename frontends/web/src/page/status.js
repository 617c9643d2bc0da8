// Says what is going on: a word in the toolbar, and a notice over a picture that is not live.

import { monitorsInView, state, subscribe } from "./store.js";
import { byId, find, setEnabled, setText } from "./ui/dom.js";

/**
 * A cover hides the picture. A banner dims it.
 * @typedef {{style: "cover" | "banner", icon: string, title: string, text: string}} Notice
 * @typedef {{label: string, tone: "good" | "caution" | "bad" | "none", notice?: Notice}} Status
 */

/** @type {(icon: string, title: string, text: string) => Notice} */
const cover = (icon, title, text) => ({ style: "cover", icon, title, text });
/** @type {typeof cover} */
const banner = (icon, title, text) => ({ style: "banner", icon, title, text });

/** @type {Record<Exclude<import("./store.js").Connection, "open">, Status>} */
const CONNECTION = {
  connecting: { label: "Connecting", tone: "none", notice: cover("clock", "Connecting…", "") },
  password: { label: "Locked", tone: "none", notice: cover("lock", "This console needs a password", "") },
  denied: { label: "Wrong password", tone: "bad", notice: cover("lock", "Wrong password", "Try again.") },
  silent: {
    label: "No answer",
    tone: "bad",
    notice: banner("warning", "The daemon does not answer", "This picture may be old."),
  },
  gone: {
    label: "Disconnected",
    tone: "bad",
    notice: cover("warning", "The daemon is gone", "This page comes back by itself when it is there again."),
  },
  blocked: {
    label: "Disconnected",
    tone: "bad",
    notice: cover(
      "warning",
      "The daemon's WebSocket does not open",
      "A reverse proxy must pass on Upgrade, and its origin must be named with --vnc-allow-origin.",
    ),
  },
};

/** @type {Record<import("./protocol.js").Daemon["vm"], Status>} */
const VM = {
  absent: {
    label: "No VM",
    tone: "none",
    notice: cover("power", "No VM is connected", "The daemon is running. The screen appears when a VM starts."),
  },
  starting: { label: "Starting", tone: "caution" },
  firmware: { label: "Firmware", tone: "good" },
  running: { label: "Running", tone: "good" },
  paused: {
    label: "Paused",
    tone: "caution",
    notice: banner("pause", "The VM is paused", "This is its last picture."),
  },
  asleep: {
    label: "Asleep",
    tone: "caution",
    notice: cover("moon", "The guest is asleep", "A key or a click wakes it."),
  },
};

/** @returns {Notice | undefined} Why a VM that is there has no picture. */
function missingPicture() {
  const monitors = monitorsInView();
  if (monitors.length === 0) {
    const title = state.shown ? `${state.shown} has no monitor` : "No monitor is plugged in";
    return cover("monitor", title, state.daemon?.view_only ? "" : "Plug one in under Monitors.");
  }
  if (monitors.every(({ active }) => !active)) {
    if (state.daemon?.vm === "starting") return cover("clock", "The VM is starting", "It has shown nothing yet.");
    if (state.daemon?.vm === "paused") return cover("pause", "The VM is paused", "It shows nothing here.");
    return cover("monitor", "No signal", `The guest shows nothing on ${state.shown ?? "any monitor"}.`);
  }
  return state.picture ? undefined : cover("clock", "Waiting for the picture…", "");
}

/** @returns {Status} */
function currentStatus() {
  if (state.connection !== "open") return CONNECTION[state.connection];
  const status = VM[state.daemon?.vm ?? "absent"];
  const cannotWake = state.daemon?.view_only && state.daemon.vm === "asleep";
  if (cannotWake && status.notice) return { ...status, notice: { ...status.notice, text: "" } };
  return status.notice?.style === "cover" ? status : { ...status, notice: missingPicture() ?? status.notice };
}

export function setUpStatus() {
  subscribe(() => {
    const { label, tone, notice } = currentStatus();
    setText(byId("state"), label);
    byId("status").dataset.tone = tone;
    const subject = [state.shown, label === "Running" ? null : label, "vhost-kms"];
    document.title = subject.filter(Boolean).join(" · ");

    byId("notice").hidden = !notice;
    if (notice) {
      byId("notice").dataset.style = notice.style;
      find("#notice-icon", SVGUseElement).setAttribute("href", `#i-${notice.icon}`);
      setText(byId("notice-title"), notice.title);
      setText(byId("notice-text"), notice.text);
    }

    // The controls stay as they were while the daemon is away, so that a field keeps its focus.
    if (state.daemon) document.body.classList.toggle("view-only", state.daemon.view_only);
    byId("view-only").hidden = !state.daemon?.view_only;
    for (const control of document.querySelectorAll("[data-needs=daemon]")) setEnabled(control, !!state.daemon);
    for (const control of document.querySelectorAll("[data-needs=picture]")) setEnabled(control, !!state.picture);
  });
}
