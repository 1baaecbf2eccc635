#!/usr/bin/env python3
"""Measures soundness, precision and speed on the prepared programs. README.md explains the figures.

The exit status is 1 if an answer contradicts a recorded run.
"""

import argparse
import json
import os
import shutil
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from client import CORPUS, Json, RpcError, Server, percent, quantile, table

# How many objects a reader takes in at a glance.
SHORT = 10
FAULTS = ("misses", "errors", "empty", "lost")


@dataclass
class Options:
    budget: int | str | None = None
    engine: str | None = None
    settings: Sequence[str] = ()
    bare: bool = False
    every: int = 1
    show: int = 5
    queries: Path = field(default=CORPUS / "queries")


def bare_copy(root: Path) -> Path:
    """The program as a checkout has it: every source file, and no compilation database."""
    copy = root.with_name(f"{root.name}-bare")
    if not copy.exists():
        left_out = shutil.ignore_patterns("compile_commands.json")
        shutil.copytree(root, copy, symlinks=True, ignore=left_out, copy_function=os.link)
    return copy


class Examination:
    """One cold server, and the recorded queries of its program."""

    def __init__(self, binary: Path, root: Path, options: Options) -> None:
        self.options = options
        self.recorded: Json = json.loads((options.queries / f"{root.name}.json").read_text())
        self.sites: list[list[object]] = self.recorded["sites"]
        self.faults: dict[str, list[object]] = {kind: [] for kind in FAULTS}
        self.server = Server(binary, bare_copy(root) if options.bare else root, *options.settings)

    def ask(self, method: str, **targets: int) -> Json | None:
        keys = ("file", "line", "column")
        places = {name: dict(zip(keys, self.sites[site], strict=False)) for name, site in targets.items()}
        search = {"budget": self.options.budget, "engine": self.options.engine}
        try:
            return self.server.call(method, **places, **{key: it for key, it in search.items() if it is not None})
        except RpcError as error:
            self.faults["errors"].append(str(error))
            return None

    def pairs(self) -> Json:
        first_answer, proved, complete, times = 0.0, [], [], []
        for group in ("apart", "together", "local", "cross"):
            for a, b, _ in self.recorded[group][:: self.options.every]:
                answer = self.ask("mayAlias", a=a, b=b)
                is_apart = answer is not None and answer["verdict"] == "no-alias"
                first_answer = first_answer or self.server.elapsed()
                if group in ("apart", "together"):
                    complete.append(answer is not None and answer["complete"])
                    times.append(self.server.last_ms)
                if group == "apart":
                    proved.append(is_apart)
                elif is_apart:
                    self.faults["misses"].append([self.sites[a], self.sites[b]])
        svf = [is_apart for *_, is_apart in self.recorded["apart"][:: self.options.every]]
        return {
            "proved%": percent(proved),
            "svf%": None if None in svf else percent(svf),
            "complete%": percent(complete),
            "first_s": first_answer,
            "p50_ms": quantile(times[1:], 0.5),
            "p99_ms": quantile(times[1:], 0.99),
        }

    def sets(self) -> Json:
        known, sizes = [], []
        for site in range(0, len(self.sites), 10 * self.options.every):
            if answer := self.ask("pointsTo", target=site):
                known.append(not answer["unknown"])
                if not answer["unknown"]:
                    sizes.append(len({found.get("origin") or str(found) for found in answer["objects"]}))
                    if not answer["objects"]:
                        self.faults["empty"].append(self.sites[site])
        short = [size <= SHORT for size in sizes] + [False] * known.count(False)
        return {"known%": percent(known), "objects": quantile(sizes, 0.5), "short%": percent(short)}

    def function_pointers(self) -> Json:
        tight, sizes = [], []
        for site, seen in self.recorded["functions"][:: self.options.every]:
            if answer := self.ask("pointsTo", target=site):
                names = {found["name"] for found in answer["objects"]}
                kinds = {found["kind"] for found in answer["objects"]}
                tight.append(answer["complete"] and kinds <= {"function", "library"})
                if answer["complete"]:
                    sizes.append(len(names))
                if not answer["unknown"] and not names >= set(seen):
                    self.faults["lost"].append([self.sites[site], sorted(set(seen) - names)])
        return {"funcs%": percent(tight), "callees": quantile(sizes, 0.5)}


def score(binary: Path, root: Path, options: Options) -> Json:
    examination = Examination(binary, root, options)
    figures = examination.pairs() | examination.sets() | examination.function_pointers()
    opaque = examination.server.call("status")["opaqueFunctions"]
    total = examination.server.elapsed()
    for kind, found in examination.faults.items():
        for fault in found[: options.show]:
            print(root.name, kind, json.dumps(fault), file=sys.stderr)
    counts = {kind: len(found) for kind, found in examination.faults.items()} | {"opaque": opaque}
    return {"program": root.name, **counts, **figures, "peak_MB": examination.server.close(), "total_s": total}


def is_sound(row: Json) -> bool:
    return not any(row[kind] for kind in FAULTS)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("aliasd", type=Path, help="the binary")
    parser.add_argument("programs", type=Path, help="the folder that prepare.py filled")
    parser.add_argument("names", nargs="*")
    parser.add_argument("--queries", type=Path, default=CORPUS / "queries")
    parser.add_argument("--budget", type=lambda text: int(text) if text.isdigit() else text)
    parser.add_argument("--engine")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--bare", action="store_true", help="load the whole checkout, without its database")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="ask only every Nth query")
    parser.add_argument("--show", type=int, default=5, metavar="N", help="faults of each kind to print")
    parser.add_argument("--json", action="store_true")
    args = parser.parse_intermixed_args()
    options = Options(args.budget, args.engine, args.set, args.bare, args.every, args.show, args.queries)
    names = args.names or sorted(path.stem for path in args.queries.glob("*.json"))
    rows = [score(args.aliasd, args.programs / name, options) for name in names]
    if args.json:
        print(json.dumps(rows))
    else:
        table("Scores", list(rows[0]), (list(row.values()) for row in rows))
    sys.exit(not all(map(is_sound, rows)))


if __name__ == "__main__":
    main()
