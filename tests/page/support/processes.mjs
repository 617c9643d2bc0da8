// The servers that a scenario starts. They end with it.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:net";

const running = new Set();

/** `setpriv` has the kernel end the program even if this process is killed. */
export function startProcess(program, words, env = {}) {
  const options = { stdio: ["ignore", "ignore", "pipe"], env: { ...process.env, ...env } };
  const child = spawn("setpriv", ["--pdeathsig", "KILL", program, ...words], options);
  const exited = once(child, "exit");
  const handle = {
    log: "",
    signal: (name) => child.kill(name),
    async stop() {
      running.delete(handle);
      child.kill("SIGCONT");
      child.kill("SIGTERM");
      await exited;
    },
  };
  child.stderr.on("data", (text) => {
    handle.log += text;
  });
  running.add(handle);
  return handle;
}

export const stopProcesses = () => Promise.all([...running].map((handle) => handle.stop()));

export async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}
