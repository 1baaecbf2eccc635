// Uses the extension as a person would, on the bundled example. Pictures of each step go to .code-server/screenshots.

import assert from "node:assert/strict";
import { cpSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

import { errors } from "playwright-core";

import { withVsCode } from "./codeServer.mjs";

const MOST_CLICKS = 12;
const CLICK_MS = 5000;

const home = mkdtempSync(join(tmpdir(), "aliasd-vscode-"));
const folder = join(home, "queue");
cpSync("../../examples/queue", folder, { recursive: true });
mkdirSync(join(folder, ".vscode"));
// The budget is too small for any answer. The path must be ignored until the folder is trusted.
const settings = { "aliasd.query.budget": 1, "aliasd.path": "/no/such/aliasd" };
writeFileSync(join(folder, ".vscode/settings.json"), JSON.stringify(settings));

writeFileSync(
  join(folder, "hooks.c"),
  `static int total, other;
static void add(int *to) { *to += 1; }
static void unrelated(int *to) { *to = 2; }
static struct hooks { void (*on_job)(int *); } hooks = {add};
__attribute__((constructor)) static void run_hooks(void) {
    hooks.on_job(&total);
    unrelated(&other);
}
`,
);

/** @param {import("playwright-core").Page} page */
async function scenario(page) {
  const panel = page.locator(".part.panel");
  const hover = page.locator(".monaco-hover:visible");
  const allocation = hover.locator("li", { hasText: "calloc" }).getByRole("link");
  const statusBar = page.locator(".statusbar");

  /** @type {(name: string, act: () => Promise<void>) => Promise<void>} */
  const step = async (name, act) => {
    await act().finally(() => page.screenshot({ path: `.code-server/screenshots/${name}.png` }));
    console.log(`ok ${name}`);
  };
  /** @type {(text: string, choice: string) => Promise<void>} */
  const quickOpen = async (text, choice) => {
    await page.keyboard.press("F1");
    await page.locator(".quick-input-box input").fill(text);
    await page.locator(".quick-input-list .monaco-list-row", { hasText: choice }).first().click();
  };
  /** @type {(line: number, column: number) => Promise<void>} */
  const goTo = (line, column) => quickOpen(`:${line}:${column}`, `${line}`);
  /** @type {(title: string) => Promise<void>} */
  const command = (title) => quickOpen(`>${title}`, title);
  /**
   * A tree drops a click that arrives while it is redrawn, and nothing on the page says when that is over.
   * @type {(name: string, effect: import("playwright-core").Locator) => Promise<void>}
   */
  const clickRow = async (name, effect) => {
    const row = panel.getByRole("treeitem", { name });
    await row.waitFor();
    for (let attempt = 0; attempt < MOST_CLICKS; attempt++) {
      try {
        await row.click({ timeout: CLICK_MS });
        return await effect.waitFor({ timeout: CLICK_MS });
      } catch (error) {
        if (!(error instanceof errors.TimeoutError)) throw error;
        if (await effect.isVisible()) return;
        console.log(`no effect yet of "${name}"; the panel says ${JSON.stringify(await panel.innerText())}`);
      }
    }
    assert.fail(`"${name}" was clicked ${MOST_CLICKS} times to no effect`);
  };
  /** @type {(effect: import("playwright-core").Locator) => Promise<void>} */
  const retry = (effect) => clickRow("The budget ran out", effect);

  await step("status", async () => {
    await page.getByRole("treeitem", { name: "main.c" }).dblclick();
    await statusBar.locator("[id='aliasd.aliasd.aliasd'] .codicon-check").waitFor();
    await statusBar.getByText("Restricted Mode").waitFor();
    await page.keyboard.press("Control+B");
  });

  await step("hover", async () => {
    await goTo(24, 39);
    await statusBar.getByText("Saving").waitFor({ state: "hidden" });
    const cursor = await page.locator(".editor-instance .cursor").boundingBox();
    assert(cursor);
    await page.mouse.move(cursor.x, cursor.y + cursor.height / 2, { steps: 5 });
    await allocation.waitFor();
    assert.match(await hover.innerText(), /point to[^]*greeting[^]*May alias:.*input/);
    assert.doesNotMatch(await hover.innerText(), /output/);
  });

  await step("hover-link", async () => {
    await allocation.click();
    await statusBar.getByText("Ln 10, Col 19").waitFor();
  });

  await step("find-aliases", async () => {
    await goTo(24, 39);
    await page.keyboard.press("Control+Alt+A");
    await retry(panel.getByText("8 expressions in the workspace may alias text"));
    await clickRow("greeting", statusBar.getByText("Ln 15,"));
  });

  await step("may-alias", async () => {
    await goTo(24, 39);
    await command("May These Two Alias?");
    await page.getByText("now select the other pointer").first().waitFor();
    await goTo(28, 11);
    await command("May These Two Alias?");
    await panel.getByText("text and input may alias").waitFor();
    await retry(panel.getByRole("treeitem", { name: "struct job second" }).first());
    await clickRow("struct job second", statusBar.getByText("Ln 16,"));
  });

  await step("graph", async () => {
    await goTo(24, 39);
    await command("Show Points-To Graph of Function");
    const picture = page.frameLocator("iframe.webview").frameLocator("#active-frame");
    await picture.getByText("job->buffer").waitFor();
  });

  await step("diagnostics", async () => {
    await goTo(23, 1);
    await page.keyboard.press("End");
    await page.keyboard.insertText(" // aliasd: no-alais(text, output)");
    await page.locator(".editor-instance .squiggly-error").first().waitFor();
  });

  await step("problems", async () => {
    await goTo(3, 1);
    await page.keyboard.insertText('#include "lost.h"');
    await statusBar.getByText("aliasd: 1 problem").click();
    await panel.getByRole("treeitem", { name: "lost.h" }).waitFor();
  });

  await step("implementation", async () => {
    await quickOpen("hooks.c", "hooks.c");
    await page.locator(".tab.active", { hasText: "hooks.c" }).waitFor();
    await goTo(6, 12);
    await page.keyboard.press("Control+F12");
    await statusBar.getByText("Ln 2, Col 13").waitFor();
  });

  await step("call-hierarchy", async () => {
    await command("Show Call Hierarchy");
    const sideBar = page.locator(".part.sidebar");
    await sideBar.getByRole("treeitem", { name: /run_hooks.*indirect/ }).waitFor();
    await page.locator(".editor-instance .view-lines").click();
    await goTo(5, 44);
    await command("Show Call Hierarchy");
    await sideBar.getByRole("treeitem", { name: "run_hooks", level: 1 }).waitFor();
    await sideBar.getByRole("button", { name: "Show Outgoing Calls" }).click();
    await sideBar.getByRole("treeitem", { name: /add.*indirect/ }).waitFor();
    await sideBar.getByRole("treeitem", { name: "unrelated" }).waitFor();
  });

  await step("find-writes", async () => {
    await page.locator(".editor-instance .view-lines").click();
    await goTo(6, 20);
    await command("Find Writes");
    await panel.getByText("may change total").waitFor();
    await retry(panel.getByRole("treeitem", { name: "*to += 1" }));
    await clickRow("*to += 1", statusBar.getByText("Ln 2,"));
    assert.doesNotMatch(await panel.innerText(), /\*to = 2/);
  });

  await step("missing-binary", async () => {
    await statusBar.getByText("Restricted Mode").click();
    await page.getByRole("button", { name: /^Trust\b/ }).first().click();
    await page.getByText("aliasd.path does not name a program").first().waitFor();
  });
}

try {
  await withVsCode(home, folder, scenario);
} finally {
  rmSync(home, { recursive: true, force: true });
}
