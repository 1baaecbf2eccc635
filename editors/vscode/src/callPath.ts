// "Show Call Path": the shortest chains of calls from a function that the user names to the one around the cursor.

import * as vscode from "vscode";
import type { Location } from "vscode-languageclient";

import type { Budget } from "./protocol";
import { assuming, count, type Results, Row } from "./results";
import { cursor } from "./selection";
import type { Server } from "./server";

/** The result of `aliasd.path`. */
interface Paths {
  from: string;
  to: string;
  paths: (Location & { function: string; callee: string; indirect: boolean })[][];
  unknown: boolean;
  complete: boolean;
  assumes?: string[];
  budget: Budget;
}

export async function showCallPath(server: Server, results: Results): Promise<void> {
  const at = cursor();
  const from = await vscode.window.showInputBox({ prompt: "The function to start in, or FILE:LINE", value: "main" });
  if (!from) {
    return;
  }
  const ask = async (budget?: Budget): Promise<void> => {
    const found = await server.command<Paths>("aliasd.path", { ...at, from, budget });
    const rows = found.paths.map((path) => {
      const calls = path.map((call) =>
        Row.place(`${call.function} → ${call.callee}`, call.indirect ? "references" : "arrow-right", call),
      );
      return Row.heading(count(path.length, "call"), calls);
    });
    if (found.unknown && found.complete) {
      rows.push(Row.note("Code that is not seen may lead there too", "question"));
    }
    const verb = found.paths.length > 0 ? "may reach" : "does not reach";
    const unfinished = found.complete ? undefined : { budget: found.budget, askAgain: ask };
    await results.show(`${found.from} ${verb} ${found.to}${assuming(found.assumes ?? [])}`, rows, unfinished);
  };
  await ask();
}
