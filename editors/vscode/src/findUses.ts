// "Find Reads" and "Find Frees": what may read the lvalue at the cursor, or free what it points to, by function.

import type { Location } from "vscode-languageclient";

import type { Budget } from "./protocol";
import { count, grouped, type Results, Row } from "./results";
import { cursor, selections } from "./selection";
import type { Server } from "./server";

type List = "reads" | "frees";
type Use = Location & { text: string; function: string | null; basis: "named" | "aliased" | "possible" };

/** The result of `aliasd.reads` or `aliasd.frees`. */
type Uses = Partial<Record<List, Use[]>> & {
  text: string;
  unknown: boolean;
  complete: boolean;
  assumes?: string[];
  budget: Budget;
};

const WORDS = {
  reads: { noun: "statement", verb: "read", icon: "eye" },
  frees: { noun: "call", verb: "free", icon: "trash" },
};

export async function findUses(server: Server, results: Results, list: List): Promise<void> {
  const [at] = selections();
  const { noun, verb, icon } = WORDS[list];
  const rowOf = (use: Use): Row => Row.place(use.text, icon, use);
  const byFunction = (uses: Use[]): Row[] =>
    grouped(uses, (use) => use.function ?? "Initialisers").map(([name, own]) => Row.heading(name, own.map(rowOf)));
  const ask = async (budget?: Budget): Promise<void> => {
    const found = await server.command<Uses>(`aliasd.${list}`, { ...cursor(at), budget });
    const uses = found[list] ?? [];
    const possible = uses.filter((use) => use.basis === "possible");
    const rows = byFunction(uses.filter((use) => use.basis !== "possible"));
    if (possible.length > 0) {
      rows.push(Row.folded(`Possibly ${possible.length} more`, byFunction(possible)));
    }
    if (found.unknown && found.complete) {
      rows.push(Row.note(`Code that is not seen may ${verb} it too`, "question"));
    }
    const subject = uses.length > 0 ? count(uses.length, noun) : `No ${noun} here`;
    const unfinished = found.complete ? undefined : { budget: found.budget, askAgain: ask };
    const question = { places: [at], assumes: found.assumes ?? [], askAgain: () => ask(budget) };
    await results.show(`${subject} may ${verb} ${found.text}`, rows, unfinished, question);
  };
  await ask();
}
