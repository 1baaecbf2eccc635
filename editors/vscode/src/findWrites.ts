// "Find Writes": the statements and library calls that may change the lvalue at the cursor, by function.

import type { Budget, Writes } from "./protocol";
import { assuming, count, type Results, Row } from "./results";
import { cursor } from "./selection";
import type { Server } from "./server";

export async function findWrites(server: Server, results: Results): Promise<void> {
  const at = cursor();
  const ask = async (budget?: Budget): Promise<void> => {
    const found = await server.command<Writes>("aliasd.writes", { ...at, budget });
    const subject = found.writes.length > 0 ? count(found.writes.length, "statement") : "No statement here";
    const rows = byFunction(found);
    if (found.unknown && found.complete) {
      rows.push(Row.note("Code that is not seen may change it too", "question"));
    }
    const unfinished = found.complete ? undefined : { budget: found.budget, askAgain: ask };
    await results.show(`${subject} may change ${found.text}${assuming(found.assumes)}`, rows, unfinished);
  };
  await ask();
}

function byFunction({ writes }: Writes): Row[] {
  const functions = new Map<string, Row[]>();
  for (const write of writes) {
    const name = write.function ?? "Initialisers";
    const rows = functions.get(name) ?? [];
    rows.push(Row.place(write.text, "edit", write));
    functions.set(name, rows);
  }
  return [...functions].map(([name, rows]) => Row.heading(name, rows));
}
