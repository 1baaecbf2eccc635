// clangd's own extension is in no package registry. This one has its name, and starts the real clangd as it does.

import { writeFileSync } from "node:fs";
import { join } from "node:path";

import { createVSIX } from "@vscode/vsce";
import { build } from "esbuild";

const MANIFEST = {
  publisher: "llvm-vs-code-extensions",
  name: "vscode-clangd",
  version: "0.0.1",
  engines: { vscode: "^1.91.0" },
  main: "main.js",
  files: ["main.js"],
  activationEvents: ["onLanguage:c"],
  capabilities: { untrustedWorkspaces: { supported: true } },
};

const MAIN = `
import { LanguageClient } from "vscode-languageclient/node";
const server = { command: "clangd", args: ["--background-index=false"] };
export const activate = () => new LanguageClient("clangd", server, { documentSelector: [{ scheme: "file", language: "c" }] }).start();
`;

/** @param {string} folder */
export async function packageClangd(folder) {
  const stdin = { contents: MAIN, resolveDir: process.cwd() };
  await build({ stdin, outfile: join(folder, "main.js"), bundle: true, platform: "node", external: ["vscode"] });
  writeFileSync(join(folder, "package.json"), JSON.stringify(MANIFEST));
  const packagePath = join(folder, "clangd.vsix");
  await createVSIX({ cwd: folder, packagePath, dependencies: false, allowMissingRepository: true, skipLicense: true });
  return packagePath;
}
