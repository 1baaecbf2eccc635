#!/usr/bin/env python3
"""Plants the overlaps of plants.toml in copies of real programs, and counts those that aliasd and gcc report.

Each program is a folder of the corpus with a compile_commands.json. A plant counts as found if a tool reports an
overlap on one of its lines.
"""

import argparse
import json
import random
import re
import shlex
import shutil
import subprocess
import tempfile
import tomllib
from dataclasses import dataclass
from pathlib import Path

GCC = ["gcc", "-O2", "-Wall", "-Wrestrict", "-fanalyzer", "-fdiagnostics-plain-output", "-c", "-o", "/dev/null"]
GCC_WARNING = re.compile(r"^(.+?):(\d+):\d+: warning: .*(?:overlap|restrict)", re.MULTILINE)
# The head of a function that starts in the first column and has a pointer parameter.
FUNCTION = re.compile(r"^[A-Za-z_][\w \t*()]*\([^;{}#]*?\*\s*(\w+)\s*(?:,[^;{}#()]*)?\)\s*\{", re.MULTILINE)
PRELUDE = "\n#include <stdio.h>\n#include <stdlib.h>\n#include <string.h>\nextern volatile int planted_number;\n"
MARK = re.compile(r"/\* plant (\S+) \*/$")

Place = tuple[Path, int]


@dataclass
class Host:
    """A function to plant in."""

    file: Path
    start: int
    body: int
    pointer: str


def read(file: Path) -> str:
    return file.read_text(encoding="latin-1")


def copy_program(program: Path, copy: Path) -> dict[Path, list[str]]:
    """Returns the preprocessor flags of each unit of the copy."""
    shutil.copytree(program, copy, ignore=shutil.ignore_patterns(".git"))
    database = copy / "compile_commands.json"
    database.write_text(database.read_text().replace(str(program), str(copy)))
    units = {}
    for entry in json.loads(database.read_text()):
        folder = copy / entry["directory"]
        words = entry.get("arguments") or shlex.split(entry["command"])
        includes = [f"-I{folder / word[2:]}" for word in words if word.startswith("-I")]
        units[(folder / entry["file"]).resolve()] = includes + [word for word in words if word.startswith("-D")]
    return units


def hosts_in(file: Path) -> list[Host]:
    """The functions outside comments and conditional groups, which are certain to be compiled."""
    text = re.sub(r"/\*.*?\*/", lambda comment: re.sub(r".", " ", comment[0]), read(file), flags=re.DOTALL)
    hosts = []
    for match in FUNCTION.finditer(text):
        start = text.rfind("\n}", 0, match.start())
        if start >= 0 and conditional_depth(text[:start]) == conditional_depth(text[: match.end()]) == 0:
            hosts.append(Host(file, text.index("\n", start + 1), match.end(), match[1]))
    return hosts


def conditional_depth(text: str) -> int:
    return sum(1 if word == "if" else -1 for word in re.findall(r"^\s*#\s*(if|endif)", text, re.MULTILINE))


def spelled(snippet: str, name: str, host: Host) -> str:
    """`use` keeps a buffer from being optimised away, and its contents from being known."""
    code = snippet.replace("@", "_" + name.replace("-", "_")).replace("HOST", f"((char *){host.pointer})")
    code = re.sub(r"\buse\(([^;]*)\);", r"planted_number += fread(\1, 1, 1, stdin);", code)
    code = re.sub(r"\bN\b", "planted_number", code)
    return "\n" + "".join(f"{line} /* plant {name} */\n" for line in code.splitlines())


def plant_all(plants: dict[str, dict[str, str]], files: list[Path], seed: int) -> list[Path]:
    """Returns the files that were changed."""
    chance = random.Random(seed)
    hosts = chance.sample([host for file in files for host in hosts_in(file)], len(plants))
    insertions: dict[Path, list[tuple[int, str]]] = {}
    for (name, plant), host in zip(plants.items(), hosts, strict=True):
        own = insertions.setdefault(host.file, [])
        own.append((host.start, PRELUDE + spelled(plant.get("near", ""), name, host)))
        own.append((host.body, spelled(f"if (N) {{ {plant['here']} }}", name, host)))
        if "far" in plant:
            other = chance.choice([file for file in files if file != host.file])
            insertions.setdefault(other, []).append((len(read(other)), PRELUDE + spelled(plant["far"], name, host)))
    insertions[hosts[0].file].append((hosts[0].start, "\nvolatile int planted_number;\n"))
    for file, pieces in insertions.items():
        text = read(file)
        for offset, piece in sorted(pieces, reverse=True):
            text = text[:offset] + piece + text[offset:]
        file.write_text(text, encoding="latin-1")
    return sorted(insertions)


def plants_at(places: list[Place]) -> set[str]:
    marks = (MARK.search(read(file).split("\n")[line - 1]) for file, line in places)
    return {mark[1] for mark in marks if mark}


def run_aliasd(aliasd: str, root: Path) -> list[Place]:
    command = [aliasd, "check", "--root", str(root), "--no-daemon", "--format", "json", "--fail-on", "never"]
    command.append("--no-index")
    report = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    return [(root / finding["file"], finding["line"]) for finding in report["findings"]]


def run_gcc(file: Path, flags: list[str], timeout: float) -> list[Place]:
    result = subprocess.run([*GCC, *flags, str(file)], check=False, capture_output=True, text=True, timeout=timeout)
    if result.returncode:
        raise SystemExit(f"{file} does not compile:\n{result.stderr}")
    return [(Path(path), int(line)) for path, line in GCC_WARNING.findall(result.stderr)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("programs", nargs="*", help="folders of the corpus [default: all]")
    parser.add_argument("--aliasd", default="target/release/aliasd")
    parser.add_argument("--seed", type=int, default=1, help="chooses the functions to plant in")
    parser.add_argument("--no-gcc", action="store_true")
    parser.add_argument("--gcc-timeout", type=float, default=600, help="seconds for one file")
    options = parser.parse_args()
    plants = tomllib.loads(Path(__file__).with_suffix(".toml").read_text())
    controls = {name for name in plants if name.startswith("control-")}
    overlaps = plants.keys() - controls
    corpus: Path = options.corpus.resolve()
    for name in options.programs or sorted(path.parent.name for path in corpus.glob("*/compile_commands.json")):
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder).resolve() / name
            units = copy_program(corpus / name, copy)
            changed = plant_all(plants, sorted(units), options.seed)
            found = {"aliasd": plants_at(run_aliasd(options.aliasd, copy))}
            if not options.no_gcc:
                warnings = [place for file in changed for place in run_gcc(file, units[file], options.gcc_timeout)]
                found["gcc"] = plants_at(warnings)
        for tool, reported in found.items():
            print(f"{name}: {tool} finds {len(reported & overlaps)} of {len(overlaps)}", end=", ")
            print(f"and reports {len(reported & controls)} of {len(controls)} controls")
            print("  wrong about:", ", ".join(sorted(reported ^ overlaps)) or "none", flush=True)


if __name__ == "__main__":
    main()
