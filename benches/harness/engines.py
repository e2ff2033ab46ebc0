"""Drives an engine that runs in its own process and replies with a line of JSON to each request."""

import json
import re
import subprocess
import sys
import threading
from abc import ABC, abstractmethod
from dataclasses import asdict
from pathlib import Path
from typing import Any

from .model import Query, Row
from .options import BENCHES, Options


class Failed(Exception):
    """The engine refused the query, crashed, or took too long."""


class Engine(ABC):
    def __init__(self, command: list[str], timeout: float) -> None:
        self.command = command
        self.timeout = timeout
        self.process: subprocess.Popen[bytes] | None = None
        self.idle_kb: int | None = None

    @abstractmethod
    def name_tables(self, query: Query) -> None: ...

    @abstractmethod
    def run(self, query: Query, *, wants_rows: bool) -> dict[str, Any]: ...

    def load(self, query: Query) -> None:
        """Readies the engine for `query`, starting it if need be."""
        if self.process is None or self.process.poll() is not None:
            pipe = subprocess.PIPE
            self.process = subprocess.Popen(self.command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
            self.name_tables(Query("wait until idle", tables=[], sql=""))
            self.idle_kb = self.memory_kb("VmRSS")
        self.name_tables(query)

    def answer(self, query: Query) -> list[Row]:
        rows: list[Row] = self.run(query, wants_rows=True)["rows"]
        return rows

    def time_ms(self, query: Query) -> float:
        return float(self.run(query, wants_rows=False)["elapsed_ms"])

    def peak_mb(self) -> float | None:
        """The most memory it has held beyond what it held when idle, which leaves Python out."""
        peak_kb = self.memory_kb("VmHWM")
        return None if peak_kb is None or self.idle_kb is None else (peak_kb - self.idle_kb) / 1024

    def memory_kb(self, measure: str) -> int | None:
        status = Path(f"/proc/{self.process.pid}/status") if self.process else None
        found = re.search(rf"{measure}:\s*(\d+)", status.read_text()) if status and status.exists() else None
        return int(found[1]) if found else None

    def ask(self, request: str) -> dict[str, Any]:
        assert self.process and self.process.stdin and self.process.stdout
        watchdog = threading.Timer(self.timeout, self.process.kill)
        watchdog.start()
        try:
            self.process.stdin.write(f"{request}\n".encode())
            self.process.stdin.flush()
            line = self.process.stdout.readline()
        except BrokenPipeError:
            line = b""
        finally:
            watchdog.cancel()
        if not line.endswith(b"\n"):
            self.close()
            raise Failed(f"it crashed, or took over {self.timeout:g} s")
        reply: dict[str, Any] = json.loads(line)
        if "error" in reply:
            raise Failed(reply["error"]["message"].split("\n")[0][:200])
        return reply

    def close(self) -> None:
        if self.process:
            self.process.kill()
            self.process.communicate()
            self.process = None


class Skiff(Engine):
    def name_tables(self, query: Query) -> None:
        self.ask("SET spark.sql.session.timeZone = UTC;")
        if query.memory_limit_mb:
            self.ask(f"SET skiff.memoryLimit = {query.memory_limit_mb}MiB;")
        for table in query.tables:
            self.ask(f"{table.spark_view()};")

    def run(self, query: Query, *, wants_rows: bool) -> dict[str, Any]:
        return self.ask(f"{query.spark_statement()}\n;")


class Peer(Engine):
    def name_tables(self, query: Query) -> None:
        self.ask(json.dumps({"action": "load", "query": asdict(query)}))

    def run(self, query: Query, *, wants_rows: bool) -> dict[str, Any]:
        return self.ask(json.dumps({"action": "answer" if wants_rows else "time", "query": asdict(query)}))


class Spark(Peer):
    def peak_mb(self) -> None:
        """Its memory is in a JVM, which takes what it is given."""


def make_engine(name: str, threads: int, options: Options) -> Engine:
    if name == "skiff":
        flags = ["--format", "report", "--continue-on-error", "--threads", str(threads)]
        return Skiff([str(options.skiff), *flags], options.timeout)
    command = [sys.executable, str(BENCHES / "peer.py"), name, str(threads)]
    return (Spark if name == "spark" else Peer)(command, options.timeout)
