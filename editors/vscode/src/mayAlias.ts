// "May These Two Alias?": a verdict on two selections, with the steps that explain it.

import * as vscode from "vscode";
import type { Location } from "vscode-languageclient";

import type { Budget, Explained } from "./protocol";
import { assuming, type Results, Row } from "./results";
import { selections } from "./selection";
import type { Server } from "./server";

const CLAIMS = { "no-alias": "never alias", "may-alias": "may alias", "must-alias": "are always equal here" };

export class MayAlias {
  /** Two selections cannot be in two files, so the command can also be run once on each. */
  private first: Location | undefined;

  constructor(
    private readonly server: Server,
    private readonly results: Results,
  ) {}

  async run(): Promise<void> {
    const chosen = selections();
    const [a, b] = chosen.length === 1 && this.first ? [this.first, chosen[0]] : chosen;
    this.first = b ? undefined : a;
    if (chosen.length > 2) {
      throw new Error("select just two pointers");
    } else if (b) {
      await this.ask(a, b);
    } else {
      void vscode.window.showInformationMessage("aliasd: now select the other pointer, and run the command again.");
    }
  }

  private async ask(a: Location, b: Location, budget?: Budget): Promise<void> {
    const answer = await this.server.command<Explained>("aliasd.explain", { a, b, budget });
    const askAgain = (larger: Budget): Promise<void> => this.ask(a, b, larger);
    const unfinished = answer.cause === "budget" ? { budget: answer.budget, askAgain } : undefined;
    const claim = `${answer.a} and ${answer.b} ${CLAIMS[answer.verdict]}${assuming(answer.assumes)}`;
    const message = `${claim}: ${answer.reason.replaceAll("`", "")}`;
    await this.results.show(message, steps(answer), unfinished);
  }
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
