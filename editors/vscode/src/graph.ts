// "Show Flow Graph" and "Show Points-To Graph of Function": the server's SVG, in a panel beside the editor.

import { randomUUID } from "node:crypto";
import * as vscode from "vscode";
import type { Location } from "vscode-languageclient";

import { followEdits, open } from "./places";
import type { Picture } from "./protocol";
import { selections } from "./selection";
import type { Server } from "./server";

export class GraphView implements vscode.Disposable {
  private panel: vscode.WebviewPanel | undefined;
  private places: (Location | null)[] = [];
  private sourceColumn: vscode.ViewColumn | undefined;
  private readonly following = followEdits(() => this.places.filter((place) => place !== null));

  constructor(
    private readonly server: Server,
    private readonly extension: vscode.Uri,
  ) {}

  async showFlow(): Promise<void> {
    await this.show({ targets: selections() });
  }

  async showFunction(): Promise<void> {
    await this.show({ function: selections()[0] });
  }

  dispose(): void {
    this.panel?.dispose();
    this.following.dispose();
  }

  private async show(subject: object): Promise<void> {
    this.sourceColumn = vscode.window.activeTextEditor?.viewColumn;
    const { title, svg, locations } = await this.server.command<Picture>("aliasd.graph", subject);
    this.places = locations;
    this.panel ??= this.createPanel(title);
    this.panel.title = title;
    this.panel.webview.html = await this.page(svg);
    this.panel.reveal(undefined, true);
  }

  private createPanel(title: string): vscode.WebviewPanel {
    const beside = { viewColumn: vscode.ViewColumn.Beside, preserveFocus: true };
    const options = { localResourceRoots: [], enableScripts: true };
    const panel = vscode.window.createWebviewPanel("aliasd.graph", title, beside, options);
    panel.onDidDispose(() => (this.panel = undefined));
    panel.webview.onDidReceiveMessage(async (index: number) => {
      const place = this.places[index];
      if (place) {
        await open(place, this.sourceColumn);
      }
    });
    return panel;
  }

  private async page(svg: string): Promise<string> {
    const read = async (name: string): Promise<string> =>
      new TextDecoder().decode(await vscode.workspace.fs.readFile(vscode.Uri.joinPath(this.extension, "dist", name)));
    // The server escapes the user's text. Should that ever fail, the page can still run only our script.
    const nonce = randomUUID();
    const policy = `default-src 'none'; style-src 'unsafe-inline'; script-src 'nonce-${nonce}'`;
    return `<!DOCTYPE html><html>
      <head><meta http-equiv="Content-Security-Policy" content="${policy}"><style>${await read("viewer.css")}</style></head>
      <body>
        <nav>
          <button id="out" aria-label="Zoom out">−</button><button id="in" aria-label="Zoom in">+</button>
          <button id="fit">Fit</button><button id="actual">100%</button>
          <span>Drag to move, Ctrl and wheel to zoom, click a box to open it</span>
        </nav>
        <main>${svg}</main>
        <script nonce="${nonce}">${await read("viewer.js")}</script>
      </body></html>`;
  }
}
