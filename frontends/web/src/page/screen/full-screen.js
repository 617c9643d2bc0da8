// Full screen, in which Chromium also gives the guest the keys that it would otherwise act on.

import { byId, setChecked, setPressed } from "../ui/dom.js";
import { showNote, showProblem } from "../ui/toasts.js";

async function toggle() {
  if (document.fullscreenElement) return document.exitFullscreen();
  try {
    await document.documentElement.requestFullscreen();
  } catch {
    return showProblem("The browser does not allow full screen here.");
  }
  if (matchMedia("(hover: hover)").matches) showNote("The toolbar is at the top edge, or behind Ctrl+Alt+G.");
  // Without the lock, the menu of keys still sends them.
  navigator.keyboard?.lock().catch(() => {});
}

export function setUpFullScreen() {
  const [button, item] = [byId("full-screen"), byId("full-screen-item")];
  button.onclick = item.onclick = toggle;
  button.hidden = item.hidden = !document.fullscreenEnabled;
  document.addEventListener("fullscreenchange", () => {
    setPressed(button, !!document.fullscreenElement);
    setChecked(item, !!document.fullscreenElement);
  });
}
