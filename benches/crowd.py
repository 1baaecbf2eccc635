"""Edit to fresh answer over the socket: alone, and while other clients keep the daemon as busy as they can."""

import contextlib
import socket
import subprocess
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import edits
from client import Client, quantile, table

OTHERS = 16
EDITS = 100


def connect(path: Path) -> Client:
    connection = socket.socket(socket.AF_UNIX)
    connection.connect(str(path))
    return Client(connection.makefile("w"), connection.makefile("r"))


def search(path: Path, file: Path, done: threading.Event) -> None:
    """Finding aliases in the whole workspace is the heaviest request."""
    client, text = connect(path), file.read_bytes()
    for match in edits.ASSIGNMENT.finditer(text):
        if done.is_set():
            break
        with contextlib.suppress(RuntimeError):  # In a skipped group, or moved by an edit.
            client.call("aliases", target=edits.pointer_of(file, text, match), scope="workspace", budget=500)


def compare(binary: Path, root: Path, file: Path) -> None:
    def row(editor: Client, path: Path, others: int) -> list[object]:
        done = threading.Event()
        with ThreadPoolExecutor(OTHERS) as pool:
            searches = [pool.submit(search, path, file, done) for _ in range(others)]
            try:
                times = edits.measure(editor, file, EDITS)
            finally:
                done.set()
        for each in searches:
            each.result()
        return [others, *(quantile(times, share) for share in (0.5, 0.95, 1))]

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "socket")
        command: list[str | Path] = [binary, "serve", "--no-index", "--root", root, "--socket", path]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as daemon:
            try:
                assert daemon.stdout and daemon.stdout.readline(), "the daemon prints its socket when it listens"
                editor = connect(path)
                header = ["other clients", "edit p50 ms", "edit p95 ms", "slowest ms"]
                table("Edits in a crowd", header, (row(editor, path, others) for others in (0, OTHERS)))
            finally:
                daemon.terminate()
