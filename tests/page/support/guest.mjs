// The shared guest: its shell, and what its kernel receives from the keyboard and the tablet.

import assert from "node:assert/strict";
import { connect } from "node:net";
import { createInterface } from "node:readline";
import { daemon } from "./daemon.mjs";
import { settings } from "./settings.mjs";
import { assertNear, becomes, eventually } from "./wait.mjs";

const [EV_KEY, EV_REL, EV_ABS] = [1, 2, 3];
const AXIS_STEPS = 32768;
const KEY_NAMES = {
  1: "esc",
  14: "backspace",
  15: "tab",
  17: "w",
  23: "i",
  28: "enter",
  29: "ctrl",
  30: "a",
  34: "g",
  35: "h",
  42: "shift",
  46: "c",
  48: "b",
  56: "alt",
  57: "space",
  60: "f2",
  103: "up",
  111: "delete",
  272: "left",
  273: "right",
};

const socket = connect(settings.harness);
const replies = createInterface({ input: socket })[Symbol.asyncIterator]();

async function ask(request) {
  socket.write(`${JSON.stringify(request)}\n`);
  return JSON.parse((await replies.next()).value);
}

/** The events that `device` has had since the last `forgetInput`. */
async function inputEvents(device) {
  const words = (await guest.run(`od -An -v -tu4 /run/${device}`)).trim().split(/\s+/).map(Number);
  const events = [];
  for (let at = 0; at + 6 <= words.length; at += 6) {
    events.push({ type: words[at + 4] & 0xffff, code: words[at + 4] >>> 16, value: words[at + 5] | 0 });
  }
  return events;
}

const describeKey = ({ code, value }) => `${value ? "+" : "-"}${KEY_NAMES[code] ?? code}`;

export const guest = {
  async run(script) {
    const { status, stdout, stderr } = await ask({ run: script });
    assert.equal(status, 0, `${script}: ${stdout}${stderr}`);
    return stdout;
  },

  qmp: (command) => ask({ qmp: command }),

  /** Starts `spice-vdagent`, and returns the id of its process. */
  startAgent: () => ask({ start_agent: true }),
  copy: (text) => ask({ copy: text }),
  paste: () => ask({ paste: true }),

  /** Suspends the guest, and calls `meanwhile`, which must wake it. */
  async suspendWith(meanwhile) {
    await ask({ suspend: true });
    await meanwhile();
    await ask({ is_awake: true });
  },

  /** Waits for a stretch in which no thread of the daemon runs. */
  awaitIdleDaemon: (milliseconds) => ask({ idle_milliseconds: milliseconds }),

  disconnect: () => socket.destroy(),

  /** Records input. In raw mode, the kernel does not act on Ctrl+Alt+Del itself. */
  prepare: () =>
    guest.run(`[ -e /run/keyboard ] && exit
      /usr/bin/kbd_mode -f -s -C /dev/tty1; stty -echo </dev/tty1
      for device in keyboard tablet; do
        name=$(grep -il "virtio.*$device\\|vhost.*$device" /sys/class/input/event*/device/name | cut -d/ -f5)
        exec 3</dev/input/$name 4>>/run/$device; cat <&3 >&4 &
      done`),

  /** Ends the program that has the display, and starts `script` in its place. */
  show: (script) =>
    guest.run(`for id in $(pidof follow-hotplug planes flips); do
        kill $id; while [ -e /proc/$id ]; do usleep 10000; done
      done; ${script}`),

  /** One monitor, under a program that follows hotplug as a desktop does. */
  async reset() {
    await guest.qmp("cont");
    const expected = "Virtual-1 1024x768+0+0";
    if (String(await daemon.monitors()) !== expected) {
      await daemon.run("fault", "undock");
      for (const number of ["2", "3", "4"]) await daemon.run("unplug", number);
      await daemon.run("plug", "1", "1024x768");
    }
    if ((await ask({ run: "pidof follow-hotplug" })).status !== 0) await guest.show("follow-hotplug >/dev/null 2>&1 &");
    await daemon.awaitMonitors(expected);
    await guest.forgetInput();
  },

  forgetInput: () => guest.run(": >/run/keyboard; : >/run/tablet"),

  /** Waits until just these keys have gone down and up, as in `+shift +a -a -shift`. Repeats do not count. */
  async expectKeys(expected) {
    const read = async () => (await inputEvents("keyboard")).filter(({ type, value }) => type === EV_KEY && value < 2);
    await becomes(async () => (await read()).map(describeKey).join(" "), expected);
    await guest.forgetInput();
  },

  /** Waits for one click and no other button or wheel, and checks its pixel on a desktop of this size. */
  async expectClick(pixel, [width, height], { tolerance = 1, button = "left" } = {}) {
    const events = await eventually(async () => {
      const all = await inputEvents("tablet");
      const others = all.filter(({ type }) => type === EV_KEY || type === EV_REL);
      assert.equal(others.map(describeKey).join(" "), `+${button} -${button}`);
      return all.slice(0, all.indexOf(others[0]));
    });
    const axis = (wanted) => events.findLast(({ type, code }) => type === EV_ABS && code === wanted)?.value;
    assertNear([(axis(0) * width) / AXIS_STEPS, (axis(1) * height) / AXIS_STEPS], pixel, tolerance);
    await guest.forgetInput();
  },
};
