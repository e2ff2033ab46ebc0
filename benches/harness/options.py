"""The command line. It needs nothing installed, since run.py reads it first."""

import argparse
import os
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path

BENCHES = Path(__file__).resolve().parents[1]
PROJECT = BENCHES.parent
WORKSPACE = PROJECT / "target" / "bench"
SUITES = ["workloads", "tpch", "etl", "web", "groups", "shapes"]
SUITES += ["process", "convert", "threads", "growth", "spill", "tpcds"]
ENGINES = ["skiff", "duckdb", "polars", "datafusion", "spark"]


@dataclass(frozen=True)
class Options:
    suites: list[str]
    queries: list[str]
    engines: list[str]
    runs: int
    threads: int
    timeout: float
    writer: str | None
    skiff: Path
    builds: bool
    generator: Path | None
    venv: Path
    installs: bool
    data: Path

    def wants(self, query: str) -> bool:
        return any(fnmatch(query, pattern) for pattern in self.queries)


def parse_options(**defaults: object) -> Options:
    parser = argparse.ArgumentParser(description="Times skiff against other engines and prints Markdown.")
    add = parser.add_argument
    add("--suites", nargs="+", choices=SUITES, default=SUITES[:-1], help="default: all but tpcds")
    add("--queries", nargs="+", default=["*"], metavar="NAME", help="names or patterns, such as q1 'brian*'")
    add("--engines", nargs="+", choices=ENGINES, default=ENGINES[:-1], help="default: all but spark")
    add("--runs", type=int, default=5, help="timed runs of each query; 0 only checks answers (default: 5)")
    add("--threads", type=int, default=os.cpu_count() or 1, help="default: all cores")
    add("--timeout", type=float, default=120, metavar="SECONDS", help="for one run (default: 120)")
    add("--writer", choices=["duckdb", "polars"], help="have this engine rewrite the Parquet files first")
    add("--skiff", type=Path, metavar="BINARY", help="default: build the release binary")
    add("--generator", type=Path, metavar="BINARY", help="default: build the generate_data example")
    add("--venv", type=Path, metavar="DIR", help="an environment that has the engines; default: make one")
    add("--data", type=Path, default=WORKSPACE / "data", metavar="DIR", help="what is missing there is made")
    parser.set_defaults(**defaults)
    given = parser.parse_args()
    return Options(
        suites=given.suites,
        queries=given.queries,
        engines=[engine for engine in ENGINES if engine in given.engines],
        runs=given.runs,
        threads=given.threads,
        timeout=given.timeout,
        writer=given.writer,
        skiff=(given.skiff or PROJECT / "target" / "release" / "skiff").absolute(),
        builds=given.skiff is None and "skiff" in given.engines,
        generator=given.generator and given.generator.absolute(),
        venv=(given.venv or WORKSPACE / "venv").absolute(),
        installs=given.venv is None,
        data=given.data.absolute(),
    )
