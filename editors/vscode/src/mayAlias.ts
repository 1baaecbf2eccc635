// "May These Two Alias?": a verdict on two selections, with the steps that explain it.

import * as vscode from "vscode";
import type { Location } from "vscode-languageclient";

import { followEdits, rangeOf } from "./places";
import type { Budget, Explained } from "./protocol";
import { type Results, Row } from "./results";
import { selections } from "./selection";
import type { Server } from "./server";

const LONGEST_REMINDER = 40;
const CLAIMS = { "no-alias": "never alias", "may-alias": "may alias", "must-alias": "are always equal here" };

export class MayAlias implements vscode.Disposable {
  /** Two selections cannot be in two files, so the command can also be run once on each. */
  private first: Location | undefined;
  private readonly mark = vscode.window.createTextEditorDecorationType({
    backgroundColor: new vscode.ThemeColor("editor.findMatchHighlightBackground"),
    outline: "1px solid",
    outlineColor: new vscode.ThemeColor("focusBorder"),
  });
  private readonly reminder = vscode.window.createStatusBarItem("firstPointer", vscode.StatusBarAlignment.Left);
  private readonly subscriptions = [
    followEdits(() => (this.first ? [this.first] : [])),
    vscode.window.onDidChangeVisibleTextEditors(() => this.markFirst()),
  ];

  constructor(
    private readonly server: Server,
    private readonly results: Results,
  ) {}

  async run(): Promise<void> {
    const chosen = selections();
    const [a, b] = chosen.length === 1 && this.first ? [this.first, chosen[0]] : chosen;
    this.forget();
    if (chosen.length > 2) {
      throw new Error("select just two pointers");
    } else if (b) {
      await this.ask(a, b);
    } else {
      this.remember(a);
    }
  }

  forget(): void {
    this.first = undefined;
    this.reminder.hide();
    this.markFirst();
  }

  dispose(): void {
    vscode.Disposable.from(this.mark, this.reminder, ...this.subscriptions).dispose();
  }

  private remember(first: Location): void {
    this.first = first;
    const document = vscode.window.activeTextEditor?.document;
    // `$(name)` would be an icon.
    const text = document?.getText(shownRange(document, first)).slice(0, LONGEST_REMINDER).replaceAll("$(", "$ (");
    Object.assign(this.reminder, {
      name: "aliasd: first pointer",
      text: `$(pinned) May ${text} alias…?`,
      tooltip: "Select the other pointer, and run the command again. Click to cancel",
      command: "aliasd.forgetPointer",
    });
    this.reminder.show();
    this.markFirst();
    void vscode.window.showInformationMessage("aliasd: now select the other pointer, and run the command again.");
  }

  private markFirst(): void {
    for (const editor of vscode.window.visibleTextEditors) {
      const { document } = editor;
      editor.setDecorations(this.mark, this.first?.uri === document.uri.toString() ? [shownRange(document, this.first)] : []);
    }
  }

  private async ask(a: Location, b: Location, budget?: Budget): Promise<void> {
    const answer = await this.server.command<Explained>("aliasd.explain", { a, b, budget });
    const askAgain = (larger: Budget): Promise<void> => this.ask(a, b, larger);
    const unfinished = answer.cause === "budget" ? { budget: answer.budget, askAgain } : undefined;
    const claim = `${answer.a} and ${answer.b} ${CLAIMS[answer.verdict]}`;
    const message = `${claim}: ${answer.reason.replaceAll("`", "")}`;
    const question = { places: [a, b], assumes: answer.assumes, askAgain: () => this.ask(a, b, budget) };
    await this.results.show(message, steps(answer), unfinished, question);
  }
}

/** A cursor stands for the word that it is on. */
function shownRange(document: vscode.TextDocument, place: Location): vscode.Range {
  const range = rangeOf(place);
  return range.isEmpty ? (document.getWordRangeAtPosition(range.start) ?? range) : range;
}

function stepRows(step: Explained["path"][number]): Row[] {
  const place = Row.place(step.text, "arrow-right", step);
  return step.note ? [place, Row.note(step.note.replaceAll("`", ""), "warning")] : [place];
}

function steps({ a, b, path, cause, help }: Explained): Row[] {
  const titles = { both: "The object", a: `The way to ${a}`, b: `The way to ${b}` };
  const rows = Object.entries(titles).flatMap(([side, title]) => {
    const places = path.filter((step) => step.side === side).flatMap(stepRows);
    return places.length > 0 ? [Row.heading(title, places)] : [];
  });
  // The help for an exhausted budget names a flag of the command line; here there is a button.
  return help && cause !== "budget" ? [...rows, Row.note(help, "lightbulb")] : rows;
}
