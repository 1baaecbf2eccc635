#!/usr/bin/env python3
"""Asks a running `aliasd serve` what some expressions point to, and which of them may alias.

    aliasd serve --root examples/queue --socket queue.sock &
    python3 examples/query_daemon.py queue.sock main.c 24 text input output
"""

import argparse
import itertools
import json
import socket
import sys
from typing import Any, TextIO


def call(daemon: TextIO, method: str, **params: object) -> Any:
    request = {"jsonrpc": "2.0", "id": 1, "method": method, "params": params}
    print(json.dumps(request), file=daemon, flush=True)
    response = json.loads(daemon.readline())
    if "error" in response:
        sys.exit(f"error: {response['error']['message']}")
    return response["result"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("socket", help="the path that `aliasd serve` printed")
    parser.add_argument("file", help="relative to the daemon's root")
    parser.add_argument("line", type=int)
    parser.add_argument("expressions", nargs="+")
    args = parser.parse_args()
    targets = {expr: {"file": args.file, "line": args.line, "expr": expr} for expr in args.expressions}

    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(args.socket)
        except OSError as error:
            sys.exit(f"error: no daemon at {args.socket}: {error}")
        daemon = connection.makefile("rw", encoding="utf-8")
        for expr, target in targets.items():
            answer = call(daemon, "aliasd/pointsTo", target=target)
            names = [found["name"] for found in answer["objects"]] + (["(unknown)"] if answer["unknown"] else [])
            print(f"{expr} -> {', '.join(names)}")
        for a, b in itertools.combinations(targets, 2):
            print(f"{a}, {b}: {call(daemon, 'aliasd/mayAlias', a=targets[a], b=targets[b])['verdict']}")


if __name__ == "__main__":
    main()
