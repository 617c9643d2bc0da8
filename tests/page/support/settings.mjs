// What `main.rs` tells the scenarios, and a directory for their files.

import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

export const settings = JSON.parse(process.env.PAGE_SETTINGS);
export const isPhone = settings.size === "phone";
export const isChromium = settings.browser === "chromium";

const directory = mkdtempSync(join(tmpdir(), "vhost-kms-page-"));
process.on("exit", () => rmSync(directory, { recursive: true, force: true }));

export const temporaryPath = (name) => join(directory, name);
