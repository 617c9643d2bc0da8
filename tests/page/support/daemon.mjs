// A running `vhost-kms`, and the commands that control it.

import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { startProcess } from "./processes.mjs";
import { settings, temporaryPath } from "./settings.mjs";
import { becomes } from "./wait.mjs";

let started = 0;

export class Daemon {
  constructor(control) {
    this.control = control;
  }

  /** Runs `vhost-kms LINE`, which must have `--web`, with the noVNC under test. */
  static async start(line) {
    const daemon = new Daemon(temporaryPath(`control-${++started}`));
    const [command, ...rest] = line.split(" ");
    const words = [command, "--control", daemon.control, "--novnc", settings.novnc, ...rest];
    daemon.process = startProcess(settings.program, words, { XDG_RUNTIME_DIR: temporaryPath("") });
    await becomes(() => daemon.process.log, /control socket/);
    daemon.url = daemon.process.log.match(/browser console for .*: (\S+)/)[1];
    return daemon;
  }

  async run(...words) {
    const env = { ...process.env, VHOST_KMS_CONTROL: this.control };
    return (await promisify(execFile)(settings.program, words, { env })).stdout;
  }

  async status() {
    return JSON.parse(await this.run("status", "--json"));
  }

  async connector(name) {
    return (await this.status()).connectors.find((connector) => connector.name === name);
  }

  /** Each monitor as `NAME WIDTHxHEIGHT+X+Y`, in the mode that the guest has set. */
  async monitors() {
    const size = (mode) => (mode ? `${mode.width}x${mode.height}` : "off");
    const connected = (await this.status()).connectors.filter((connector) => connector.connected);
    return connected.map(({ name, active, x, y }) => `${name} ${size(active)}+${x}+${y}`);
  }

  awaitMonitors(...expected) {
    return becomes(() => this.monitors(), expected);
  }
}

/** The daemon of the shared guest. */
export const daemon = new Daemon(settings.control);
daemon.url = `http://${(await daemon.status()).sinks[0].address}/`;
