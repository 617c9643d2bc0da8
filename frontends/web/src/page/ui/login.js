// The password: asked of the user, or of the window that opened this one. It is never stored.

import { isFocusFree } from "../input/focus.js";
import { connect, password } from "../session.js";
import { state, subscribe, update } from "../store.js";
import { byId, find } from "./dom.js";

const PASSWORD_REQUEST = "password?";

/** @type {WeakSet<MessageEventSource>} */
const ownWindows = new WeakSet();

/** @param {Window} opened A window of this page, which need not ask its user for the password again. */
export function shareLoginWith(opened) {
  ownWindows.add(opened);
}

/** @param {string} given */
function logIn(given) {
  update({ connection: "connecting" });
  connect(given);
}

/** @param {MessageEvent} message */
function handleMessage({ data, origin, source }) {
  if (origin !== location.origin || !source) return;
  if (data === PASSWORD_REQUEST && ownWindows.has(source)) {
    source.postMessage({ password }, { targetOrigin: origin });
  } else if (source === window.opener && typeof data?.password === "string" && state.connection === "password") {
    logIn(data.password);
  }
}

export function setUpLogin() {
  const form = byId("login");
  const field = find("#password", HTMLInputElement);
  addEventListener("message", handleMessage);
  form.onsubmit = (event) => {
    event.preventDefault();
    const bytes = new TextEncoder().encode(field.value);
    field.value = "";
    field.blur();
    logIn(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
  };
  subscribe(() => {
    const isNeeded = state.connection === "password" || state.connection === "denied";
    if (form.hidden !== isNeeded) return;
    form.hidden = !isNeeded;
    if (isNeeded && isFocusFree()) field.focus();
    if (state.connection === "password") window.opener?.postMessage(PASSWORD_REQUEST, location.origin);
  });
}
