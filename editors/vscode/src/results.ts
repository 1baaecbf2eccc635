// The "Aliases" panel: the last answer as rows, each of which opens its place. All that it shows is plain text.

import * as vscode from "vscode";
import type { Location } from "vscode-languageclient";

import { followEdits, open } from "./places";
import type { Budget } from "./protocol";

const BUDGET_FACTOR = 10;
const { Collapsed, Expanded } = vscode.TreeItemCollapsibleState;

export class Row extends vscode.TreeItem {
  children: Row[] = [];
  place: Location | undefined;
  /** Gives the children when the row is first opened. */
  load: (() => Promise<Row[]>) | undefined;

  static heading(label: string, children: Row[]): Row {
    return Object.assign(new Row(label, Expanded), { children });
  }

  static folded(label: string, children: Row[]): Row {
    return Object.assign(new Row(label, Collapsed), { children });
  }

  static note(label: string, icon: string): Row {
    return Object.assign(new Row(label), { iconPath: new vscode.ThemeIcon(icon), tooltip: label });
  }

  static action(label: string, icon: string, command: string): Row {
    return Object.assign(Row.note(label, icon), { command: { title: label, command } });
  }

  static place(label: string, icon: string, { uri, range }: Location): Row {
    return Object.assign(Row.note(label.replace(/\s+/g, " "), icon), { place: { uri, range } });
  }

  *places(): Iterable<Location> {
    if (this.place) {
      yield this.place;
    }
    for (const child of this.children) {
      yield* child.places();
    }
  }
}

/** An answer that ran out of `budget`, and the way to ask for it again. */
export interface Unfinished {
  budget: Budget;
  askAgain(budget: Budget): Promise<void>;
}

/** What an answer is about, and the way to ask again after an edit. The places follow the edits. */
export interface Question {
  places: Location[];
  assumes: string[];
  askAgain(): Promise<void>;
}

export class Results implements vscode.TreeDataProvider<Row>, vscode.Disposable {
  private readonly changed = new vscode.EventEmitter<undefined>();
  readonly onDidChangeTreeData = this.changed.event;
  private readonly view = vscode.window.createTreeView("aliasd.results", { treeDataProvider: this });
  private readonly following = followEdits(
    () => [...(this.question?.places ?? []), ...this.rows.flatMap((row) => [...row.places()])],
    () => this.markEdited(),
  );
  private rows: Row[] = [];
  private message = "";
  private unfinished: Unfinished | undefined;
  private question: Question | undefined;
  private isEdited = false;
  private rowsDrawn = 0;

  async show(message: string, rows: Row[], unfinished?: Unfinished, question?: Question): Promise<void> {
    const retry = Row.action("The budget ran out. Retry with a larger one", "refresh", "aliasd.retry");
    const assumed = question?.assumes.length ? [assumptionsRow(question.assumes)] : [];
    this.rows = [...(unfinished ? [retry] : []), ...rows, ...assumed];
    Object.assign(this, { message, unfinished, question, isEdited: false });
    this.changed.fire(undefined);
    await vscode.commands.executeCommand("setContext", "aliasd.canRetry", unfinished !== undefined);
    await vscode.commands.executeCommand("setContext", "aliasd.hasResults", true);
    await vscode.commands.executeCommand("aliasd.results.focus");
  }

  async retry(): Promise<void> {
    const budget = this.unfinished?.budget;
    await this.unfinished?.askAgain(typeof budget === "number" ? Math.max(budget, 100) * BUDGET_FACTOR : "unlimited");
  }

  async refresh(): Promise<void> {
    await this.question?.askAgain();
  }

  /** A row's command names its place by the row's id: VS Code forgets an object in a command as it redraws the tree. */
  async openRow(id: string): Promise<void> {
    const find = (rows: Row[]): Row[] => rows.flatMap((row) => (row.id === id ? [row] : find(row.children)));
    const place = find(this.rows)[0]?.place;
    if (place) {
      await open(place);
    }
  }

  getTreeItem(row: Row): Row {
    // With an id, a row also stays open or closed when an edit has the tree redrawn.
    row.id ??= String(this.rowsDrawn++);
    if (row.place) {
      const file = vscode.workspace.asRelativePath(vscode.Uri.parse(row.place.uri));
      row.description = `${file}:${row.place.range.start.line + 1}`;
      row.command = { title: "Open", command: "aliasd.openRow", arguments: [row.id] };
    }
    return row;
  }

  async getChildren(row?: Row): Promise<Row[]> {
    if (row) {
      row.children = (await row.load?.()) ?? row.children;
      row.load = undefined;
      return row.children;
    }
    // Set any sooner, it would stand above the rows of the last answer.
    this.view.message = this.message;
    const stale = Row.action("The code has changed since. Ask again", "history", "aliasd.refresh");
    return this.isEdited && this.question ? [stale, ...this.rows] : this.rows;
  }

  dispose(): void {
    this.view.dispose();
    this.changed.dispose();
    this.following.dispose();
  }

  private markEdited(): void {
    this.isEdited = true;
    this.changed.fire(undefined);
  }
}

export function count(amount: number, noun: string): string {
  return `${amount} ${noun}${amount === 1 ? "" : "s"}`;
}

/** Groups in the order in which their keys first occur. */
export function grouped<T>(all: T[], keyOf: (each: T) => string): [string, [T, ...T[]]][] {
  const groups = new Map<string, [T, ...T[]]>();
  for (const each of all) {
    if (!groups.get(keyOf(each))?.push(each)) {
      groups.set(keyOf(each), [each]);
    }
  }
  return [...groups];
}

/** The end of a sentence that states an answer. */
export function assuming(names: string[]): string {
  const meaning = (name: string): string =>
    name === "types" ? "objects keep their types" : "only this workspace calls its code";
  return names.length > 0 ? `, assuming that ${names.map(meaning).join(" and ")}` : "";
}

function assumptionsRow(names: string[]): Row {
  return Row.action(`A${assuming(names).slice(", a".length)}. What this means`, "info", "aliasd.explainAssumptions");
}
