import * as vscode from "vscode";
import type { Location, Position } from "vscode-languageclient";

/** The selections of the active editor, the main one first, as the server takes them. */
export function selections(): [Location, ...Location[]] {
  const editor = vscode.window.activeTextEditor;
  if (!editor) {
    throw new Error("put the cursor on a pointer in a C file first");
  }
  const plain = ({ line, character }: vscode.Position): Position => ({ line, character });
  const locate = ({ start, end }: vscode.Selection): Location => ({
    uri: editor.document.uri.toString(),
    range: { start: plain(start), end: plain(end) },
  });
  return [locate(editor.selection), ...editor.selections.slice(1).map(locate)];
}
