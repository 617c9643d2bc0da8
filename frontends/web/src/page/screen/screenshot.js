// Saves the picture in view as a PNG, at the guest's own size.

import { state } from "../store.js";
import { byId } from "../ui/dom.js";
import { showProblem } from "../ui/toasts.js";
import { viewer } from "./viewer.js";

/** How long the browser is given to start the download. */
const LINK_MILLISECONDS = 60_000;

/** @param {?Blob} png */
function download(png) {
  if (!png) return showProblem("The browser could not make a PNG of this picture.");
  const time = new Date().toISOString().replace(/[-:]|\.\d+/g, "");
  const link = document.createElement("a");
  link.href = URL.createObjectURL(png);
  link.download = `${state.shown ?? "desktop"}-${time}.png`;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), LINK_MILLISECONDS);
}

export function setUpScreenshot() {
  byId("screenshot").onclick = byId("screenshot-item").onclick = () => viewer?.canvas.toBlob(download);
}
