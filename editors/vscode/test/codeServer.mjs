// Starts VS Code with the packaged extension, in a temporary home, and opens it in a browser.

import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { createInterface } from "node:readline";

import { chromium } from "playwright-core";

import { User } from "./user.mjs";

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
 * @typedef {object} VsCode
 * @property {(file: string) => void} install It counts from the next window on.
 * @property {(folder: string, use: (user: User) => Promise<void>) => Promise<void>} inWindow
 */

/**
 * @param {string} home
 * @param {(code: VsCode) => Promise<void>} use
 */
export async function withVsCode(home, use) {
  mkdirSync(join(home, "data/User"), { recursive: true });
  writeFileSync(join(home, "data/User/settings.json"), JSON.stringify(SETTINGS));
  const common = [ENTRY, "--config", join(home, "config.yaml"), "--user-data-dir", join(home, "data")];
  const env = { ...process.env, HOME: home, XDG_CACHE_HOME: join(home, "cache"), EXTENSIONS_GALLERY: "{}" };
  /** @param {string} file */
  const install = (file) => void execFileSync(NODE, [...common, "--install-extension", file], { env, stdio: "pipe" });
  install("aliasd.vsix");

  const flags = ["--auth=none", "--bind-addr=127.0.0.1:0", "--disable-telemetry", "--disable-update-check"];
  const server = spawn(NODE, [...common, ...flags], { env, stdio: ["ignore", "pipe", "ignore"], detached: true });
  const exited = once(server, "exit");
  try {
    const address = await listeningAddress(server.stdout);
    const browser = await chromium.launch({
      executablePath: execFileSync("sh", ["-c", "command -v chromium"], { encoding: "utf8" }).trim(),
      args: ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
    });
    try {
      /** @type {VsCode["inWindow"]} */
      const inWindow = async (folder, act) => {
        const page = await browser.newPage({ viewport: { width: 1100, height: 720 }, colorScheme: "dark" });
        page.setDefaultTimeout(60_000);
        await page.goto(`${address}?folder=${encodeURIComponent(folder)}`);
        await act(new User(page));
        await page.close();
      };
      await use({ install, inWindow });
    } finally {
      await browser.close();
    }
  } finally {
    // With all that it started, or a language server would still be writing to the home as that is removed.
    if (server.pid !== undefined) {
      process.kill(-server.pid, "SIGKILL");
    }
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
