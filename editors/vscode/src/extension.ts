import * as vscode from "vscode";

import { findAliases } from "./findAliases";
import { findWrites } from "./findWrites";
import { GraphView } from "./graph";
import { MayAlias } from "./mayAlias";
import { Results } from "./results";
import { Server } from "./server";
import { showStatus, StatusItem } from "./status";

let server: Server | undefined;

export async function activate(context: vscode.ExtensionContext): Promise<void> {
  const status = new StatusItem();
  const results = new Results();
  const running = (server = new Server(context, status));
  const mayAlias = new MayAlias(running, results);
  const graph = new GraphView(running);
  const commands: Record<string, () => Promise<void>> = {
    findAliases: () => findAliases(running, results),
    findAliasesInWorkspace: () => findAliases(running, results, "workspace"),
    findWrites: () => findWrites(running, results),
    mayAlias: () => mayAlias.run(),
    showFlowGraph: () => graph.showFlow(),
    showFunctionGraph: () => graph.showFunction(),
    retry: () => results.retry(),
    showStatus: () => showStatus(running, results),
    restart: () => running.restart(),
  };
  context.subscriptions.push(
    status,
    results,
    graph,
    ...Object.entries(commands).map(([name, run]) =>
      vscode.commands.registerCommand(`aliasd.${name}`, () => run().catch(report)),
    ),
    vscode.workspace.onDidChangeConfiguration(async (change) => {
      if (change.affectsConfiguration("aliasd.path") || change.affectsConfiguration("aliasd.allowCompilers")) {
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
