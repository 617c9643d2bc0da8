// The Keyboard Lock API, which only Chromium has, for tsc.

interface Navigator {
  keyboard?: { lock(): Promise<void> };
}
