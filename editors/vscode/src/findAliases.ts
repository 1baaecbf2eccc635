// "Find Aliases": the expressions that may alias the pointer at the cursor, by file.

import * as vscode from "vscode";

import type { Budget, Found, Scope } from "./protocol";
import { assuming, count, type Results, Row } from "./results";
import { cursor } from "./selection";
import type { Server } from "./server";

export async function findAliases(server: Server, results: Results, scope?: Scope): Promise<void> {
  const at = cursor();
  const ask = async (budget?: Budget): Promise<void> => {
    const found = await server.command<Found>("aliasd.aliases", { ...at, scope, budget });
    const subject = found.aliases.length > 0 ? count(found.aliases.length, "expression") : "No other expression";
    const unfinished = found.complete ? undefined : { budget: found.budget, askAgain: ask };
    const rows = byFile(found, at.textDocument.uri);
    const message = `${subject} in the ${found.scope} may alias ${found.text}${assuming(found.assumes)}`;
    await results.show(message, rows, unfinished);
  };
  await ask();
}

function byFile({ aliases }: Found, first: string): Row[] {
  const name = (uri: string): string => vscode.workspace.asRelativePath(vscode.Uri.parse(uri));
  const files = new Map<string, Row[]>([[name(first), []]]);
  for (const alias of aliases) {
    const isMust = alias.verdict === "must-alias";
    const label = isMust ? `${alias.text} (always equal)` : alias.text;
    const rows = files.get(name(alias.uri)) ?? [];
    rows.push(Row.place(label, isMust ? "link" : "symbol-variable", alias));
    files.set(name(alias.uri), rows);
  }
  return [...files].filter(([, rows]) => rows.length > 0).map(([file, rows]) => Row.heading(file, rows));
}
