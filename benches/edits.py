"""Edit to fresh answer: each edit lengthens a function's body, and is followed by the queries of a hover."""

import random
import re
import time
from pathlib import Path

from client import Client, Json, Server, quantile

HOVER_BUDGET = 2000
SETTLING_SECONDS = 2.5
# A statement that assigns through a pointer, on a line of its own.
ASSIGNMENT = re.compile(rb"^[ \t]+(\w+)->\w+ = \w+;$", re.MULTILINE)


def pointer_of(file: Path, text: bytes, assignment: re.Match[bytes]) -> Json:
    line, column = text.count(b"\n", 0, assignment.start()) + 1, assignment.start(1) - assignment.start() + 1
    return {"file": str(file), "line": line, "column": column}


def measure(server: Client, file: Path, count: int, seed: int = 1) -> list[float]:
    """Returns the milliseconds of each edit."""
    text = file.read_bytes()
    candidates = list(ASSIGNMENT.finditer(text))
    chooser = random.Random(seed)
    times: list[float] = []
    while len(times) < count:
        match = chooser.choice(candidates)
        target = pointer_of(file, text, match)
        try:
            server.call("pointsTo", target=target, budget=1)
        except RuntimeError:
            candidates.remove(match)  # In a skipped group.
            continue
        # Typing a statement and taking it back are an edit each. One in four starts a new line.
        typed = ("\n" if chooser.randrange(4) == 0 else " ") + match[0].strip().decode()
        for end, replacement in ((match.end(), typed), (match.end() + len(typed), "")):
            start = time.perf_counter()
            server.call("didChange", file=str(file), edits=[{"start": match.end(), "end": end, "text": replacement}])
            server.call("pointsTo", target=target, budget=HOVER_BUDGET, limit=8)
            server.call("aliases", target=target, budget=HOVER_BUDGET // 4)
            times.append((time.perf_counter() - start) * 1000)
    return times


def resting_mb(server: Server) -> float:
    """Once the background solver has caught up with the last edit, and the allocator has returned what it freed."""
    for _ in range(2):
        time.sleep(SETTLING_SECONDS)
        server.call("status")
    return server.resident_mb()


def row(binary: Path, root: Path, file: Path) -> list[object]:
    server = Server(binary, root)
    server.call("status")
    load_ms = server.elapsed() * 1000
    times = measure(server, file, 10)
    early = resting_mb(server)
    times += measure(server, file, 990, seed=2)
    late = resting_mb(server)
    server.close()
    slow = quantile(times, 0.95)
    return [file.name, load_ms, quantile(times, 0.5), slow, load_ms / slow, early, late]


HEADER = ["file", "cold load ms", "edit p50 ms", "edit p95 ms", "load ÷ p95", "MB after 10", "MB after 1,000"]
