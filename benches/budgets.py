"""Budget against precision and time, and what the cache and the mirror each gain."""

import json
import statistics
import subprocess
from pathlib import Path
from typing import NamedTuple

from client import Server, percent, table

PAPER_BUDGETS = [50, 500, 2000]
PLOTTED_BUDGETS = [10, 50, 150, 500, 2000, 5000, 20000]
SENSITIVITIES = ["field", "flow", "context", "path"]
CLASSIC = [f"analysis.{name}=false" for name in SENSITIVITIES]
PAIRS = 500


class Outcome(NamedTuple):
    apart: list[bool]
    complete: list[bool]
    steps: float
    ms: float


def run(binary: Path, root: Path, queries: Path, settings: list[str], **options: object) -> Outcome:
    """One fresh server. Targets are resolved beforehand, so that the time is the search's and the round trip's."""
    recorded = json.loads((queries / f"{root.name}.json").read_text())
    places = [dict(zip(("file", "line", "column"), site, strict=False)) for site in recorded["sites"]]
    drawn = recorded["apart"] + recorded["together"]
    pairs = drawn[:: len(drawn) // PAIRS]
    server = Server(binary, root, *settings)
    for a, b, _ in pairs:
        server.call("mayAlias", a=places[a], b=places[b], engine="andersen")
    answers, times = [], []
    for a, b, _ in pairs:
        answers.append(server.call("mayAlias", a=places[a], b=places[b], **options))
        times.append(server.last_ms)
    server.close()
    apart = [answer["verdict"] == "no-alias" for answer in answers]
    steps = statistics.fmean(answer["steps"] for answer in answers)
    return Outcome(apart, [answer["complete"] for answer in answers], steps, statistics.fmean(times))


def paper_table(binary: Path, roots: list[Path], queries: Path) -> None:
    def rows(root: Path) -> list[list[object]]:
        exhaustive = run(binary, root, queries, CLASSIC, engine="andersen")
        found: list[list[object]] = []
        for budget in PAPER_BUDGETS:
            outcome = run(binary, root, queries, CLASSIC, budget=budget)
            agrees = [ours == theirs for ours, theirs in zip(outcome.apart, exhaustive.apart, strict=True)]
            found.append([root.name, budget, percent(outcome.complete), percent(agrees), outcome.ms])
        return found

    header = ["program", "budget", "finished %", "same as Andersen %", "ms a query"]
    table("The paper's table", header, (row for root in roots for row in rows(root)))


def gains(binary: Path, roots: list[Path], queries: Path) -> None:
    def cell(root: Path, tuning: dict[str, bool]) -> str:
        outcome = run(binary, root, queries, CLASSIC, budget=500, tuning=tuning)
        return f"{percent(outcome.complete):.1f}%, {outcome.steps:.0f}"

    tunings: list[dict[str, bool]] = [{}, {"cache": False}, {"mirror": False}, {"cache": False, "mirror": False}]
    rows = ([root.name, *(cell(root, tuning) for tuning in tunings)] for root in roots)
    table("Finished, and mean steps, at budget 500", ["program", "both", "no cache", "no mirror", "neither"], rows)


def plot(binary: Path, roots: list[Path], queries: Path, svg: Path) -> None:
    script = ["set terminal svg size 900,360 font 'sans,13' background 'white'", "set logscale x", "set grid"]
    for root in roots:
        script.append(f"${root.name} << END")
        for budget in PLOTTED_BUDGETS:
            outcome = run(binary, root, queries, [], budget=budget)
            script.append(f"{budget} {percent(outcome.apart)} {outcome.ms}")
        script.append("END")
    script += ["set multiplot layout 1,2", "set xlabel 'budget'", "set yrange [0:]", "set key below"]
    for column, label in ((2, "pairs proved apart, %"), (3, "mean ms a query")):
        lines = (f"${root.name} using 1:{column} with linespoints lw 2 title '{root.name}'" for root in roots)
        script += [f"set ylabel '{label}'", "plot " + ", ".join(lines)]
    drawn = subprocess.run(["gnuplot"], input="\n".join(script), capture_output=True, text=True, check=True)
    svg.write_text(drawn.stdout)
