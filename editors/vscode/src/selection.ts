import * as vscode from "vscode";
import type { Location, Position, TextDocumentPositionParams } from "vscode-languageclient";

/** The place that a link has passed to a command, else the main selection. A menu passes the file instead. */
export function subject(argument?: unknown): Location {
  return argument instanceof Object && "range" in argument ? (argument as Location) : selections()[0];
}

/** The place that a selection names. In a selected `n->next`, it is the last name that stands for the whole. */
export function cursor({ uri, range }: Location = selections()[0]): TextDocumentPositionParams {
  const position = { ...range.end, character: Math.max(range.start.character, range.end.character - 1) };
  return { textDocument: { uri }, position };
}

/** The selections of the active editor, the main one first, as the server takes them. */
export function selections(): [Location, ...Location[]] {
  const editor = vscode.window.activeTextEditor;
  if (!editor) {
    throw new Error("put the cursor on an expression in a C file first");
  }
  const plain = ({ line, character }: vscode.Position): Position => ({ line, character });
  const locate = ({ start, end }: vscode.Selection): Location => ({
    uri: editor.document.uri.toString(),
    range: { start: plain(start), end: plain(end) },
  });
  return [locate(editor.selection), ...editor.selections.slice(1).map(locate)];
}
