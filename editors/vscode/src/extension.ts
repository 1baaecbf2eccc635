import * as vscode from "vscode";

import { showCalls } from "./calls";
import { showCallPath } from "./callPath";
import { findAliases } from "./findAliases";
import { findPointees } from "./findPointees";
import { findUses } from "./findUses";
import { findWrites } from "./findWrites";
import { GraphView } from "./graph";
import { MayAlias } from "./mayAlias";
import { Results } from "./results";
import { subject } from "./selection";
import { Server } from "./server";
import { showStatus, StatusItem } from "./status";

let server: Server | undefined;

export async function activate(context: vscode.ExtensionContext): Promise<void> {
  const status = new StatusItem();
  const results = new Results();
  const running = (server = new Server(context, status));
  const mayAlias = new MayAlias(running, results);
  const graph = new GraphView(running, context.extensionUri);
  const commands: Record<string, (argument?: unknown) => unknown> = {
    findAliases: (at) => findAliases(running, results, subject(at)),
    findAliasesInWorkspace: () => findAliases(running, results, subject(), "workspace"),
    findPointees: (at) => findPointees(running, results, subject(at)),
    showCallers: () => showCalls(running, results, subject(), "incoming"),
    showCallees: () => showCalls(running, results, subject(), "outgoing"),
    findWrites: () => findWrites(running, results),
    findReads: () => findUses(running, results, "reads"),
    findFrees: () => findUses(running, results, "frees"),
    showCallPath: () => showCallPath(running, results),
    mayAlias: () => mayAlias.run(),
    forgetPointer: () => mayAlias.forget(),
    showFlowGraph: () => graph.showFlow(),
    showFunctionGraph: () => graph.showFunction(),
    retry: () => results.retry(),
    refresh: () => results.refresh(),
    openRow: (id) => results.openRow(String(id)),
    explainAssumptions: () =>
      vscode.commands.executeCommand("markdown.showPreviewToSide", vscode.Uri.joinPath(context.extensionUri, "assumptions.md")),
    showStatus: () => showStatus(running, results),
    restart: () => running.restart(),
  };
  context.subscriptions.push(
    status,
    results,
    graph,
    mayAlias,
    ...Object.entries(commands).map(([name, run]) =>
      vscode.commands.registerCommand(`aliasd.${name}`, (argument) => Promise.resolve(argument).then(run).catch(report)),
    ),
    vscode.workspace.onDidChangeConfiguration(async (change) => {
      if (["path", "allowCompilers", "callHierarchy"].some((key) => change.affectsConfiguration(`aliasd.${key}`))) {
        await running.restart();
      } else if (change.affectsConfiguration("aliasd")) {
        await running.sendSettings();
      }
    }),
  );
  await running.restart();
}

export async function deactivate(): Promise<void> {
  await server?.stop();
}

function report(error: unknown): void {
  if (!(error instanceof vscode.CancellationError)) {
    // A notification would make a link of `[text](command:...)`, and the message may quote the user's source.
    const message = (error instanceof Error ? error.message : String(error)).replaceAll("](", "] (");
    void vscode.window.showWarningMessage(`aliasd: ${message}`);
  }
}
