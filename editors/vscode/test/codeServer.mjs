// Starts VS Code with the packaged extension, in a temporary home, and opens it in a browser.

import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { createInterface } from "node:readline";

import { chromium } from "playwright-core";

const NODE = resolve(".code-server/node_modules/node/bin/node");
const ENTRY = resolve(".code-server/node_modules/code-server/out/node/entry.js");

const SETTINGS = {
  "workbench.startupEditor": "none",
  "workbench.colorTheme": "Dark Modern",
  "workbench.secondarySideBar.defaultVisibility": "hidden",
  "chat.disableAIFeatures": true,
  "editor.minimap.enabled": false,
  "editor.stickyScroll.enabled": false,
  "extensions.autoCheckUpdates": false,
  "extensions.ignoreRecommendations": true,
  "files.autoSave": "off",
  "git.enabled": false,
  "security.workspace.trust.startupPrompt": "never",
  "security.workspace.trust.banner": "never",
  "telemetry.telemetryLevel": "off",
};

/**
 * @param {string} home
 * @param {string} folder
 * @param {(page: import("playwright-core").Page) => Promise<void>} use
 */
export async function withVsCode(home, folder, use) {
  mkdirSync(join(home, "data/User"), { recursive: true });
  writeFileSync(join(home, "data/User/settings.json"), JSON.stringify(SETTINGS));
  const common = [ENTRY, "--config", join(home, "config.yaml"), "--user-data-dir", join(home, "data")];
  const env = { ...process.env, HOME: home, XDG_CACHE_HOME: join(home, "cache"), EXTENSIONS_GALLERY: "{}" };
  execFileSync(NODE, [...common, "--install-extension", "aliasd.vsix"], { env, stdio: "pipe" });

  const flags = ["--auth=none", "--bind-addr=127.0.0.1:0", "--disable-telemetry", "--disable-update-check"];
  const server = spawn(NODE, [...common, ...flags, folder], { env, stdio: ["ignore", "pipe", "ignore"] });
  const exited = once(server, "exit");
  try {
    const address = await listeningAddress(server.stdout);
    const browser = await chromium.launch({
      executablePath: execFileSync("sh", ["-c", "command -v chromium"], { encoding: "utf8" }).trim(),
      args: ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
    });
    try {
      const page = await browser.newPage({ viewport: { width: 1000, height: 680 }, colorScheme: "dark" });
      page.setDefaultTimeout(60_000);
      await page.goto(address);
      await use(page);
    } finally {
      await browser.close();
    }
  } finally {
    server.kill();
    await exited;
  }
}

/** @param {import("node:stream").Readable} log */
async function listeningAddress(log) {
  for await (const line of createInterface(log)) {
    const address = /HTTP server listening on (\S+)/.exec(line)?.[1];
    if (address) {
      setImmediate(() => log.resume());
      return address;
    }
  }
  throw new Error("code-server ended before it listened");
}
