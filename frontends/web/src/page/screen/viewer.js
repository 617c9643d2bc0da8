// The picture and its input, through noVNC. It is connected exactly while the panel's socket is.

import RFB from "../../novnc/core/rfb.js";
import { password, socketUrl } from "../session.js";
import { state, subscribe, update } from "../store.js";
import { byId, find } from "../ui/dom.js";
import { showProblem } from "../ui/toasts.js";

const RETRY_MILLISECONDS = 1000;

/** @type {{rfb: RFB, canvas: HTMLCanvasElement, path: string, sizes: MutationObserver} | undefined} */
export let viewer;
let isWaitingToRetry = false;

/** @returns {string | undefined} The WebSocket of the picture that should be shown. */
function wantedPath() {
  if (!state.daemon || isWaitingToRetry) return undefined;
  if (state.shown === null) return "desktop";
  const exists = state.daemon.connectors.some(({ name }) => name === state.shown);
  return exists ? `desktop?connector=${state.shown}` : undefined;
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {boolean} viewOnly
 */
function describe(canvas, viewOnly) {
  canvas.tabIndex = 0;
  canvas.setAttribute("role", viewOnly ? "img" : "application");
  canvas.setAttribute("aria-label", "The guest's screen");
  // On a touch screen, noVNC draws the guest's cursor on a canvas of its own.
  document.querySelector("body > canvas")?.setAttribute("aria-hidden", "true");
  if (!viewOnly) canvas.setAttribute("aria-describedby", "leave-hint");
}

/**
 * @param {string} path
 * @param {boolean} viewOnly
 */
function open(path, viewOnly) {
  const rfb = new RFB(byId("screen"), socketUrl(path), { credentials: { password } });
  const canvas = find("#screen canvas", HTMLCanvasElement);
  const reportSize = () => update({ picture: { width: canvas.width, height: canvas.height } });
  const sizes = new MutationObserver(reportSize);
  viewer = { rfb, canvas, path, sizes };
  describe(canvas, viewOnly);
  rfb.background = "none";
  rfb.scaleViewport = true;
  rfb.showDotCursor = true;
  rfb.viewOnly = viewOnly;
  rfb.addEventListener("connect", () => {
    // noVNC has no event for a change of size.
    sizes.observe(canvas, { attributeFilter: ["width", "height"] });
    reportSize();
  });
  rfb.addEventListener("securityfailure", ({ detail }) => {
    showProblem(detail.reason ?? "The daemon refused to send the picture.");
  });
  rfb.addEventListener("disconnect", () => {
    if (viewer?.rfb !== rfb) return;
    isWaitingToRetry = true;
    close(false);
    setTimeout(() => {
      isWaitingToRetry = false;
      follow();
    }, RETRY_MILLISECONDS);
  });
}

/** @param {boolean} isConnected */
function close(isConnected) {
  const old = viewer;
  viewer = undefined;
  old?.sizes.disconnect();
  if (isConnected) old?.rfb.disconnect();
  // This calls `follow`, which opens the next picture if there is one.
  update({ picture: null });
}

function follow() {
  const path = wantedPath();
  if (viewer && viewer.path !== path) close(true);
  else if (!viewer && path) open(path, state.daemon?.view_only ?? true);
}

export function setUpViewer() {
  subscribe(follow);
}
