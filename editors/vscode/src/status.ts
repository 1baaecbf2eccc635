// The status bar item, and the list of problems behind it.

import * as path from "node:path";
import * as vscode from "vscode";

import { isC } from "./places";
import type { Status, Summary } from "./protocol";
import { count, type Results, Row } from "./results";
import type { Server } from "./server";

export class StatusItem implements vscode.Disposable {
  private readonly item = vscode.window.createStatusBarItem("aliasd", vscode.StatusBarAlignment.Left);
  private readonly summaries = new Map<string, Summary>();
  private readonly subscription = vscode.window.onDidChangeActiveTextEditor(() => this.summarise());

  loading(): void {
    this.summaries.clear();
    this.set("$(loading~spin) aliasd", "Loading the workspace", "aliasd.showStatus");
  }

  stopped(): void {
    this.summaries.clear();
    this.set("$(circle-slash) aliasd", "The server is not running. Click to start it", "aliasd.restart");
  }

  loaded(summary: Summary): void {
    this.summaries.delete(summary.root);
    this.summaries.set(summary.root, summary);
    this.summarise();
  }

  dispose(): void {
    this.item.dispose();
    this.subscription.dispose();
  }

  /** Shows the workspace of the active file, else the one that loaded last. */
  private summarise(): void {
    const file = vscode.window.activeTextEditor?.document.uri.fsPath ?? "";
    const all = [...this.summaries.values()].reverse();
    const summary = all.find(({ root }) => file.startsWith(root + path.sep)) ?? all[0];
    if (summary?.error) {
      const settings = vscode.Uri.file(path.join(summary.root, "aliasd.toml"));
      this.set("$(error) aliasd: bad settings", summary.error, { title: "Open", command: "vscode.open", arguments: [settings] });
    } else if (summary) {
      const problems = count(summary.problems, "problem");
      const text = summary.problems > 0 ? `$(warning) aliasd: ${problems}` : "$(check) aliasd";
      this.set(text, `${count(summary.units, "unit")}, ${problems}`, "aliasd.showStatus");
    }
  }

  private set(text: string, tooltip: string, command: string | vscode.Command): void {
    Object.assign(this.item, { name: "aliasd", text, tooltip, command });
    this.item.show();
  }
}

export async function showStatus(server: Server, results: Results): Promise<void> {
  const document = vscode.window.activeTextEditor?.document;
  const file = document && isC(document) ? document.fileName : undefined;
  const { root, units, functions, causes, nextSteps } = await server.request<Status>("aliasd/status", { file });
  const rows = causes.map(({ file, line, message, help, count: problems }) => {
    const label = `${message}${problems > 1 ? ` (${problems} problems)` : ""}; ${help}`;
    if (file === null) {
      return Row.note(label, "warning");
    }
    const start = { line: (line ?? 1) - 1, character: 0 };
    const uri = vscode.Uri.file(path.resolve(root, file)).toString();
    return Row.place(label, "warning", { uri, range: { start, end: start } });
  });
  rows.push(...nextSteps.map((command) => Row.note(`To mend the set-up, run in the root: ${command}`, "terminal")));
  const problems = causes.reduce((sum, cause) => sum + cause.count, 0);
  const counts = [count(units, "unit"), count(functions, "function"), count(problems, "problem")];
  await results.show(`${root}: ${counts.join(", ")}`, rows);
}
