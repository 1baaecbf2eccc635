// The "Aliases" panel: the last answer as rows, each of which opens its place. All that it shows is plain text.

import * as vscode from "vscode";
import type { Location } from "vscode-languageclient";

import type { Budget } from "./protocol";

const BUDGET_FACTOR = 10;

export class Row extends vscode.TreeItem {
  children: Row[] = [];

  static heading(label: string, children: Row[]): Row {
    return Object.assign(new Row(label, vscode.TreeItemCollapsibleState.Expanded), { children });
  }

  static note(label: string, icon: string): Row {
    return Object.assign(new Row(label), { iconPath: new vscode.ThemeIcon(icon), tooltip: label });
  }

  static place(label: string, icon: string, { uri, range: { start, end } }: Location): Row {
    const row = Row.note(label.replace(/\s+/g, " "), icon);
    const file = vscode.Uri.parse(uri);
    const selection = new vscode.Range(start.line, start.character, end.line, end.character);
    row.description = `${vscode.workspace.asRelativePath(file)}:${start.line + 1}`;
    row.command = { title: "Open", command: "vscode.open", arguments: [file, { selection }] };
    return row;
  }
}

/** An answer that ran out of `budget`, and the way to ask for it again. */
export interface Unfinished {
  budget: Budget;
  askAgain(budget: Budget): Promise<void>;
}

export class Results implements vscode.TreeDataProvider<Row>, vscode.Disposable {
  private readonly changed = new vscode.EventEmitter<undefined>();
  readonly onDidChangeTreeData = this.changed.event;
  private readonly view = vscode.window.createTreeView("aliasd.results", { treeDataProvider: this });
  private rows: Row[] = [];
  private unfinished: Unfinished | undefined;

  async show(message: string, rows: Row[], unfinished?: Unfinished): Promise<void> {
    const retry = Row.note("The budget ran out. Retry with a larger one", "refresh");
    retry.command = { title: "Retry", command: "aliasd.retry" };
    this.rows = unfinished ? [retry, ...rows] : rows;
    this.unfinished = unfinished;
    this.view.message = message;
    this.changed.fire(undefined);
    await vscode.commands.executeCommand("setContext", "aliasd.canRetry", unfinished !== undefined);
    await vscode.commands.executeCommand("setContext", "aliasd.hasResults", true);
    await vscode.commands.executeCommand("aliasd.results.focus");
  }

  async retry(): Promise<void> {
    const budget = this.unfinished?.budget;
    await this.unfinished?.askAgain(typeof budget === "number" ? Math.max(budget, 100) * BUDGET_FACTOR : "unlimited");
  }

  getTreeItem(row: Row): Row {
    return row;
  }

  getChildren(row?: Row): Row[] {
    return row?.children ?? this.rows;
  }

  dispose(): void {
    this.view.dispose();
    this.changed.dispose();
  }
}

export function count(amount: number, noun: string): string {
  return `${amount} ${noun}${amount === 1 ? "" : "s"}`;
}

/** The end of a sentence that states an answer. */
export function assuming(names: string[]): string {
  return names.length > 0 ? `, assuming ${names.join(" and ")}` : "";
}
