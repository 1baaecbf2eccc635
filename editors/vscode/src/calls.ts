// "Show Callers" and "Show Callees": the call hierarchy, through pointers too, in the Aliases panel.
// VS Code's own view shows one server's hierarchy and offers no choice, so beside another C extension ours is here.

import * as vscode from "vscode";
import type { CallHierarchyItem as Item, Location, Range } from "vscode-languageclient";

import { type Results, Row } from "./results";
import { cursor } from "./selection";
import type { Server } from "./server";

type Direction = "incoming" | "outgoing";

const OTHER_EXTENSIONS = ["llvm-vs-code-extensions.vscode-clangd", "ms-vscode.cpptools", "ccls-project.ccls"];

/** Whether "Show Call Hierarchy" is to be ours. */
export function ownsCallHierarchy(): boolean {
  const isAlone = !OTHER_EXTENSIONS.some((id) => vscode.extensions.getExtension(id));
  return vscode.workspace.getConfiguration("aliasd").get<boolean | null>("callHierarchy") ?? isAlone;
}

export async function showCalls(server: Server, results: Results, at: Location, direction: Direction): Promise<void> {
  const rowOf = (item: Item, place: Location): Row => {
    const label = item.detail === "indirect" ? `${item.name} (through a pointer)` : item.name;
    const row = Row.place(label, "symbol-function", place);
    return Object.assign(row, { collapsibleState: vscode.TreeItemCollapsibleState.Collapsed, load: () => next(item) });
  };
  const next = async (item: Item): Promise<Row[]> => {
    type Call = { fromRanges: Range[] } & ({ from: Item } | { to: Item });
    const calls = await server.request<Call[] | null>(`callHierarchy/${direction}Calls`, { item });
    return (calls ?? []).map((call) => {
      const [other, caller] = "from" in call ? [call.from, call.from] : [call.to, item];
      return rowOf(other, { uri: caller.uri, range: call.fromRanges[0] ?? caller.selectionRange });
    });
  };
  const items = await server.request<Item[] | null>("textDocument/prepareCallHierarchy", cursor(at));
  if (!items) {
    throw new Error("put the cursor on a function, a function pointer or a call first");
  }
  const rows = items.map((item) => rowOf(item, { uri: item.uri, range: item.selectionRange }));
  if (rows[0]) {
    rows[0].collapsibleState = vscode.TreeItemCollapsibleState.Expanded;
  }
  const question = { places: [at], assumes: [], askAgain: () => showCalls(server, results, at, direction) };
  await results.show(direction === "incoming" ? "Callers" : "Callees", rows, undefined, question);
}
