// Builds aliasd.vsix for this machine's platform, with the server inside.
// ALIASD_BINARY names a server that is already built; otherwise cargo builds one.

import { execFileSync } from "node:child_process";
import { copyFileSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { fileURLToPath } from "node:url";

import { createVSIX } from "@vscode/vsce";
import { build } from "esbuild";

const given = process.env.ALIASD_BINARY && resolve(process.env.ALIASD_BINARY);
process.chdir(fileURLToPath(new URL("..", import.meta.url)));
if (!given) {
  execFileSync("cargo", ["build", "--release", "--locked"], { cwd: "../..", stdio: "inherit" });
}

rmSync("dist", { recursive: true, force: true });
const { metafile } = await build({
  entryPoints: ["src/extension.ts"],
  outfile: "dist/extension.js",
  bundle: true,
  platform: "node",
  external: ["vscode"],
  metafile: true,
});
await build({ entryPoints: ["src/viewer/viewer.ts", "src/viewer/viewer.css"], outdir: "dist", bundle: true });
copyFileSync(given || resolve("../..", process.env.CARGO_TARGET_DIR ?? "target", "release/aliasd"), "dist/aliasd");
const licences = ["MIT", "APACHE"].map((name) => readFileSync(`../../LICENSE-${name}`, "utf8"));
writeFileSync("LICENSE.txt", ["aliasd is yours to use under either of these licences.\n", ...licences].join("\n"));

// The packages in the bundle ask that their notices go with them.
const bundled = new Set(Object.keys(metafile.inputs).flatMap((file) => /.*node_modules\/[^/]+/.exec(file) ?? []));
const notices = [...bundled].flatMap((folder) =>
  readdirSync(folder)
    .filter((name) => /^licen[cs]e/i.test(name))
    .map((name) => `${folder}\n\n${readFileSync(`${folder}/${name}`, "utf8")}`),
);
writeFileSync("dist/NOTICES.txt", notices.join("\n\n"));

await createVSIX({
  packagePath: "aliasd.vsix",
  target: `${process.platform}-${process.arch}`,
  dependencies: false,
  allowMissingRepository: true,
});
