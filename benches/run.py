#!/usr/bin/env python3
"""Reruns the benchmarks of docs/performance.md and docs/analysis.md, and prints their tables as Markdown."""

import argparse
import json
import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import baselines
import budgets
import crowd
import edits
import prepare
import restarts
import scale
import swaps
from client import CORPUS, TYPES, Json, table
from score import Options, is_sound, score

SMALL = ["cjson", "bzip2", "lua", "sqlite"]
PROGRAMS = [*SMALL, "redis", "git"]
PROJECT = Path(__file__).resolve().parent.parent


class Bench:
    def __init__(self, args: argparse.Namespace) -> None:
        self.binary: Path = args.binary.resolve()
        self.programs: Path = args.programs.resolve()
        self.peer: Path | None = args.svf.resolve() if args.svf else None
        self.large: list[Path] = [root.resolve() for root in args.large]

    def root(self, name: str) -> Path:
        """Downloads the program if need be."""
        prepare.prepare(self.programs, name, json.loads(prepare.PROGRAMS.read_text())[name])
        return self.programs / name

    def roots(self, names: list[str]) -> list[Path]:
        return [self.root(name) for name in names]

    def score(self, name: str, options: Options) -> Json:
        row = score(self.binary, self.root(name), options)
        if not is_sound(row):
            sys.exit(f"an answer about {name} contradicts a recorded run")
        return row

    def scores(self) -> None:
        columns = ["program", "proved%", "complete%", "short%", "funcs%", "callees", "p50_ms", "p99_ms", "peak_MB"]
        for title, settings in (("Assuming nothing", []), ("Assuming `types` and `programs`", TYPES)):
            rows = (self.score(name, Options(settings=settings)) for name in PROGRAMS)
            table(title, columns, ([row[column] for column in columns] for row in rows))

    def precision(self) -> None:
        def row(label: str, options: Options) -> list[object]:
            options.budget = "unlimited"
            scores = [self.score(name, options) for name in SMALL]
            return [label, *(f"{each['proved%']:.1f}% in {each['total_s']:.1f} s" for each in scores)]

        variants = {"default": Options(), "`types` on": Options(settings=["analysis.types=true"])}
        variants |= {f"`{name}` off": Options(settings=[f"analysis.{name}=false"]) for name in budgets.SENSITIVITIES}
        variants |= {f"engine `{engine}`": Options(engine=engine) for engine in ("andersen", "steensgaard")}
        table("Proved apart, unlimited budget", ["", *SMALL], (row(*variant) for variant in variants.items()))

    def speed(self) -> None:
        def row(name: str) -> list[object]:
            gcc = baselines.gcc(self.root(name))
            first = min(self.score(name, Options(settings=TYPES, every=2000))["first_s"] for _ in range(3))
            return [name, first, gcc, first / gcc]

        table("A cold start", ["program", "first answer s", "gcc s", "ratio"], map(row, PROGRAMS))

    def svf(self) -> None:
        def row(name: str, peer: Path) -> list[object]:
            theirs = baselines.svf(self.root(name), peer)
            ours = self.score(name, Options(budget="unlimited", settings=TYPES, every=10))
            times = [ours["total_s"], theirs["svf_s"], theirs["svf_s"] / ours["total_s"]]
            return [name, *times, ours["peak_MB"], theirs["svf_MB"], ours["peak_MB"] / theirs["svf_MB"]]

        if not self.peer:
            print("\nThe comparison with SVF needs --svf.")
            return
        header = ["program", "aliasd s", "clang and SVF s", "times faster", "aliasd MB", "SVF MB", "share"]
        table("Complete answers", header, (row(name, self.peer) for name in ("lua", "sqlite")))

    def plot(self) -> None:
        if shutil.which("gnuplot"):
            budgets.plot(self.binary, self.roots(SMALL), CORPUS / "queries", PROJECT / "docs/images/budget.svg")
        else:
            print("\nThe plot needs gnuplot.")

    def swaps(self) -> None:
        columns = ["program", "calls", "findings", "undecided", "seconds", "swapped", "flagged"]
        rows = (swaps.measure(self.binary, root) for root in self.roots(["sqlite", "redis", "git"]))
        table("`memmove` turned into `memcpy`", columns, ([row[column] for column in columns] for row in rows))

    def on_large(self, title: str, header: list[str], row: Callable[[Path, Path], list[object]]) -> None:
        table(title, header, (row(self.binary, root) for root in [self.root("git"), *self.large]))

    def sections(self) -> dict[str, Callable[[], None]]:
        binary, queries = self.binary, CORPUS / "queries"

        def amalgamation() -> tuple[Path, Path]:
            return self.root("sqlite"), self.root("sqlite") / "sqlite3.c"

        return {
            "scores": self.scores,
            "precision": self.precision,
            "speed": self.speed,
            "svf": self.svf,
            "paper": lambda: budgets.paper_table(binary, self.roots(SMALL), queries),
            "gains": lambda: budgets.gains(binary, self.roots(SMALL), queries),
            "plot": self.plot,
            "edits": lambda: edits.compare(binary, *amalgamation()),
            "crowd": lambda: crowd.compare(binary, *amalgamation()),
            "growth": lambda: scale.growth(binary),
            "swaps": self.swaps,
            "index": lambda: self.on_large("The index", restarts.HEADER, restarts.row),
            "large": lambda: self.on_large("Large programs", scale.HEADER, scale.row),
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--programs", type=Path, default=PROJECT / "target/programs", help="where they are unpacked")
    parser.add_argument("--svf", type=Path, metavar="DIR", help="the folder that svf-setup filled")
    parser.add_argument("--large", type=Path, action="append", default=[], metavar="DIR", help="one beside Git")
    parser.add_argument("--binary", type=Path, help="by default, a release build is made")
    parser.add_argument("--only", action="append", metavar="SECTION")
    args = parser.parse_args()
    if not args.binary:
        subprocess.run(["cargo", "build", "--release"], cwd=PROJECT, check=True)
        args.binary = PROJECT / "target/release/aliasd"
    sections = Bench(args).sections()
    for name in args.only or sections:
        if name not in sections:
            parser.error(f"the sections are {', '.join(sections)}")
        sections[name]()


if __name__ == "__main__":
    main()
