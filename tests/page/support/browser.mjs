// Starts the distribution's Chromium or Firefox, so that it reaches nothing beyond loopback.

import { execFileSync } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { isChromium, isPhone, settings, temporaryPath } from "./settings.mjs";
import { DEADLINE_MILLISECONDS } from "./wait.mjs";

const puppeteer = createRequire(`${settings.puppeteer}/`)("puppeteer-core");

export const DOWNLOADS = temporaryPath("downloads");
export const VIEWPORT = isPhone ? { width: 375, height: 720 } : { width: 1280, height: 800 };

const onPath = (program) => execFileSync("sh", ["-c", `command -v ${program}`], { encoding: "utf8" }).trim();

/** Chromium ends when its pipe closes, but Firefox would outlive a test that is killed. */
function endingWithUs(program) {
  const wrapper = temporaryPath("browser");
  writeFileSync(wrapper, `#!/bin/sh\nexec setpriv --pdeathsig KILL '${program}' "$@"\n`, { mode: 0o700 });
  return wrapper;
}

function chromium() {
  // Without a screen, a browser believes that it has no mouse.
  const mouse = "primaryHoverType=2,availableHoverTypes=2,primaryPointerType=4,availablePointerTypes=4";
  return {
    executablePath: onPath("chromium"),
    pipe: true,
    defaultViewport: { ...VIEWPORT, isMobile: isPhone, hasTouch: isPhone },
    downloadBehavior: { policy: "allow", downloadPath: DOWNLOADS },
    args: [
      "--disable-gpu",
      "--disable-quic",
      "--disable-component-update",
      "--no-proxy-server",
      "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
      ...(isPhone ? [] : [`--blink-settings=${mouse}`]),
      // Chromium does not start as root with its sandbox.
      ...(process.getuid() === 0 ? ["--no-sandbox"] : []),
    ],
  };
}

function firefox() {
  const [COARSE, FINE_WITH_HOVER] = [1, 6];
  return {
    browser: "firefox",
    executablePath: endingWithUs(onPath("firefox-esr")),
    defaultViewport: VIEWPORT,
    extraPrefsFirefox: {
      "network.dns.disabled": true,
      "network.proxy.type": 0,
      "network.connectivity-service.enabled": false,
      "browser.download.folderList": 2,
      "browser.download.dir": DOWNLOADS,
      "browser.download.alwaysOpenPanel": false,
      "dom.w3c_touch_events.enabled": isPhone ? 1 : 0,
      "ui.primaryPointerCapabilities": isPhone ? COARSE : FINE_WITH_HOVER,
      "ui.allPointerCapabilities": isPhone ? COARSE : FINE_WITH_HOVER,
    },
  };
}

export function launchBrowser() {
  mkdirSync(DOWNLOADS);
  const limits = { timeout: DEADLINE_MILLISECONDS, protocolTimeout: DEADLINE_MILLISECONDS };
  return puppeteer.launch({ ...(isChromium ? chromium() : firefox()), ...limits, acceptInsecureCerts: true });
}
