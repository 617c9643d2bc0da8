// The clipboard's panel: text to the guest and back, by its agent or as typed keys.

import { focusScreen } from "./input/focus.js";
import { typeText } from "./input/keys.js";
import { listeners, run } from "./session.js";
import { state, subscribe } from "./store.js";
import { byId, find, isChecked, setChecked, setEnabled, setText } from "./ui/dom.js";
import { showNote, showProblem } from "./ui/toasts.js";

/** Keys that are on their way cannot be taken back. */
const MAX_TYPED_CHARACTERS = 2000;

const EXPLANATIONS = {
  ready: "What the guest copies appears here. Text that you send can be pasted in the guest.",
  "no-agent": "The guest runs no spice-vdagent, so text that you send waits for one. Typing works without it.",
  off: "This daemon has no clipboard, but the text can be typed as keys.",
};

const field = find("#clipboard-text", HTMLTextAreaElement);
const sharing = byId("clipboard-sync");

/** Whether the field holds text of the user's that has not been sent, which the guest must not replace. */
let isEdited = false;
/** @type {string | undefined} The text that both clipboards were last known to hold. */
let shared;

/** @type {string | undefined} The daemon repeats the guest's text after a reconnection, which is no new copy. */
let received;
let hasReconnected = false;

async function send() {
  const done =
    state.daemon?.clipboard === "ready" ? "The guest has the text." : "The text waits for the guest's agent.";
  if (await run({ clipboard: {} }, { payload: new Blob([field.value]), done })) isEdited = false;
}

function type() {
  if ([...field.value].length > MAX_TYPED_CHARACTERS) {
    return showProblem(`At most ${MAX_TYPED_CHARACTERS} characters are typed at once.`);
  }
  typeText(field.value);
  isEdited = false;
  focusScreen();
}

async function copy() {
  try {
    await navigator.clipboard.writeText(field.value);
  } catch {
    // A page on plain HTTP has no `navigator.clipboard`.
    field.select();
    if (!document.execCommand("copy")) return showProblem("The browser does not let this page copy: press Ctrl+C.");
  }
  showNote("Copied.");
}

/** @param {string} text */
function receive(text) {
  const isRepeat = hasReconnected && text === received;
  [received, hasReconnected] = [text, false];
  if (isRepeat) return;
  if (!isEdited || document.activeElement !== field) {
    field.value = text;
    isEdited = false;
  }
  if (!isChecked(sharing)) return;
  navigator.clipboard.writeText(text).then(
    () => {
      shared = text;
    },
    () => showNote("The guest has copied text. The browser kept it from your clipboard, so it is under Clipboard."),
  );
}

/** Only Chromium lets a page read the clipboard without a prompt each time, so only there is it tried. */
async function share() {
  if (!isChecked(sharing) || !state.daemon) return;
  const name = /** @type {PermissionName} */ ("clipboard-read");
  const text = await navigator.permissions
    .query({ name })
    .then(() => navigator.clipboard.readText())
    .catch(() => "");
  if (!text || text === shared) return;
  shared = text;
  run({ clipboard: {} }, { payload: new Blob([text]) });
}

export function setUpClipboard() {
  listeners.copied = receive;
  field.oninput = () => {
    isEdited = true;
  };
  byId("clipboard-send").onclick = send;
  byId("clipboard-type").onclick = type;
  byId("clipboard-copy").onclick = copy;
  sharing.onclick = () => {
    setChecked(sharing, !isChecked(sharing));
    share();
  };
  byId("screen").addEventListener("focusin", share);
  subscribe(() => {
    const clipboard = state.daemon?.clipboard;
    hasReconnected ||= !clipboard;
    setText(byId("clipboard-state"), clipboard ? EXPLANATIONS[clipboard] : "There is no connection to the daemon.");
    setEnabled(byId("clipboard-send"), !!clipboard && clipboard !== "off");
    sharing.hidden = !navigator.clipboard || clipboard === "off";
  });
}
