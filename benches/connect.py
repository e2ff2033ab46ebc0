#!/usr/bin/env python3
"""Times PySpark programs on skiff, on Spark and on Sail, and prints Markdown. See README.md or --help."""

import argparse
import contextlib
import json
import os
import secrets
import socket
import statistics
import subprocess
import sys
import tempfile
import time
import venv
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from harness import data, tpc
from harness.engines import Engine, Failed, make_engine
from harness.model import Query
from harness.options import BENCHES, PROJECT, WORKSPACE, Options
from harness.report import amount, mean, quotient, ratio

PARTS = ["job", "calls", "tpch"]
# Sail needs this client, so every server gets it.
CLIENT_PACKAGES = ["pyspark-client==4.2.1", "pysail==0.7.2", "tpchgen-cli==4.0.0"]
SPARK_PACKAGES = ["pyspark==4.3.0"]
CLIENT = BENCHES / "connect_client.py"
# Each task of the client's, with its size when timed and when warming up.
CALLS = {
    "1,000 small actions": ("small_actions", 1000, 200),
    "`toPandas` of 5 million rows": ("to_pandas", 5_000_000, 1_000_000),
    "500 `withColumn` steps": ("with_columns", 500, 100),
}
SECONDS_FOR_A_RUN = 180
# A run that takes longer than this is not repeated.
LONG_RUN_MS = 15_000


class Client(Engine):
    def call(self, task: str, argument: object) -> float:
        return float(self.ask(json.dumps([task, argument]))["elapsed_ms"])

    def name_tables(self, query: Query) -> None:
        for table in query.tables:
            self.call("sql", table.spark_view())

    def run(self, query: Query, *, wants_rows: bool) -> dict[str, Any]:
        return {"elapsed_ms": self.call("sql", query.sql)}


def print_table(header: list[str], rows: list[list[str]]) -> None:
    for row in [header, ["---", *["---:"] * (len(header) - 1)], *rows]:
        print(f"| {' | '.join(row)} |")
    print(flush=True)


def spark_submit(spark_venv: Path, *arguments: str) -> list[str]:
    """The command that runs it with the environment's own Python and Spark."""
    variables = [f"PATH={spark_venv / 'bin'}:{os.environ['PATH']}", "SPARK_LOCAL_IP=127.0.0.1"]
    return ["env", "-u", "PYSPARK_PYTHON", *variables, "spark-submit", *arguments]


def time_job(options: Options, spark_venv: Path, folder: Path) -> None:
    script = [str(PROJECT / "sample-data/qa.py"), str(folder)]
    commands = [[str(options.skiff), "submit", *script], spark_submit(spark_venv, *script)]
    outputs = set()

    def time_ms(command: list[str]) -> float:
        started = time.perf_counter()
        outputs.add(subprocess.check_output(command, stderr=subprocess.DEVNULL))
        return (time.perf_counter() - started) * 1e3

    rounds = [[time_ms(command) for command in commands] for _ in range(1 + options.runs)]
    if len(outputs) > 1:
        sys.exit("skiff and Spark print different answers to the Q&A job")
    ours, theirs = map(statistics.median, zip(*rounds[1:], strict=True))
    row = ["The Q&A job", amount(ours), amount(theirs), f"{ours / theirs:.3f}"]
    print_table(["whole process, ms", "`skiff submit`", "`spark-submit`", "skiff / Spark"], [row])


@contextlib.contextmanager
def server(command: Callable[[int], list[str]], variables: dict[str, str]) -> Iterator[int]:
    """Runs a server on a free port, which it gives."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryFile() as log:
        environment = os.environ | variables
        process = subprocess.Popen(command(port), cwd=scratch, env=environment, stdout=log, stderr=log)
        try:
            while True:
                with socket.socket() as client:
                    if client.connect_ex(("127.0.0.1", port)) == 0:
                        break
                if process.poll() is not None:
                    log.seek(0)
                    sys.exit(f"{command(port)} did not start:\n{log.read()[-2000:].decode(errors='replace')}")
                time.sleep(0.2)
            yield port
        finally:
            process.kill()
            process.wait()


@contextlib.contextmanager
def client_command(name: str, options: Options, spark_venv: Path) -> Iterator[list[str]]:
    """Starts the named server, and gives the command that runs the client on it."""
    client = [str(options.venv / "bin/python"), str(CLIENT)]
    if name == "`skiff submit`":
        yield [str(options.skiff), "submit", str(CLIENT)]
    elif name == "`skiff serve`":
        command = [str(options.skiff), "serve", "--port=0", "--until-stdin-closes"]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
            assert process.stdout
            yield [*client, process.stdout.readline().strip()]
    elif name == "Sail":
        sail = [str(options.venv / "bin/sail"), "spark", "server", "--ip=127.0.0.1"]
        with server(lambda port: [*sail, f"--port={port}"], {"RUST_LOG": "warn"}) as port:
            yield [*client, f"sc://localhost:{port}"]
    else:
        token = secrets.token_hex(16)
        spark = spark_submit(
            spark_venv,
            "--class=org.apache.spark.sql.connect.service.SparkConnectServer",
            "--driver-memory=4g",
            "--conf=spark.connect.grpc.binding.address=127.0.0.1",
            "--conf=spark.log.level=WARN",
            "--conf=spark.ui.enabled=false",
        )
        with server(
            lambda port: [*spark, f"--conf=spark.connect.grpc.binding.port={port}"],
            {"SPARK_CONNECT_AUTHENTICATE_TOKEN": token},
        ) as port:
            yield [*client, f"sc://localhost:{port}/;token={token}"]


def time_call(client: Client, label: str, runs: int) -> float:
    task, size, warm_up_size = CALLS[label]
    client.load(Query(label, tables=[], sql=""))
    client.call(task, warm_up_size)
    times = [client.call(task, size)]
    while len(times) < runs and times[0] < LONG_RUN_MS:
        times.append(client.call(task, size))
    return statistics.median(times)


def time_calls(options: Options, spark_venv: Path) -> None:
    names = ["`skiff submit`", "`skiff serve`", "Spark's server", "Sail"]
    times: dict[tuple[str, str], float] = {}
    for name in names:
        with client_command(name, options, spark_venv) as command:
            client = Client(command, options.timeout)
            for label in CALLS:
                try:
                    times[label, name] = time_call(client, label, options.runs)
                except Failed as failure:
                    print(f"{name} fails {label}: {failure}\n")
            client.close()
    rows = [[label, *(amount(times.get((label, name))) for name in names)] for label in CALLS]
    print_table(["warm, ms", *names], rows)


def time_tpch(options: Options) -> None:
    client = Client([str(options.skiff), "submit", str(CLIENT)], options.timeout)
    engines = [client, make_engine("skiff", options.threads, options)]
    times = {}
    for query in tpc.tpch(options):
        for engine in engines:
            engine.load(query)
        rounds = [[engine.time_ms(query) for engine in engines] for _ in range(1 + options.runs)]
        times[query.name] = [statistics.median(column) for column in zip(*rounds[1:], strict=True)]
    for engine in engines:
        engine.close()
    rows = [[name, *map(amount, pair), ratio(quotient(*pair))] for name, pair in times.items()]
    means = [mean(column) for column in zip(*times.values(), strict=True)]
    rows.append(["**geometric mean**", *map(amount, means), f"**{ratio(quotient(*means))}**"])
    print_table(["TPC-H, warm, ms", "PySpark", "the shell", "PySpark / shell"], rows)


def environment(given: Path | None, name: str, packages: list[str]) -> Path:
    if given:
        return given.absolute()
    folder = WORKSPACE / name
    if not folder.exists():
        venv.create(folder, with_pip=True)
    subprocess.run([folder / "bin/pip", "install", "--quiet", *packages], check=True, stdout=sys.stderr)
    return folder


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description="Times PySpark programs on skiff, on Spark and on Sail.")
    add = parser.add_argument
    add("--skiff", type=Path, metavar="BINARY", required=True, help="a release build")
    add("--parts", nargs="+", choices=PARTS, default=PARTS, help="default: all")
    add("--runs", type=int, default=3, help="timed runs of each (default: 3)")
    add(
        "--client-venv", type=Path, metavar="DIR", help=f"has {', '.join(CLIENT_PACKAGES)}; default: make one"
    )
    add("--spark-venv", type=Path, metavar="DIR", help=f"has {SPARK_PACKAGES[0]}; default: make one")
    add("--qa", type=Path, metavar="DIR", help="holds questions and answers; default: generate them")
    add("--data", type=Path, default=WORKSPACE / "data", metavar="DIR", help="what is missing there is made")
    return parser.parse_args()


def main() -> None:
    given = parse_arguments()
    options = Options(
        suites=given.parts,
        queries=["*"],
        engines=["skiff"],
        runs=given.runs,
        threads=os.cpu_count() or 1,
        timeout=SECONDS_FOR_A_RUN,
        writer=None,
        skiff=given.skiff.absolute(),
        builds=False,
        generator=None,
        venv=environment(given.client_venv, "client-venv", CLIENT_PACKAGES),
        installs=False,
        data=given.data.absolute(),
    )
    spark_venv = environment(given.spark_venv, "spark-venv", SPARK_PACKAGES)
    os.environ["PYSPARK_PYTHON"] = str(options.venv / "bin/python")
    # Both sides run with their modules compiled, as pip leaves them.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    if "job" in given.parts:
        time_job(options, spark_venv, given.qa or data.workload("qa", 1, options))
    if "calls" in given.parts:
        time_calls(options, spark_venv)
    if "tpch" in given.parts:
        time_tpch(options)


if __name__ == "__main__":
    main()
