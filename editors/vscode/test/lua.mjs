// What only a real program shows: long lists and large pictures. clangd runs too.

import assert from "node:assert/strict";
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";

/** @typedef {import("./user.mjs").User} User */

/** In pixels. The smallest print of a picture is 11 at full size. */
const LEAST_TEXT_SIZE = 9.5;

/**
 * @param {string} source
 * @param {string} folder
 */
export function prepare(source, folder) {
  cpSync(source, folder, { recursive: true });
  const database = join(folder, "compile_commands.json");
  writeFileSync(database, readFileSync(database, "utf8").replace(/"directory": "[^"]*"/g, `"directory": ${JSON.stringify(folder)}`));
  writeFileSync(join(folder, "aliasd.toml"), "[analysis\n");
}

/** @param {User} user */
function lookAtPicture(user) {
  return user.picture.locator("svg").evaluate((element) => {
    const svg = /** @type {SVGSVGElement} */ (element);
    const ground = getComputedStyle(/** @type {Element} */ (svg.querySelector(".ground"))).fill;
    return {
      textSize: (11 * svg.getBoundingClientRect().width) / svg.viewBox.baseVal.width,
      isDark: Number(/\d+/.exec(ground)?.[0]) < 128,
      boxes: [...svg.querySelectorAll("g:not(.arrow)")].map((box) => box.textContent),
      scrolled: svg.parentElement?.scrollTop ?? 0,
    };
  });
}

/**
 * @param {User} user
 * @param {boolean} isDark
 */
async function checkPicture(user, isDark) {
  await user.picture.locator(isDark ? "body.vscode-dark" : "body.vscode-light").waitFor();
  const seen = await lookAtPicture(user);
  assert(seen.textSize >= LEAST_TEXT_SIZE, `the text has ${seen.textSize} pixels`);
  assert.equal(seen.isDark, isDark);
  assert.deepEqual(seen.boxes, [...new Set(seen.boxes)]);
}

/** @param {User} user */
export async function use(user) {
  const { page, panel, hover, statusBar, picture } = user;

  await user.step("lua-bad-settings", async () => {
    await statusBar.getByText("aliasd: bad settings").click();
    await page.locator(".editor-instance .view-lines", { hasText: "[analysis" }).click();
    await page.locator(".editor-instance .monaco-editor.focused").waitFor();
    await page.keyboard.press("Control+A");
    await page.keyboard.press("Delete");
    await page.locator(".tab.active.dirty", { hasText: "aliasd.toml" }).waitFor();
    await page.keyboard.press("Control+S");
    await user.loaded();
    await page.keyboard.press("Control+B");
  });

  await user.step("lua-both-hovers", async () => {
    await user.open("lstring.c");
    await user.goTo(44, 16);
    // The breadcrumbs come from clangd.
    await page.locator(".breadcrumbs-control", { hasText: "luaS_hash" }).waitFor();
    await user.goTo(43, 37);
    await user.pointAtCursor();
    await hover.getByText("what this means").waitFor();
    await hover.getByText("Type:").waitFor();
  });

  await user.step("lua-more", async () => {
    await hover.locator("li").getByRole("link", { name: /^\d+ more$/ }).click();
    await panel.getByText("str may point to").waitFor();
    await panel.getByRole("treeitem").nth(4).waitFor();
  });

  await user.step("lua-find-aliases", async () => {
    await user.open("lfunc.c");
    await user.goTo(68, 10);
    await user.command("Find Aliases in Workspace");
    await panel.getByText("of its type in the workspace may alias next").waitFor();
    await user.row("uv in newupval").waitFor();
    assert.match(await panel.innerText(), /lfunc\.c[^]*\*prev[^]*uv in newupval/);
  });

  await user.step("lua-rows-follow-edits", async () => {
    await user.goTo(64, 1);
    await page.keyboard.insertText("\n\n");
    await user.row("The code has changed").waitFor();
    await user.openRow("*prev (always equal)", 70);
    await user.row("The code has changed").click();
    await user.row("The code has changed").waitFor({ state: "hidden" });
    await panel.getByText("may alias next").waitFor();
  });

  await user.step("lua-first-pointer", async () => {
    await user.goTo(70, 10);
    await user.command("May These Two Alias?");
    await statusBar.getByText("May next alias").waitFor();
  });

  await user.step("lua-explanation", async () => {
    await user.goTo(97, 14);
    await user.command("May These Two Alias?");
    await panel.getByText("next and p may alias").waitFor();
    await user.row("The object").waitFor();
    assert.doesNotMatch(await panel.innerText(), /callers/);
    await statusBar.getByText("May next alias").waitFor({ state: "hidden" });
  });

  await user.step("lua-both-hierarchies", async () => {
    await user.goTo(90, 10);
    await user.command("Show Callers, Through Pointers Too");
    await user.row("luaV_execute").or(user.row("pushclosure")).first().waitFor();
    await user.goTo(67, 16);
    await user.command("Show Call Hierarchy");
    const own = page.locator(".part.sidebar").getByRole("treeitem", { name: "newupval", level: 1 });
    assert.doesNotMatch(await own.innerText(), /aliasd/);
  });

  await user.step("lua-flow-dark", async () => {
    // Each of these moves the focus, which would close a quick pick that is already open.
    await page.keyboard.press("Control+B");
    await page.locator(".part.sidebar").waitFor({ state: "hidden" });
    await page.keyboard.press("Control+J");
    await page.locator(".part.panel").waitFor({ state: "hidden" });
    await page.locator(".editor-instance .monaco-editor.focused").waitFor();
    await user.goTo(70, 10);
    await user.command("Show Flow Graph");
    await picture.getByText("How addresses reach next").last().waitFor();
    await checkPicture(user, true);
  });

  await user.step("lua-picture-controls", async () => {
    await user.goTo(1, 1);
    await picture.locator(".pointer").click();
    await statusBar.getByText("Ln 70,").waitFor();
    const before = await lookAtPicture(user);
    for (const button of ["Zoom in", "Zoom in", "Zoom in"]) {
      await picture.getByRole("button", { name: button }).click();
    }
    const zoomed = await lookAtPicture(user);
    assert(zoomed.textSize > before.textSize);
    const area = await picture.locator("main").boundingBox();
    assert(area);
    await page.mouse.move(area.x + 50, area.y + 50);
    await page.mouse.down();
    await page.mouse.move(area.x + 50, area.y + 150, { steps: 5 });
    await page.mouse.up();
    assert((await lookAtPicture(user)).scrolled < zoomed.scrolled);
  });

  await user.step("lua-function-light", async () => {
    await page.locator(".editor-instance .view-lines").first().click();
    await user.command("Toggle between Light/Dark Themes");
    await page.locator(".monaco-workbench.vs").waitFor();
    await user.goTo(111, 9);
    await user.command("Show Points-To Graph of Function");
    await picture.getByText("What the pointers of callclosemethod").last().waitFor();
    await checkPicture(user, false);
  });
}
