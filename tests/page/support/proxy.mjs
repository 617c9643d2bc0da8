// nginx on loopback, as a reverse proxy or as another site.

import { writeFileSync } from "node:fs";
import { startProcess } from "./processes.mjs";
import { temporaryPath } from "./settings.mjs";
import { eventually } from "./wait.mjs";

/** What docs/browser.md tells users to write. */
export const PROXY_HEADERS = `
  proxy_http_version 1.1;
  proxy_set_header Host $http_host;
  proxy_set_header Upgrade $http_upgrade;
  proxy_set_header Connection upgrade;
  proxy_read_timeout 7d;`;

/** Returns the origin that serves `locations`. */
export async function startNginx(port, locations) {
  const path = temporaryPath(`nginx-${port}`);
  const folders = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(
    (name) => `${name}_temp_path ${path}-${name};`,
  );
  const http = `access_log off; proxy_max_temp_file_size 0; ${folders.join(" ")}
    server { listen 127.0.0.1:${port}; ${locations} }`;
  writeFileSync(path, `daemon off; master_process off; pid ${path}.pid; events {} http { ${http} }`);
  const nginx = startProcess("nginx", ["-e", "stderr", "-c", path], { PATH: `${process.env.PATH}:/usr/sbin` });
  const origin = `http://127.0.0.1:${port}`;
  await eventually(() => fetch(origin, { method: "HEAD" }).catch(() => Promise.reject(new Error(nginx.log))));
  return origin;
}
