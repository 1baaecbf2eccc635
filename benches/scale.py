"""Large programs: real ones beside `gcc -fsyntax-only`, and a generated one at two sizes."""

import contextlib
import itertools
import json
import os
import random
import shlex
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import edits
from client import TYPES, Editor, Json, Server, percent, quantile, table

FUNCTIONS_A_FILE = 100
GROWTH_ROUNDS = 9
TEMPLATE = """struct node *f{own}(struct node *from, int *value) {{
  struct node *made = allocate(sizeof *made);
  for (struct node *at = from; at; at = at->next)
    if (at->data == value) return f{callee}(at, made->data = value);
  made->next = from, made->visit = f{callback};
  return from && from->visit ? from->visit(made, value) : made;
}}
"""
COMMON = """#include <stdlib.h>
struct node { struct node *next, *(*visit)(struct node *, int *); int *data; };
static inline void *allocate(size_t size) { return malloc(size); }
"""


def generate(root: Path, files: int) -> None:
    chooser = random.Random(1)
    (root / "common.h").write_text(COMMON)
    for file in range(files):
        parts = ['#include "common.h"\n']
        for own in range(file * FUNCTIONS_A_FILE, (file + 1) * FUNCTIONS_A_FILE):
            callee, callback = (chooser.randrange(files * FUNCTIONS_A_FILE) for _ in range(2))
            parts += [f"struct node *f{other}(struct node *, int *);\n" for other in (callee, callback)]
            parts.append(TEMPLATE.format(own=own, callee=callee, callback=callback))
        (root / f"{file}.c").write_text("".join(parts))


def growth(binary: Path) -> None:
    def load(root: Path, files: int) -> tuple[float, float]:
        server = Server(binary, root)
        assert server.call("status")["functions"] > files * FUNCTIONS_A_FILE
        return server.elapsed(), server.close()

    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        programs = [(Path(first), 50), (Path(second), 500)]
        for program in programs:
            generate(*program)
        # In turns, so that a slow spell of the machine falls on both.
        rounds = [[load(*program) for program in programs] for _ in range(GROWTH_ROUNDS)]
    small, large = (sorted(runs)[GROWTH_ROUNDS // 2] for runs in zip(*rounds, strict=True))
    rows = [["5,000", *small], ["50,000", *large], ["ratio", large[0] / small[0], large[1] / small[1]]]
    table("A generated program", ["functions", "load s", "peak MB"], rows)


def gcc_seconds(entries: list[Json], every: int) -> float:
    """On all cores. With `every` above 1, the time of that share of the units, scaled up."""

    def check(entry: Json) -> None:
        words = (entry.get("arguments") or shlex.split(entry["command"]))[1:]
        quiet = [word for word in words if not word.startswith("-Wp,-M")]
        command = ["gcc", *quiet, "-fsyntax-only", "-w", "-MD", "-MF", os.devnull]
        subprocess.run(command, cwd=entry["directory"], check=False, capture_output=True)

    units = [entry for entry in entries if entry["file"].endswith(".c")]
    start = time.perf_counter()
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        list(pool.map(check, units[::every]))
    return (time.perf_counter() - start) * len(units) / len(units[::every])


def query_times(server: Server, files: list[Path]) -> tuple[list[float], float]:
    """Milliseconds of may-alias queries on neighbouring pointers in random files, and the share that is complete."""
    times, complete = [], []
    for file in random.Random(1).sample(files, min(len(files), 100)):
        text = file.read_bytes()
        targets = [edits.pointer_of(file, text, match) for match in edits.ASSIGNMENT.finditer(text)]
        for a, b in itertools.pairwise(targets[:5]):
            with contextlib.suppress(RuntimeError):  # In a skipped group.
                complete.append(server.call("mayAlias", a=a, b=b)["complete"])
                times.append(server.last_ms)
    return times[1:], percent(complete)


def row(binary: Path, root: Path) -> list[object]:
    entries = json.loads((root / "compile_commands.json").read_text())
    gcc = gcc_seconds(entries, every=max(1, len(entries) // 100))
    server = Editor(binary, root, *TYPES)
    status = server.call("status")
    load = server.elapsed()
    lowered = 100 * (1 - status["opaqueFunctions"] / status["functions"])
    files = sorted(filter(Path.is_file, {Path(entry["directory"], entry["file"]) for entry in entries}))
    time.sleep(load)  # The index is written, and a small graph solved.
    queries, complete = query_times(server, files)
    busiest = max(files, key=lambda file: len(edits.ASSIGNMENT.findall(file.read_bytes())))
    times, _ = edits.hovers(server, busiest, 20)
    counts = [status["units"], status["functions"], f"{lowered:.2f}", status["partialFunctions"]]
    latencies = [quantile(queries, 0.5), quantile(queries, 0.99), complete, quantile(times, 0.5)]
    return [root.name, *counts, load, gcc, load / gcc, server.close(), *latencies]


HEADER = ["program", "units", "bodies", "lowered %", "partly", "load s", "gcc s", "load ÷ gcc", "peak MB"]
HEADER += ["query p50 ms", "query p99 ms", "complete %", "edit ms"]
