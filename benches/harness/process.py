"""Times whole processes, from start to exit: skiff against DuckDB's native command line."""

import importlib.util
import statistics
import subprocess
import time
from pathlib import Path

from .model import Query, Row
from .options import Options
from .timing import Contender, Measurements

RUNS_FACTOR = 6
"""These runs are short, so more of them are needed."""
GNU_TIME = Path("/usr/bin/time")


def command(contender: Contender, query: Query, options: Options) -> list[str]:
    if contender.engine == "skiff":
        script = ";\n".join([*(table.spark_view() for table in query.tables), query.sql])
        zone = "spark.sql.session.timeZone=UTC"
        return [str(options.skiff), "--threads", str(contender.threads), "--conf", zone, "-e", script]
    # The `duckdb` in the environment's bin folder would start Python first.
    package = importlib.util.find_spec("duckdb_cli")
    assert package and package.origin, "duckdb-cli is not installed"
    views = (table.duckdb_view() for table in query.tables)
    script = ";\n".join([f"SET threads = {contender.threads}", *views, query.text("duckdb")])
    return [
        str(Path(package.origin).with_name("duckdb")),
        "-list",
        "-noheader",
        "-separator",
        "\t",
        "-c",
        script,
    ]


def run(arguments: list[str]) -> subprocess.CompletedProcess[str]:
    return subprocess.run(arguments, stdin=subprocess.DEVNULL, capture_output=True, text=True)


def time_ms(arguments: list[str]) -> float:
    started = time.perf_counter()
    run(arguments)
    return (time.perf_counter() - started) * 1e3


def peak_mb(arguments: list[str]) -> float | None:
    """A child of this process would inherit Python's peak, so a small program must stand between."""
    measured = run([str(GNU_TIME), "-f", "%M", *arguments]) if GNU_TIME.exists() else None
    return int(measured.stderr.split()[-1]) / 1024 if measured and measured.returncode == 0 else None


def measure(queries: list[Query], contenders: list[Contender], options: Options) -> Measurements:
    results = Measurements()
    for query in queries:
        commands = {contender: command(contender, query, options) for contender in contenders}
        found: dict[Contender, list[Row]] = {}
        for contender, arguments in commands.items():
            if (finished := run(arguments)).returncode == 0:
                found[contender] = [[*line.split("\t")] for line in finished.stdout.splitlines()]
                peaks = [peak_mb(arguments), results.peaks_mb.get(contender)]
                results.peaks_mb[contender] = max(filter(None, peaks), default=None)
            else:
                results.complain(query, contender, " ".join(finished.stderr.split())[-200:])
        results.check(query, found)
        rounds = [{who: time_ms(commands[who]) for who in found} for _ in range(options.runs * RUNS_FACTOR)]
        medians = {who: statistics.median(times[who] for times in rounds) for who in found if rounds}
        results.times_ms[query.name] = medians
    return results
