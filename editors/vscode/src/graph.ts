// "Show Flow Graph" and "Show Points-To Graph of Function": the server's SVG, in a panel beside the editor.

import * as vscode from "vscode";

import type { Picture } from "./protocol";
import { selections } from "./selection";
import type { Server } from "./server";

export class GraphView implements vscode.Disposable {
  private panel: vscode.WebviewPanel | undefined;

  constructor(private readonly server: Server) {}

  async showFlow(): Promise<void> {
    this.show(await this.server.command<Picture>("aliasd.graph", { targets: selections() }));
  }

  async showFunction(): Promise<void> {
    this.show(await this.server.command<Picture>("aliasd.graph", { function: selections()[0] }));
  }

  dispose(): void {
    this.panel?.dispose();
  }

  private show({ title, svg }: Picture): void {
    if (!this.panel) {
      const beside = { viewColumn: vscode.ViewColumn.Beside, preserveFocus: true };
      this.panel = vscode.window.createWebviewPanel("aliasd.graph", title, beside, { localResourceRoots: [] });
      this.panel.onDidDispose(() => (this.panel = undefined));
    }
    this.panel.title = title;
    // The server escapes the user's text. Should that ever fail, the page can still run and load nothing.
    const policy = `<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">`;
    const fit = "<style>svg { max-width: 100%; height: auto; }</style>";
    this.panel.webview.html = `<!DOCTYPE html><html><head>${policy}${fit}</head><body>${svg}</body></html>`;
    this.panel.reveal(undefined, true);
  }
}
