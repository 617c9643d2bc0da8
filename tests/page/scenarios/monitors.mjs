// The panel of monitors, with a guest that lights whatever is plugged in.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { daemon } from "../support/daemon.mjs";
import { guest } from "../support/guest.mjs";
import { temporaryPath } from "../support/settings.mjs";
import { becomes } from "../support/wait.mjs";

const FIRST = "Virtual-1 1024x768+0+0";
const MARKUP = "<img src=x>&";

async function generateEdid(mode, name) {
  const path = temporaryPath(`${mode}.bin`);
  await daemon.run("edid", "--generate", mode, "--name", name, "-o", path);
  return { path, bytes: readFileSync(path) };
}

async function openPanel(tab, connector) {
  await tab.openGuest();
  await tab.press("Monitors");
  if (connector) await tab.press(connector, "#connectors");
}

async function middleOfTile(tab, name) {
  await tab.control(name, "#arrangement");
  const { x, y, width, height } = await tab.box(`.tile[data-key=${name}]`);
  return [Math.round(x + width / 2), Math.round(y + height / 2)];
}

export const scenarios = {
  async "presets and typed modes are plugged, and an empty box replaces nothing"(tab) {
    await openPanel(tab);
    await tab.press("720p");
    await tab.press("Plug");
    await daemon.awaitMonitors(FIRST, "Virtual-2 1280x720+1024+0");
    await tab.press("Replace");
    await tab.awaitText("#problems", /Choose a preset/);

    await tab.fill("#plug-text", "huge");
    await tab.press("Replace");
    await tab.awaitText("#problems", /huge/);
    await tab.review("problem");
    await daemon.awaitMonitors(FIRST, "Virtual-2 1280x720+1024+0");

    await tab.fill("#plug-text", "800 x 600 @ 75");
    await tab.press("Replace");
    await becomes(() => tab.texts(".connector[data-key=Virtual-2] .mode"), ["800×600 at 75 Hz"]);
    assert.equal(await tab.isVisible("#problems .toast"), false);
    await tab.press("Unplug");
    await daemon.awaitMonitors(FIRST);
    await becomes(() => tab.texts(".tile b"), ["Virtual-1"]);
  },

  async "EDIDs are pasted, dropped and chosen, and their names stay text"(tab) {
    await openPanel(tab);
    const pasted = await generateEdid("640x480", MARKUP);
    await tab.fill("#plug-text", `EDID:\n${pasted.bytes.toString("hex").replace(/.{32}/g, "\t\t$&\n")}`);
    await tab.press("Plug");
    await daemon.awaitMonitors(FIRST, "Virtual-2 640x480+1024+0");
    await becomes(() => tab.texts(".connector[data-key=Virtual-2] .monitor"), [MARKUP]);
    await becomes(() => tab.texts("#choices [data-key=Virtual-2] small"), [`${MARKUP} · 640×480`]);
    assert.equal(await tab.page.$("img"), null);

    // No driver can drag a file from the desktop, so the drop is made in the page.
    const dropped = await generateEdid("800x600", "Dropped");
    dropped.bytes[127] ^= 1;
    await tab.page.$eval(
      "#stage",
      (stage, bytes) => {
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([new Uint8Array(bytes)], "dropped.bin"));
        stage.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
      },
      [...dropped.bytes],
    );
    await tab.awaitText("#plug-file", /dropped\.bin/);
    await tab.press("Replace");
    await tab.awaitNote(/Bad checksum/);
    await daemon.awaitMonitors(FIRST, "Virtual-2 800x600+1024+0");

    await (await tab.page.$("#edid-file")).uploadFile(pasted.path);
    await tab.awaitText("#plug-file", /640x480\.bin/);
    await tab.press("Replace");
    await daemon.awaitMonitors(FIRST, "Virtual-2 640x480+1024+0");
  },

  async "a dragged monitor lands edge to edge with another"(tab) {
    await daemon.run("plug", "2", "1024x600");
    await openPanel(tab);
    await daemon.awaitMonitors(FIRST, "Virtual-2 1024x600+1024+0");
    await becomes(() => tab.texts(".tile:not(.off) b"), ["Virtual-1", "Virtual-2"]);
    await tab.review("monitors");
    const [x, y] = await middleOfTile(tab, "Virtual-1");
    await tab.drag(await middleOfTile(tab, "Virtual-2"), [x + 4, y - 60]);
    await daemon.awaitMonitors("Virtual-1 1024x768+0+600", "Virtual-2 1024x600+0+0");
    await becomes(() => tab.pictureSize(), [1024, 1368]);
    await tab.awaitColour([512, 300], [128, 128, 128]);
  },

  async "a dock comes and goes, and each fault reaches the guest"(tab) {
    const connected = async () =>
      (await guest.run("grep -lx connected /sys/class/drm/card*-*/status | grep -vc Writeback")).trim();
    await openPanel(tab, "Virtual-1");
    await tab.press("Dock two monitors");
    await becomes(connected, "3");
    assert.equal((await daemon.status()).connectors.filter(({ hub }) => hub).length, 3);
    await tab.press("Undock");
    await daemon.awaitMonitors(FIRST);

    await tab.press("Late flip");
    await tab.awaitNote(/100 ms late/);

    // With no program to set a mode again, the link stays bad.
    await guest.run("kill -STOP $(pidof follow-hotplug)");
    await tab.press("Bad link");
    await tab.awaitText(".connector .faults", "Bad link");
    await guest.run("kill -CONT $(pidof follow-hotplug)");
    await becomes(() => tab.texts(".connector[data-key=Virtual-1] .faults"), [""]);

    await tab.press("Unreadable EDID");
    await becomes(() => guest.run("cat /sys/class/drm/card*-Virtual-1/edid | wc -c"), "0\n");
    await tab.awaitText(".connector .faults", "Unreadable EDID");
    await tab.press("Unreadable EDID");
    await becomes(async () => (await daemon.connector("Virtual-1")).edid_readable, true);

    await tab.press("Loose cable");
    await tab.press("Inspector");
    const sinceEdidFault = async () => (await tab.texts("#events li")).join("\n").split("hotplug edid")[0];
    await becomes(async () => (await sinceEdidFault()).match(/hotplug plugged Virtual-1/g)?.length, 10);
    await daemon.awaitMonitors(FIRST);
  },
};
