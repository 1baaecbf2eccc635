// "Find Writes": the statements and library calls that may change the lvalue at the cursor, by function.

import type { Budget, Writes } from "./protocol";
import { count, grouped, type Results, Row } from "./results";
import { cursor, selections } from "./selection";
import type { Server } from "./server";

export async function findWrites(server: Server, results: Results): Promise<void> {
  const [at] = selections();
  const ask = async (budget?: Budget): Promise<void> => {
    const found = await server.command<Writes>("aliasd.writes", { ...cursor(at), budget });
    const subject = found.writes.length > 0 ? count(found.writes.length, "statement") : "No statement here";
    const rows = byFunction(found);
    if (found.unknown && found.complete) {
      rows.push(Row.note("Code that is not seen may change it too", "question"));
    }
    const unfinished = found.complete ? undefined : { budget: found.budget, askAgain: ask };
    const question = { places: [at], assumes: found.assumes, askAgain: () => ask(budget) };
    await results.show(`${subject} may change ${found.text}`, rows, unfinished, question);
  };
  await ask();
}

function byFunction({ writes }: Writes): Row[] {
  const rowOf = (write: Writes["writes"][number]): Row => Row.place(write.text, "edit", write);
  const functions = grouped(writes, (write) => write.function ?? "Initialisers");
  return functions.map(([name, own]) => Row.heading(name, own.map(rowOf)));
}
