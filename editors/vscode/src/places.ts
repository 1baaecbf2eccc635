// Places that were found in one version of a file, and that follow its edits.

import * as vscode from "vscode";
import type { Location, Position } from "vscode-languageclient";

export function rangeOf({ range: { start, end } }: Location): vscode.Range {
  return new vscode.Range(start.line, start.character, end.line, end.character);
}

export async function open(place: Location, viewColumn?: vscode.ViewColumn): Promise<void> {
  await vscode.window.showTextDocument(vscode.Uri.parse(place.uri), { selection: rangeOf(place), viewColumn });
}

/** Where the text at `position` is after a change. Text that was replaced is where its replacement starts. */
function moved(position: Position, { range, text }: vscode.TextDocumentContentChangeEvent, isEnd: boolean): Position {
  const old = new vscode.Position(position.line, position.character);
  if (old.isBefore(range.start) || (isEnd && old.isEqual(range.start))) {
    return position;
  }
  if (old.isBefore(range.end)) {
    return { line: range.start.line, character: range.start.character };
  }
  const lines = text.split("\n");
  const lastWidth = (lines.at(-1)?.length ?? 0) + (lines.length === 1 ? range.start.character : 0);
  return {
    line: old.line - range.end.line + range.start.line + lines.length - 1,
    character: old.line === range.end.line ? old.character - range.end.character + lastWidth : old.character,
  };
}

/** Moves each of `places()` with the edits of its file. `edited` is told of every edit of C. */
export function followEdits(places: () => Iterable<Location>, edited?: () => void): vscode.Disposable {
  return vscode.workspace.onDidChangeTextDocument(({ document, contentChanges }) => {
    if (contentChanges.length === 0 || !isC(document)) {
      return;
    }
    const spellings = new Map<string, boolean>();
    for (const place of new Set(places())) {
      const isHere = spellings.get(place.uri) ?? vscode.Uri.parse(place.uri).fsPath === document.uri.fsPath;
      spellings.set(place.uri, isHere);
      for (const change of isHere ? contentChanges : []) {
        place.range = { start: moved(place.range.start, change, false), end: moved(place.range.end, change, true) };
      }
    }
    edited?.();
  });
}

export function isC(document: vscode.TextDocument): boolean {
  return document.uri.scheme === "file" && (document.languageId === "c" || document.fileName.endsWith(".h"));
}
