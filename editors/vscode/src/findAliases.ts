// "Find Aliases": the pointers that may hold what the one at the cursor does. The nearest come first, by file.

import * as vscode from "vscode";
import type { Location } from "vscode-languageclient";

import type { Alias, Budget, Found, Scope } from "./protocol";
import { count, grouped, type Results, Row } from "./results";
import { cursor } from "./selection";
import type { Server } from "./server";

/** Beyond this many rows, further files start closed. */
const MOST_OPEN_ROWS = 30;

export async function findAliases(server: Server, results: Results, at: Location, scope?: Scope): Promise<void> {
  const ask = async (budget?: Budget): Promise<void> => {
    const found = await server.command<Found>("aliasd.aliases", { ...cursor(at), scope, budget });
    const those = (fold: Alias["folded"]): Alias[] => found.aliases.filter((alias) => alias.folded === fold);
    const folded = (fold: Alias["folded"], label: string): Row[] =>
      those(fold).length > 0 ? [Row.folded(`${pointerCount(those(fold))} ${label}`, byFile(those(fold), 0))] : [];
    const rows = [
      ...byFile(those(null), MOST_OPEN_ROWS),
      ...folded("undecided", "that the budget did not reach"),
      ...folded("other-type", "to other types"),
      ...folded("unchecked", "to other types that the budget did not reach"),
    ];
    const subject = those(null).length > 0 ? pointerCount(those(null)) : "No other pointer";
    const kind = those(null).length < found.aliases.length ? " of its type" : "";
    const isSettled = found.complete || (those("undecided").length === 0 && those("unchecked").length > 0);
    const unfinished = isSettled ? undefined : { budget: found.budget, askAgain: ask };
    const question = { places: [at], assumes: found.assumes, askAgain: () => ask(budget) };
    await results.show(`${subject}${kind} in the ${found.scope} may alias ${found.text}`, rows, unfinished, question);
  };
  await ask();
}

/** A reader takes all the uses of one expression in a function for one pointer. */
function pointers(aliases: Alias[]): [Alias, ...Alias[]][] {
  return grouped(aliases, (alias) => [alias.uri, alias.function, alias.text].join("\n")).map(([, uses]) => uses);
}

function pointerCount(aliases: Alias[]): string {
  return count(pointers(aliases).length, "pointer");
}

function byFile(aliases: Alias[], mostOpen: number): Row[] {
  let rowsAbove = 0;
  return grouped(aliases, (alias) => alias.uri).map(([uri, inFile]) => {
    const [file, rows] = [vscode.workspace.asRelativePath(vscode.Uri.parse(uri)), pointers(inFile).map(pointerRow)];
    const heading = rowsAbove < mostOpen ? Row.heading(file, rows) : Row.folded(file, rows);
    rowsAbove += rows.length;
    return Object.assign(heading, { description: count(rows.length, "pointer") });
  });
}

function pointerRow(uses: [Alias, ...Alias[]]): Row {
  const [nearest] = uses;
  const isMust = nearest.verdict === "must-alias";
  const home = nearest.function === null ? "" : ` in ${nearest.function}`;
  const label = `${nearest.text}${isMust ? " (always equal)" : ""}${home}`;
  const row = Row.place(label, isMust ? "link" : "symbol-variable", nearest);
  if (uses.length > 1) {
    row.collapsibleState = vscode.TreeItemCollapsibleState.Collapsed;
    row.children = uses.map((use) => Row.place(use.text, "symbol-variable", use));
  }
  return row;
}
