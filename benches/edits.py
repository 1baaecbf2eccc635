"""Edit to fresh hover: each edit is to a statement in a function's body, and is followed by a hover on it."""

import itertools
import random
import re
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import baselines
from client import Client, Editor, Json, Server, percent, quantile, table

HOVER_BUDGET = 2000
SETTLING_SECONDS = 2.5
# A statement that assigns through a pointer, on a line of its own.
ASSIGNMENT = re.compile(rb"^[ \t]+(\w+)->\w+ = \w+;$", re.MULTILINE)


def pointer_of(file: Path, text: bytes, assignment: re.Match[bytes]) -> Json:
    line, column = text.count(b"\n", 0, assignment.start()) + 1, assignment.start(1) - assignment.start() + 1
    return {"file": str(file), "line": line, "column": column}


# What a statement is changed to, before it is changed back.
Typing = Callable[[str, random.Random], str]


def repeated(statement: str, chooser: random.Random) -> str:
    """One in four starts a new line."""
    return statement + ("\n" if chooser.randrange(4) == 0 else " ") + statement.strip()


def with_new_literal(statement: str, chooser: random.Random) -> str:
    return f'{statement} (void)"{chooser.random()}"[0];'


def removed(statement: str, _: random.Random) -> str:
    return statement.split("->")[0] + ";"


def statements(server: Client, file: Path, chooser: random.Random) -> Iterator[tuple[re.Match[bytes], Json]]:
    """Random assignments that are compiled, each with the place of its pointer."""
    text = file.read_bytes()
    candidates = list(ASSIGNMENT.finditer(text))
    while True:
        match = chooser.choice(candidates)
        target = pointer_of(file, text, match)
        try:
            server.call("pointsTo", target=target, budget=1)
        except RuntimeError:
            candidates.remove(match)  # In a skipped group.
        else:
            yield match, target


def measure(server: Client, file: Path, count: int) -> list[float]:
    """The milliseconds of each edit over JSON-RPC, with the queries that a hover makes."""
    chooser, times = random.Random(1), list[float]()
    for _, (match, target) in zip(range(count // 2), statements(server, file, chooser), strict=False):
        for old, new in itertools.permutations((match[0].decode(), repeated(match[0].decode(), chooser))):
            start = time.perf_counter()
            edit = {"start": match.start(), "end": match.start() + len(old), "text": new}
            server.call("didChange", file=str(file), edits=[edit])
            server.call("pointsTo", target=target, budget=HOVER_BUDGET, limit=8)
            server.call("aliases", target=target, budget=HOVER_BUDGET // 4)
            times.append((time.perf_counter() - start) * 1000)
    return times


def hovers(editor: Editor, file: Path, count: int, typing: Typing = repeated) -> tuple[list[float], float]:
    """The milliseconds from each edit to its hover, and the share of hovers that did not run out of budget."""
    chooser, times, whole = random.Random(count), list[float](), list[bool]()
    document = {"uri": file.as_uri(), "version": 1}
    text = file.read_text(errors="replace")
    editor.notify("textDocument/didOpen", textDocument=document | {"languageId": "c", "text": text})
    time.sleep(SETTLING_SECONDS)
    for _, (match, target) in zip(range(count // 2), statements(editor, file, chooser), strict=False):
        line = target["line"] - 1
        for old, new in itertools.permutations((match[0].decode(), typing(match[0].decode(), chooser))):
            start = time.perf_counter()
            end = {"line": line + old.count("\n"), "character": len(old.split("\n")[-1])}
            change = {"range": {"start": {"line": line, "character": 0}, "end": end}, "text": new}
            editor.notify("textDocument/didChange", textDocument=document, contentChanges=[change])
            position = {"line": line, "character": target["column"] - 1}
            hover = editor.request("textDocument/hover", {"textDocument": document, "position": position})
            times.append((time.perf_counter() - start) * 1000)
            whole.append(bool(hover) and "budget ran out" not in hover["contents"]["value"])
    editor.notify("textDocument/didClose", textDocument=document)
    return times, percent(whole)


def resting_mb(server: Server) -> float:
    """Once the background solver has caught up with the last edit, and the allocator has returned what it freed."""
    for _ in range(2):
        time.sleep(SETTLING_SECONDS)
        server.call("status")
    return server.resident_mb()


def compare(binary: Path, root: Path, file: Path) -> None:
    gcc_ms = baselines.gcc(root) * 1000
    editor = Editor(binary, root)
    hovers(editor, file, 10)
    early = resting_mb(editor)

    def row(label: str, count: int, typing: Typing) -> list[object]:
        times, whole = hovers(editor, file, count, typing)
        slow = quantile(times, 0.95)
        return [label, count, quantile(times, 0.5), slow, gcc_ms, gcc_ms / slow, whole]

    kinds: list[tuple[str, int, Typing]] = [
        ("repeats a statement", 600, repeated),
        ("adds a literal", 200, with_new_literal),
        ("removes a statement", 100, removed),
    ]
    header = ["edit", "count", "p50 ms", "p95 ms", "gcc ms", "gcc ÷ p95", "whole %"]
    table(f"Edits in {file.name}", header, (row(*kind) for kind in kinds))
    table("Memory at rest", ["MB after 10 edits", "MB after all"], [[early, resting_mb(editor)]])
    editor.close()
