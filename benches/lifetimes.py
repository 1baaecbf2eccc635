#!/usr/bin/env python3
"""Plants lifetime faults in copies of real programs, and counts those that aliasd, gcc and clang report.

The edits are textual and know nothing of any tool, so a few make no fault at all. A plant counts as found if a tool
reports a use after free or a second free between the edit and the end of its function.
"""

import argparse
import json
import random
import re
import subprocess
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from client import table
from plants import Place, conditional_depth, copy_program, read

PEERS = {
    "gcc -fanalyzer": ["gcc", "-fanalyzer", "-fdiagnostics-plain-output", "-c", "-o", "/dev/null"],
    "clang --analyze": ["clang", "--analyze", "--analyzer-output", "text", "-o", "/dev/null"],
}
FAULTS = "after-free|double-free|is freed|free released"
PEER_WARNING = re.compile(rf"^(.+?):(\d+):\d+: warning: .*(?:{FAULTS})", re.MULTILINE)
LVALUE = r"[a-z_]\w*(?:(?:->|\.)\w+)*"
RELEASE = re.compile(rf"(\s+)\w*[fF]ree\w*\(({LVALUE})\);")
GROWTH = re.compile(rf"(\s+)({LVALUE}) = (\w*(?:realloc|cat|grow|append|room)\w*\(\2,.*)", re.IGNORECASE)


@dataclass
class Plant:
    kind: str
    file: Path
    # Indices of lines: where the edit starts, and the brace that ends the function.
    start: int
    end: int
    lines: list[str]

    def is_among(self, places: list[Place]) -> bool:
        return any(file == self.file and self.start < line <= self.end + 1 for file, line in places)


def is_read(pointer: str, line: str) -> bool:
    """Whether a line dereferences the pointer, or passes it to a function."""
    name = re.escape(pointer)
    return bool(re.search(rf"(?<![\w>.&]){name}(->|\[)|\w\((.*, ?)?{name}[,)]", line))


def candidates(file: Path) -> Iterator[Plant]:
    lines = read(file).split("\n")
    for index, line in enumerate(lines):
        release, growth = RELEASE.fullmatch(line), GROWTH.fullmatch(line)
        if not (release or growth) or "}" not in lines[index:] or conditional_depth("\n".join(lines[:index])):
            continue
        end, before = lines.index("}", index), lines[index - 1]
        if release and re.fullmatch(rf"{release[1]}\w.*;", before):
            yield Plant("freed twice", file, index, end, [f"{line} {line.strip()}"])
            if is_read(release[2], before):
                yield Plant("freed before the last use", file, index - 1, end, [line, before])
        if growth and any(is_read(growth[2], later) for later in lines[index + 1 : min(index + 4, end)]):
            yield Plant("not reloaded after growth", file, index, end, [growth[1] + growth[3]])


def plant_some(files: list[Path], seed: int, each: int) -> list[Plant]:
    """As many of each kind as there are, up to `each`, and at most one to a function."""
    found = [plant for file in files for plant in candidates(file)]
    random.Random(seed).shuffle(found)
    chosen: dict[tuple[Path, int], Plant] = {}
    for plant in found:
        if sum(other.kind == plant.kind for other in chosen.values()) < each:
            chosen.setdefault((plant.file, plant.end), plant)
    for plant in chosen.values():
        lines = read(plant.file).split("\n")
        lines[plant.start : plant.start + len(plant.lines)] = plant.lines
        plant.file.write_text("\n".join(lines), encoding="latin-1")
    return list(chosen.values())


def run_aliasd(aliasd: str, root: Path) -> list[Place]:
    command = [aliasd, "check", "--root", str(root), "--no-daemon", "--no-index", "--format", "json"]
    command += ["--fail-on", "never", "--set", "check.lifetimes=true"]
    findings = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)["findings"]
    return [(root / each["file"], each["line"]) for each in findings if each["rule"] not in ("overlap", "restrict")]


def run_peer(command: list[str], units: dict[Path, list[str]]) -> list[Place]:
    places = []
    for file, flags in units.items():
        result = subprocess.run([*command, *flags, str(file)], check=False, capture_output=True, text=True)
        if result.returncode:
            raise SystemExit(f"{file} does not compile:\n{result.stderr}")
        places += [(Path(path), int(line)) for path, line in PEER_WARNING.findall(result.stderr)]
    return places


def measure(options: argparse.Namespace, name: str) -> Iterator[list[object]]:
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder).resolve() / name
        units = copy_program(options.corpus.resolve() / name, copy)
        files = [file for file in sorted(units) if read(file).count("\n") <= options.longest]
        plants = plant_some(files, options.seed, options.each)
        changed = {plant.file: units[plant.file] for plant in plants}
        tools: dict[str, Callable[[], list[Place]]] = {"aliasd": partial(run_aliasd, options.aliasd, copy)}
        if not options.no_peers:
            tools |= {peer: partial(run_peer, command, changed) for peer, command in PEERS.items()}
        for tool, run in tools.items():
            start = time.perf_counter()
            places = run()
            seconds = time.perf_counter() - start
            missed = [plant for plant in plants if not plant.is_among(places)]
            told = [f"{it.file.relative_to(copy)}:{it.start + 1} {it.kind}" for it in missed]
            kinds = [f"{count} {kind}" for kind, count in Counter(plant.kind for plant in missed).items()]
            misses = ", ".join(told if options.verbose else kinds)
            yield [name, tool, len(plants), len(plants) - len(missed), seconds, misses]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("programs", nargs="+", help="folders of the corpus")
    parser.add_argument("--aliasd", default="target/release/aliasd")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--each", type=int, default=8, help="plants of each kind in each program")
    parser.add_argument("--longest", type=int, default=1500, help="lines of a file to plant in; the peers are slow")
    parser.add_argument("--no-peers", action="store_true")
    parser.add_argument("--verbose", action="store_true", help="give the place of each miss")
    options = parser.parse_args()
    rows = (row for name in options.programs for row in measure(options, name))
    table("Planted lifetime faults", ["Program", "Tool", "Planted", "Found", "Seconds", "Missed"], rows)


if __name__ == "__main__":
    main()
