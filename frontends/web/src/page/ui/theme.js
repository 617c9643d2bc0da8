// The choice of theme, which the browser remembers.

import { byId, setChecked } from "./dom.js";

const THEMES = ["system", "light", "dark"];
const STORAGE_KEY = "vhost-kms.theme";

/** A browser may deny storage, as to a page in another site's frame. */
function storage() {
  try {
    return localStorage;
  } catch {
    return null;
  }
}

/** @param {string} chosen */
function apply(chosen) {
  document.documentElement.dataset.theme = chosen;
  for (const theme of THEMES) setChecked(byId(`theme-${theme}`), theme === chosen);
}

export function setUpTheme() {
  apply(storage()?.getItem(STORAGE_KEY) ?? "system");
  for (const theme of THEMES) {
    byId(`theme-${theme}`).onclick = () => {
      apply(theme);
      storage()?.setItem(STORAGE_KEY, theme);
    };
  }
}
