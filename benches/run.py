#!/usr/bin/env python3
"""Reruns the benchmarks of docs/performance.md and docs/analysis.md, and prints their tables as Markdown."""

import argparse
import json
import subprocess
from collections.abc import Callable
from pathlib import Path

import budgets
import crowd
import edits
import scale
from client import Json, table

PROGRAMS = ["cjson", "bzip2", "lua", "sqlite"]
PROJECT = Path(__file__).resolve().parent.parent


class Bench:
    def __init__(self, args: argparse.Namespace) -> None:
        self.binary: Path = args.binary.resolve()
        self.kit: Path = args.kit
        self.corpus: Path = args.corpus.resolve()
        self.peer: Path | None = args.svf
        self.large: list[Path] = [root.resolve() for root in args.large]
        self.roots = [self.corpus / name for name in PROGRAMS]

    def tool(self, name: str, *args: object) -> str:
        """A miss, an error or an empty set makes `score` fail, and so the benchmark."""
        return subprocess.run([self.kit / name, *map(str, args)], stdout=subprocess.PIPE, text=True, check=True).stdout

    def score(self, names: list[str], *flags: str) -> list[Json]:
        return list(json.loads(self.tool("score", self.binary, self.corpus, *names, "--json", *flags)))

    def precision(self) -> None:
        def row(label: str, *flags: str) -> list[object]:
            scores = self.score(PROGRAMS, "--budget", "unlimited", *flags)
            return [label, *(f"{score['proved%']}% in {score['total_s']:.1f} s" for score in scores)]

        variants = [["default"], ["`types` on", "--set", "analysis.types=true"]]
        variants += [[f"`{name}` off", "--set", f"analysis.{name}=false"] for name in budgets.SENSITIVITIES]
        variants += [[f"engine `{engine}`", "--engine", engine] for engine in ("andersen", "steensgaard")]
        table("Proved apart, unlimited budget", ["", *PROGRAMS], (row(*variant) for variant in variants))

    def speed(self) -> None:
        def row(name: str) -> list[object]:
            gcc = json.loads(self.tool("baselines", self.corpus, name))["gcc_s"]
            first = min(self.score([name], "--every", "2000")[0]["first_s"] for _ in range(3))
            (full,) = self.score([name])
            return [name, first, gcc, first / gcc, *(full[key] for key in ("proved%", "p50_ms", "p99_ms", "peak_MB"))]

        header = ["program", "first answer s", "gcc s", "ratio", "proved %", "p50 ms", "p99 ms", "peak MB"]
        table("The default budget", header, map(row, PROGRAMS))

    def svf(self) -> None:
        def row(name: str) -> list[object]:
            theirs = json.loads(self.tool("baselines", self.corpus, name, "--svf", self.peer))
            (ours,) = self.score([name], "--budget", "unlimited", "--every", "10")
            times = [ours["total_s"], theirs["svf_s"], theirs["svf_s"] / ours["total_s"]]
            return [name, *times, ours["peak_MB"], theirs["svf_MB"], ours["peak_MB"] / theirs["svf_MB"]]

        header = ["program", "aliasd s", "clang and SVF s", "times faster", "aliasd MB", "SVF MB", "share"]
        table("Complete answers", header, map(row, ["lua", "sqlite"] if self.peer else []))

    def sections(self) -> dict[str, Callable[[], None]]:
        binary, queries, sqlite = self.binary, self.kit / "queries", self.corpus / "sqlite"
        return {
            "precision": self.precision,
            "speed": self.speed,
            "svf": self.svf,
            "paper": lambda: budgets.paper_table(binary, self.roots, queries),
            "gains": lambda: budgets.gains(binary, self.roots, queries),
            "plot": lambda: budgets.plot(binary, self.roots, queries, PROJECT / "docs/images/budget.svg"),
            "edits": lambda: table("Edits", edits.HEADER, [edits.row(binary, sqlite, sqlite / "sqlite3.c")]),
            "crowd": lambda: crowd.compare(binary, sqlite, sqlite / "sqlite3.c"),
            "growth": lambda: scale.growth(binary),
            "large": lambda: table("Large programs", scale.HEADER, (scale.row(binary, at) for at in self.large)),
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kit", type=Path, help="the corpus kit: the folder with `score`, `baselines` and `queries`")
    parser.add_argument("corpus", type=Path, help="the folder that the kit's `prepare` filled")
    parser.add_argument("--svf", type=Path, metavar="DIR", help="the folder that the kit's `svf-setup` filled")
    parser.add_argument("--large", type=Path, action="append", default=[], metavar="DIR", help="a large program")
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
