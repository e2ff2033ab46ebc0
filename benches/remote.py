"""Times fetching a million rows from Spark Connect: skiff against PySpark's own client.

    python benches/remote.py --skiff target/release/skiff

It needs Java and `pyspark[connect]`, and starts and stops a server of its own on loopback.
"""

import argparse
import contextlib
import json
import os
import secrets
import socket
import statistics
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import pyspark
from pyspark.sql import SparkSession

ROWS = 1_000_000
QUERIES = {
    "one number": f"SELECT id FROM range({ROWS})",
    "five types": f"""
        SELECT id, id / 7 AS share, concat('customer number ', id) AS name,
               CAST(id AS DECIMAL(12, 2)) AS price, timestamp_seconds(id) AS seen
        FROM range({ROWS})""",
}
WARM_UP_ROUNDS = 3
START_SECONDS = 180


@contextlib.contextmanager
def server() -> Iterator[str]:
    """Runs a server, and gives its connection string."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    home, token = Path(pyspark.__file__).parent, secrets.token_hex(16)
    command = [
        str(home / "bin" / "spark-submit"),
        *("--class", "org.apache.spark.sql.connect.service.SparkConnectServer"),
        *("--master", "local[*]", "--driver-memory", "2g"),
        *("--conf", "spark.connect.grpc.binding.address=127.0.0.1"),
        *("--conf", f"spark.connect.grpc.binding.port={port}"),
        *("--conf", "spark.ui.enabled=false", "--conf", "spark.log.level=WARN"),
    ]
    environment = os.environ | {
        "SPARK_HOME": str(home),
        "SPARK_LOCAL_IP": "127.0.0.1",
        "SPARK_CONNECT_AUTHENTICATE_TOKEN": token,
    }
    with tempfile.TemporaryDirectory() as scratch:
        log = Path(scratch, "server.log")
        with log.open("w") as out:
            process = subprocess.Popen(command, cwd=scratch, env=environment, stdout=out, stderr=out)
        try:
            deadline = time.monotonic() + START_SECONDS
            while not is_listening(port):
                if process.poll() is not None or time.monotonic() > deadline:
                    raise SystemExit(f"Spark did not start:\n{log.read_text()[-3000:]}")
                time.sleep(0.5)
            yield f"sc://localhost:{port}/;token={token}"
        finally:
            process.terminate()
            process.wait()


def is_listening(port: int) -> bool:
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0


@contextlib.contextmanager
def skiff_timer(program: Path, url: str) -> Iterator[Callable[[str], float]]:
    """BENCHMARK fetches and decodes every batch, in a session that lasts as PySpark's does."""
    command, pipe = [str(program), "-S", "--format", "report"], subprocess.PIPE
    environment = os.environ | {"SPARK_REMOTE": url}
    with subprocess.Popen(command, env=environment, stdin=pipe, stdout=pipe, text=True) as process:

        def time_ms(query: str) -> float:
            assert process.stdin and process.stdout
            started = time.perf_counter()
            print(f"BENCHMARK 1 RUN {query};", file=process.stdin, flush=True)
            report = json.loads(process.stdout.readline())
            elapsed = time.perf_counter() - started
            assert "rows" in report and int(report["rows"][0][1]) == ROWS, report
            return elapsed * 1e3

        yield time_ms


@contextlib.contextmanager
def pyspark_timer(url: str) -> Iterator[Callable[[str], float]]:
    """`toArrow` is PySpark's fastest way to fetch rows, as it makes no Python objects of them."""
    session = SparkSession.builder.remote(url).create()

    def time_ms(query: str) -> float:
        frame = session.sql(query)
        started = time.perf_counter()
        table = frame.toArrow()
        elapsed = time.perf_counter() - started
        assert table.num_rows == ROWS
        return elapsed * 1e3

    try:
        yield time_ms
    finally:
        session.stop()


def main() -> None:
    parser = argparse.ArgumentParser(description="Times fetching a million rows from Spark Connect.")
    parser.add_argument("--skiff", type=Path, required=True, help="the binary to time")
    parser.add_argument("--runs", type=int, default=15, help="timed runs of each client, in turns")
    options = parser.parse_args()
    warnings.simplefilter("ignore", FutureWarning)
    with server() as url, skiff_timer(options.skiff, url) as ours, pyspark_timer(url) as theirs:
        print("| a million rows of | skiff, ms | PySpark, ms | skiff's time over PySpark's |")
        print("|---|---|---|---|")
        for name, query in QUERIES.items():
            rounds = [(ours(query), theirs(query)) for _ in range(WARM_UP_ROUNDS + options.runs)]
            mine, peer = map(statistics.median, zip(*rounds[WARM_UP_ROUNDS:], strict=True))
            print(f"| {name} | {mine:.0f} | {peer:.0f} | {mine / peer:.2f} |", flush=True)


if __name__ == "__main__":
    main()
