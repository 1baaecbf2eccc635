"""What the benchmarks share: a JSON-RPC client, and tables."""

import json
import os
import subprocess
import tempfile
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import IO, Any

Json = dict[str, Any]
TYPES = ["analysis.types=true", "analysis.world=programs"]
CORPUS = Path(__file__).resolve().with_name("corpus")


class RpcError(RuntimeError):
    pass


class Client:
    def __init__(self, requests: IO[str], replies: IO[str]) -> None:
        self.requests, self.replies = requests, replies
        self.last_ms = 0.0

    def send(self, message: Json) -> None:
        print(json.dumps({"jsonrpc": "2.0", **message}), file=self.requests, flush=True)

    def receive(self) -> Json:
        return dict(json.loads(self.replies.readline()))

    def call(self, method: str, **params: object) -> Json:
        return self.request(f"aliasd/{method}", params)

    def request(self, method: str, params: Json) -> Json:
        start = time.perf_counter()
        self.send({"id": 1, "method": method, "params": params})
        while "method" in (reply := self.receive()):
            pass
        self.last_ms = (time.perf_counter() - start) * 1000
        if "error" in reply:
            raise RpcError(f"{method} {params}: {reply['error']['message']}")
        return dict(reply["result"] or {})


class Server(Client):
    command = "rpc"

    def __init__(self, binary: Path, root: Path, *settings: str) -> None:
        self.started = time.perf_counter()
        command = [str(binary), self.command, "--root", str(root), *(f"--set={setting}" for setting in settings)]
        # Every start is cold, and pays for writing an index as a user's first does.
        self.cache = tempfile.TemporaryDirectory()
        pipe, environment = subprocess.PIPE, os.environ | {"XDG_CACHE_HOME": self.cache.name}
        self.process = subprocess.Popen(command, stdin=pipe, stdout=pipe, encoding="latin-1", env=environment)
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
        self.cache.cleanup()
        return peak


class Editor(Server):
    """The language server, as an editor talks to it."""

    command = "lsp"

    def __init__(self, binary: Path, root: Path, *settings: str) -> None:
        super().__init__(binary, root, *settings)
        self.request("initialize", {"rootUri": root.as_uri(), "capabilities": {}})
        self.notify("initialized")

    def send(self, message: Json) -> None:
        body = json.dumps({"jsonrpc": "2.0", **message})
        print(f"Content-Length: {len(body)}\r\n\r\n{body}", end="", file=self.requests, flush=True)

    def receive(self) -> Json:
        headers = dict(line.split(": ") for line in iter(self.replies.readline, "\n"))
        return dict(json.loads(self.replies.read(int(headers["Content-Length"]))))

    def notify(self, method: str, **params: object) -> None:
        self.send({"method": method, "params": params})


def quantile(values: Sequence[float], share: float) -> float:
    return sorted(values)[int(share * (len(values) - 1))] if values else 0


def percent(flags: Sequence[bool]) -> float:
    return 100 * sum(flags) / max(len(flags), 1)


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Prints Markdown, a row at a time."""

    def cell(value: object) -> str:
        return f"{value:.{2 if value < 10 else 1}f}" if isinstance(value, float) else str(value)

    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(cell, row))} |", flush=True)
