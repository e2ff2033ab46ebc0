"""Runs another engine in a process of its own, so that its threads and memory are its alone.

Each line of standard input is a request, and each gets one line in reply, shaped like skiff's report.
"""

import json
import os
import sys
import time
from datetime import datetime
from typing import Any

from harness.model import Query
from harness.peers import PEERS, Peer


def spell(value: object) -> str | None:
    """A value as spark-sql would print it, as far as comparing answers needs."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime):
        return value.strftime("%Y-%m-%d %H:%M:%S.%f").rstrip("0").rstrip(".")
    return None if value is None else str(value)


def serve(peer: Peer, action: str, query: Query) -> dict[str, Any]:
    if action == "load":
        peer.load(query)
        return {}
    started = time.perf_counter()
    result = peer.run(query)
    reply: dict[str, Any] = {"elapsed_ms": (time.perf_counter() - started) * 1e3}
    if action == "answer":
        reply["rows"] = [[spell(value) for value in row] for row in peer.rows(result)]
    return reply


def main() -> None:
    # Whatever an engine prints must stay out of the replies.
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    peer = PEERS[sys.argv[1]](int(sys.argv[2]))
    for line in sys.stdin:
        request = json.loads(line)
        try:
            reply = serve(peer, request["action"], Query.from_json(request["query"]))
        except Exception as error:
            reply = {"error": {"message": str(error)}}
        print(json.dumps(reply), file=replies, flush=True)


if __name__ == "__main__":
    main()
