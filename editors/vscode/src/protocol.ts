// What the server's commands and methods give. `docs/editors.md` and `docs/rpc.md` describe them.

import type { Location } from "vscode-languageclient";

export type Budget = number | "unlimited";
export type Scope = "function" | "file" | "workspace";
export type Verdict = "no-alias" | "may-alias" | "must-alias";

export interface Alias extends Location {
  text: string;
  verdict: Verdict;
  function: string | null;
  folded: "undecided" | "other-type" | "unchecked" | null;
}

/** The result of `aliasd.aliases`. */
export interface Found {
  text: string;
  aliases: Alias[];
  complete: boolean;
  assumes: string[];
  scope: Scope;
  budget: Budget;
}

/** The result of `aliasd.pointees`. */
export interface Pointees {
  text: string;
  objects: { text: string; location: Location | null }[];
  unknown: boolean;
  complete: boolean;
  assumes: string[];
  budget: Budget;
}

/** The result of `aliasd.writes`. */
export interface Writes {
  text: string;
  writes: (Location & { text: string; function: string | null })[];
  unknown: boolean;
  complete: boolean;
  assumes: string[];
  budget: Budget;
}

/** The result of `aliasd.explain`. */
export interface Explained {
  a: string;
  b: string;
  verdict: Verdict;
  assumes: string[];
  cause: "proved" | "chain" | "unseen-code" | "budget";
  reason: string;
  help: string | null;
  path: (Location & { text: string; side: "both" | "a" | "b"; note: string | null })[];
  budget: Budget;
}

/** The result of `aliasd.graph`. */
export interface Picture {
  title: string;
  svg: string;
  locations: (Location | null)[];
}

/** The parameters of `aliasd/didLoad`. */
export interface Summary {
  root: string;
  units: number;
  problems: number;
  error: string | null;
}

/** The result of `aliasd/status`. */
export interface Status {
  root: string;
  units: number;
  functions: number;
  nextSteps: string[];
  causes: { file: string | null; line: number | null; message: string; help: string; count: number }[];
}
