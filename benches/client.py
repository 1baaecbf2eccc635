"""What the benchmarks share: a JSON-RPC client, and tables."""

import json
import subprocess
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import IO, Any

Json = dict[str, Any]


class Client:
    def __init__(self, requests: IO[str], replies: IO[str]) -> None:
        self.requests, self.replies = requests, replies
        self.last_ms = 0.0

    def call(self, method: str, **params: object) -> Json:
        start = time.perf_counter()
        request = {"jsonrpc": "2.0", "id": 1, "method": f"aliasd/{method}", "params": params}
        print(json.dumps(request), file=self.requests, flush=True)
        reply = json.loads(self.replies.readline())
        self.last_ms = (time.perf_counter() - start) * 1000
        if "error" in reply:
            raise RuntimeError(f"{method} {params}: {reply['error']['message']}")
        return dict(reply["result"] or {})


class Server(Client):
    def __init__(self, binary: Path, root: Path, *settings: str) -> None:
        self.started = time.perf_counter()
        command = [str(binary), "rpc", "--root", str(root), *(f"--set={setting}" for setting in settings)]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        assert self.process.stdin and self.process.stdout
        super().__init__(self.process.stdin, self.process.stdout)

    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    def megabytes(self, field: str) -> float:
        lines = Path(f"/proc/{self.process.pid}/status").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith(f"{field}:")) / 1024

    def resident_mb(self) -> float:
        return self.megabytes("VmRSS")

    def close(self) -> float:
        """Ends the server, and returns its peak memory in MB."""
        peak = self.megabytes("VmHWM")  # Not `ru_maxrss`, which starts at the size of this process.
        self.requests.close()
        self.process.wait()
        return peak


def quantile(values: Sequence[float], share: float) -> float:
    return sorted(values)[int(share * (len(values) - 1))]


def percent(flags: Sequence[bool]) -> float:
    return 100 * sum(flags) / len(flags)


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Prints Markdown, a row at a time."""

    def cell(value: object) -> str:
        return f"{value:.{2 if value < 10 else 1}f}" if isinstance(value, float) else str(value)

    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(cell, row))} |", flush=True)
