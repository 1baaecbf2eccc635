// Uses the extension as a person would: on the bundled example, and then beside clangd on Lua, whose source is the argument.

import assert from "node:assert/strict";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

import { packageClangd } from "./clangd.mjs";
import { withVsCode } from "./codeServer.mjs";
import * as example from "./example.mjs";
import * as lua from "./lua.mjs";

const source = process.argv[2];
assert(source, "name the folder with Lua's source");
const home = mkdtempSync(join(tmpdir(), "aliasd-vscode-"));
example.prepare(join(home, "queue"));
lua.prepare(source, join(home, "lua"));

try {
  await withVsCode(home, async (code) => {
    await code.inWindow(join(home, "queue"), example.use);
    code.install(await packageClangd(join(home, "clangd")));
    await code.inWindow(join(home, "lua"), lua.use);
  });
} finally {
  rmSync(home, { recursive: true, force: true });
}
