// Finds the binary, keeps it running, and asks it things.

import { accessSync, constants, statSync } from "node:fs";
import * as path from "node:path";
import * as vscode from "vscode";
import { DidChangeConfigurationNotification, LanguageClient, State } from "vscode-languageclient/node";

import { ownsCallHierarchy } from "./calls";
import type { Summary } from "./protocol";
import type { StatusItem } from "./status";

/** The client asks its features what to say in `initialize`. This one asks for `aliasd/didLoad` and links. */
const OWN_FEATURE = {
  fillClientCapabilities(capabilities: { experimental?: unknown }): void {
    capabilities.experimental = { aliasdStatus: true, aliasdLinks: true };
  },
  preInitialize(capabilities: { callHierarchyProvider?: unknown }): void {
    capabilities.callHierarchyProvider = ownsCallHierarchy();
  },
  initialize(): void {},
  getState: () => ({ kind: "static" as const }),
  clear(): void {},
};

/** The only commands that a link in a hover may run. */
const LINKED_COMMANDS = ["aliasd.findAliases", "aliasd.findPointees", "aliasd.explainAssumptions"];

export class Server {
  private client: LanguageClient | undefined;
  /** Restarts take turns, and requests wait for them. */
  private starting: Promise<void> = Promise.resolve();
  private readonly log = vscode.window.createOutputChannel("aliasd", { log: true });

  constructor(
    private readonly context: vscode.ExtensionContext,
    private readonly status: StatusItem,
  ) {
    context.subscriptions.push(this.log);
  }

  restart(): Promise<void> {
    this.starting = this.starting
      .then(() => this.stop())
      .then(() => this.start())
      .catch((error: unknown) => this.log.error(String(error)));
    return this.starting;
  }

  async stop(): Promise<void> {
    const client = this.client;
    this.client = undefined;
    await client?.dispose().catch((error: unknown) => this.log.warn(String(error)));
  }

  async sendSettings(): Promise<void> {
    await this.client?.sendNotification(DidChangeConfigurationNotification.type, { settings: settings() });
  }

  /** Shows that it is at work, with a button to cancel if that lasts. */
  async request<T>(method: string, params: object): Promise<T> {
    await this.starting;
    if (!this.client?.isRunning()) {
      throw new Error("the server is not running; try “aliasd: Restart Server”");
    }
    const source = new vscode.CancellationTokenSource();
    const answer = this.client.sendRequest<T>(method, params, source.token);
    const progress = { location: vscode.ProgressLocation.Notification, title: "aliasd: searching", cancellable: true };
    const timer = setTimeout(() => {
      void vscode.window.withProgress(progress, (_, cancelled) => {
        cancelled.onCancellationRequested(() => source.cancel());
        return answer.catch(() => undefined);
      });
    }, 500);
    try {
      return await answer;
    } catch (error) {
      throw source.token.isCancellationRequested ? new vscode.CancellationError() : error;
    } finally {
      clearTimeout(timer);
      source.dispose();
    }
  }

  command<T>(command: string, argument: object): Promise<T> {
    return this.request("workspace/executeCommand", { command, arguments: [argument] });
  }

  private async start(): Promise<void> {
    // In an untrusted workspace VS Code gives the user's own value, never the workspace's.
    const configured = vscode.workspace.getConfiguration("aliasd").get("path", "");
    const command = candidates(configured, this.context).find(isExecutable);
    if (command === undefined) {
      this.status.stopped();
      void reportMissing(configured);
      return;
    }
    // Only the user's own settings can hold this one.
    const allowed = vscode.workspace.getConfiguration("aliasd").inspect<string[]>("allowCompilers")?.globalValue ?? [];
    const args = ["lsp", ...allowed.map((pattern) => `--allow-compiler=${pattern}`)];
    const client = new LanguageClient(
      "aliasd",
      // The default folder is the workspace's, where a relative entry of PATH could find a `cc` of its choosing.
      { command, args, options: { cwd: this.context.extensionPath } },
      {
        documentSelector: [
          { scheme: "file", language: "c" },
          { scheme: "file", pattern: "**/*.h" },
        ],
        initializationOptions: settings,
        outputChannel: this.log,
        markdown: { isTrusted: { enabledCommands: LINKED_COMMANDS } },
      },
    );
    client.registerFeature(OWN_FEATURE);
    client.onNotification("aliasd/didLoad", (summary: Summary) => this.status.loaded(summary));
    client.onDidChangeState(({ newState }) => {
      if (newState === State.Starting) {
        this.status.loading();
      } else if (newState !== State.Running) {
        this.status.stopped();
      }
    });
    this.client = client;
    await client.start();
  }
}

function settings(): object {
  return { aliasd: vscode.workspace.getConfiguration().get<unknown>("aliasd") };
}

function candidates(configured: string, context: vscode.ExtensionContext): string[] {
  const folders = (process.env.PATH ?? "").split(path.delimiter).filter((folder) => path.isAbsolute(folder));
  const onPath = (name: string): string[] => folders.map((folder) => path.join(folder, name));
  if (configured === "") {
    return [context.asAbsolutePath("dist/aliasd"), ...onPath("aliasd")];
  }
  if (!configured.includes("/")) {
    return onPath(configured);
  }
  const base = vscode.workspace.isTrusted ? vscode.workspace.workspaceFolders?.[0]?.uri.fsPath : undefined;
  return [path.resolve(base ?? "/", configured.replace(/^~(?=\/)/, process.env.HOME ?? "~"))];
}

function isExecutable(file: string): boolean {
  try {
    accessSync(file, constants.X_OK);
    return statSync(file).isFile();
  } catch {
    return false;
  }
}

async function reportMissing(configured: string): Promise<void> {
  const message =
    configured === ""
      ? "The aliasd binary was not found. Install it with “cargo install --path .” in its source, or set aliasd.path."
      : "The setting aliasd.path does not name a program. Mend it, or clear it to use the bundled server.";
  if (await vscode.window.showErrorMessage(message, "Open Settings")) {
    await vscode.commands.executeCommand("workbench.action.openSettings", "aliasd.path");
  }
}
