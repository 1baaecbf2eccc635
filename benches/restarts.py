"""What the index on disk saves: a first start beside a second, and one after ten files have changed."""

import json
import os
import subprocess
import tempfile
import time
from pathlib import Path

import edits

CHANGED_FILES = 10
ASSUMPTIONS = ["--set=analysis.types=true", "--set=analysis.world=programs"]
HEADER = ["program", "no index s", "first s", "second s", "ratio", "ten files changed s", "ratio", "index MB"]


def row(binary: Path, root: Path) -> list[object]:
    """The time of one whole `points-to` command. The index holds no answers, so it is the same each time."""
    entries = json.loads((root / "compile_commands.json").read_text())
    files = sorted({Path(entry["directory"], entry["file"]) for entry in entries if entry["file"].endswith(".c")})
    files = [file for file in files if edits.ASSIGNMENT.search(file.read_bytes())]
    spread = files[:: max(1, len(files) // CHANGED_FILES)][:CHANGED_FILES]

    def seconds(cache: str, *flags: str) -> float:
        file = spread[len(spread) // 2]
        text = file.read_bytes()
        at = edits.pointer_of(file, text, next(edits.ASSIGNMENT.finditer(text)))
        target = f"{at['file']}:{at['line']}:{at['column']}"
        command = [str(binary), "points-to", target, "--root", str(root), "--format=json", *ASSUMPTIONS, *flags]
        start = time.perf_counter()
        subprocess.run(command, env=os.environ | {"XDG_CACHE_HOME": cache}, capture_output=True, check=True)
        return time.perf_counter() - start

    with tempfile.TemporaryDirectory() as cache:
        plain, first, second = seconds(cache, "--no-index"), seconds(cache), seconds(cache)
        size = sum(file.stat().st_size for file in Path(cache).rglob("*.index")) / 2**20
        originals = {file: file.read_bytes() for file in spread}
        try:
            for number, (file, text) in enumerate(originals.items()):
                file.write_bytes(text + b"\nint changed_%d;\n" % number)
            changed = seconds(cache)
        finally:
            for file, text in originals.items():
                file.write_bytes(text)
    return [root.name, plain, first, second, second / first, changed, changed / first, size]
