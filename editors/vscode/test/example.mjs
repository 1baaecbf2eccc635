// Every command once, on the bundled example.

import assert from "node:assert/strict";
import { cpSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";

const HOOKS = `static int total, other;
static void add(int *to) { *to += 1; }
static void unrelated(int *to) { *to = 2; }
static struct hooks { void (*on_job)(int *); } hooks = {add};
__attribute__((constructor)) static void run_hooks(void) {
    hooks.on_job(&total);
    unrelated(&other);
}
`;

/** @param {string} folder */
export function prepare(folder) {
  cpSync("../../examples/queue", folder, { recursive: true });
  mkdirSync(join(folder, ".vscode"));
  // The budget is too small for any answer. The path must be ignored until the folder is trusted.
  const settings = { "aliasd.query.budget": 1, "aliasd.path": "/no/such/aliasd" };
  writeFileSync(join(folder, ".vscode/settings.json"), JSON.stringify(settings));
  writeFileSync(join(folder, "hooks.c"), HOOKS);
}

/** @param {import("./user.mjs").User} user */
export async function use(user) {
  const { page, panel, hover, statusBar } = user;
  const allocation = hover.locator("li", { hasText: "calloc" }).getByRole("link");
  const retry = async () => {
    await user.row("The budget ran out").click();
    await user.row("The budget ran out").waitFor({ state: "hidden" });
  };

  await user.step("status", async () => {
    await page.getByRole("treeitem", { name: "main.c" }).dblclick();
    await user.loaded();
    await statusBar.getByText("Restricted Mode").waitFor();
    await page.keyboard.press("Control+B");
  });

  await user.step("hover", async () => {
    await user.goTo(24, 39);
    await statusBar.getByText("Saving").waitFor({ state: "hidden" });
    await user.pointAtCursor();
    await allocation.waitFor();
    assert.match(await hover.innerText(), /point to[^]*greeting[^]*May alias:.*input/);
    assert.doesNotMatch(await hover.innerText(), /output/);
  });

  await user.step("hover-link", async () => {
    await allocation.click();
    await statusBar.getByText("Ln 10, Col 19").waitFor();
  });

  await user.step("find-aliases", async () => {
    await user.goTo(24, 39);
    await page.keyboard.press("Control+Alt+A");
    await retry();
    await panel.getByText("in the workspace may alias text").waitFor();
    await user.openRow("greeting", 15);
  });

  await user.step("may-alias", async () => {
    await user.goTo(24, 39);
    await user.command("May These Two Alias?");
    await page.getByText("now select the other pointer").first().waitFor();
    await user.goTo(28, 11);
    await user.command("May These Two Alias?");
    await panel.getByText("text and input may alias").waitFor();
    await retry();
    await user.openRow("struct job second", 16);
  });

  await user.step("graph", async () => {
    await user.goTo(24, 39);
    await user.command("Show Points-To Graph of Function");
    await user.picture.getByText("job->buffer").waitFor();
  });

  await user.step("diagnostics", async () => {
    await user.goTo(23, 1);
    await page.keyboard.press("End");
    await page.keyboard.insertText(" // aliasd: no-alais(text, output)");
    await page.locator(".editor-instance .squiggly-error").first().waitFor();
  });

  await user.step("problems", async () => {
    await user.goTo(3, 1);
    await page.keyboard.insertText('#include "lost.h"');
    await statusBar.getByText("aliasd: 1 problem").click();
    await panel.getByRole("treeitem", { name: "lost.h" }).waitFor();
  });

  await user.step("implementation", async () => {
    await user.open("hooks.c");
    await user.goTo(6, 12);
    await page.keyboard.press("Control+F12");
    await statusBar.getByText("Ln 2, Col 13").waitFor();
  });

  await user.step("call-hierarchy", async () => {
    await user.command("Show Call Hierarchy");
    const sideBar = page.locator(".part.sidebar");
    await sideBar.getByRole("treeitem", { name: /run_hooks.*indirect/ }).waitFor();
    await page.locator(".editor-instance .view-lines").click();
    await user.goTo(5, 44);
    await user.command("Show Call Hierarchy");
    await sideBar.getByRole("treeitem", { name: "run_hooks", level: 1 }).waitFor();
    await sideBar.getByRole("button", { name: "Show Outgoing Calls" }).click();
    await sideBar.getByRole("treeitem", { name: /add.*indirect/ }).waitFor();
    await sideBar.getByRole("treeitem", { name: "unrelated" }).waitFor();
  });

  await user.step("find-writes", async () => {
    await page.locator(".editor-instance .view-lines").click();
    await user.goTo(6, 20);
    await user.command("Find Writes");
    await panel.getByText("may change total").waitFor();
    await retry();
    await user.openRow("*to += 1", 2);
    assert.doesNotMatch(await panel.innerText(), /\*to = 2/);
  });

  await user.step("assumptions", async () => {
    await user.row("What this means").click();
    await page.locator(".tab", { hasText: "assumptions.md" }).waitFor();
  });

  await user.step("missing-binary", async () => {
    await statusBar.getByText("Restricted Mode").click();
    await page.getByRole("button", { name: /^Trust\b/ }).first().click();
    await page.getByText("aliasd.path does not name a program").first().waitFor();
  });
}
