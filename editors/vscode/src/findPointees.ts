// "Find Pointees": all that a pointer may point to, of which a hover shows the first few.

import type { Location } from "vscode-languageclient";

import type { Budget, Pointees } from "./protocol";
import { type Results, Row } from "./results";
import { cursor } from "./selection";
import type { Server } from "./server";

export async function findPointees(server: Server, results: Results, at: Location): Promise<void> {
  const ask = async (budget?: Budget): Promise<void> => {
    const found = await server.command<Pointees>("aliasd.pointees", { ...cursor(at), budget });
    const rows = found.objects.map(({ text, location }) =>
      location ? Row.place(text, "symbol-struct", location) : Row.note(text, "library"),
    );
    if (found.unknown && found.complete) {
      rows.push(Row.note("Memory from outside the workspace", "question"));
    }
    const unfinished = found.complete ? undefined : { budget: found.budget, askAgain: ask };
    const question = { places: [at], assumes: found.assumes, askAgain: () => ask(budget) };
    await results.show(`${found.text} ${rows.length > 0 ? "may point to" : "points to no object"}`, rows, unfinished, question);
  };
  await ask();
}
