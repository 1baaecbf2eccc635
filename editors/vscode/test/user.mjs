// What a person does in the editor. Each act happens once: a test waits for what the page shows, and never tries again.

import assert from "node:assert/strict";

export class User {
  /** @param {import("playwright-core").Page} page */
  constructor(page) {
    this.page = page;
    this.panel = page.locator(".part.panel");
    this.statusBar = page.locator(".statusbar");
    this.hover = page.locator(".monaco-hover:visible");
    this.picture = page.frameLocator("iframe.webview").frameLocator("#active-frame");
  }

  /**
   * Leaves a picture in .code-server/screenshots, whether it passes or not.
   * @param {string} name
   * @param {() => Promise<void>} act
   */
  async step(name, act) {
    await act().finally(() => this.page.screenshot({ path: `.code-server/screenshots/${name}.png` }));
    console.log(`ok ${name}`);
  }

  /**
   * @param {string} text
   * @param {string} choice
   */
  async quickOpen(text, choice) {
    await this.page.keyboard.press("F1");
    await this.page.locator(".quick-input-box input").fill(text);
    await this.page.locator(".quick-input-list .monaco-list-row", { hasText: choice }).first().click();
  }

  /** @param {string} name */
  async open(name) {
    await this.quickOpen(name, name);
    await this.page.locator(".tab.active", { hasText: name }).waitFor();
  }

  /**
   * @param {number} line
   * @param {number} column
   */
  async goTo(line, column) {
    await this.quickOpen(`:${line}:${column}`, `${line}`);
    await this.statusBar.getByText(`Ln ${line}, Col ${column}`).waitFor();
  }

  /** @param {string} title */
  command(title) {
    return this.quickOpen(`>${title}`, title);
  }

  /** @param {string | RegExp} name */
  row(name) {
    return this.panel.getByRole("treeitem", { name }).first();
  }

  /**
   * @param {string | RegExp} name
   * @param {number} line
   */
  async openRow(name, line) {
    await this.row(name).click();
    await this.statusBar.getByText(`Ln ${line},`).waitFor();
  }

  async pointAtCursor() {
    const cursor = await this.page.locator(".editor-instance .cursor").first().boundingBox();
    assert(cursor);
    await this.page.mouse.move(cursor.x + 2, cursor.y + cursor.height / 2, { steps: 5 });
  }

  loaded() {
    return this.statusBar.locator("[id='aliasd.aliasd.aliasd'] .codicon-check").waitFor();
  }
}
