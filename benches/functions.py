#!/usr/bin/env python3
"""Times Python functions and RDDs on skiff and on classic Spark, and prints Markdown. See README.md."""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from connect import SPARK_PACKAGES, environment, print_table, spark_submit
from harness.options import BENCHES
from harness.report import amount

# Each task of the job's, with its label and the most that skiff should take of Spark's time.
TASKS = {
    "plain_udf": ("A plain `udf` on strings", 0.5),
    "scalar_pandas_udf": ("A scalar `pandas_udf`", 0.7),
    "apply_in_pandas": ("`applyInPandas` over {groups:,} groups", 0.7),
    "word_count": ("A word count with RDDs", 1.0),
}
ROWS_PER_GROUP = 500
WORDS_PER_LINE = 4
VOCABULARY = 50_000


def make_data(skiff: Path, folder: str, rows: int, groups: int, files: int) -> None:
    """Every score is a whole number, so that sums do not depend on their order."""
    words = ", ".join(f"'w' || pmod(hash(id, {place}), {VOCABULARY})" for place in range(WORDS_PER_LINE))
    people = f"' person ' || pmod(hash(id), {rows}) AS name, id % {groups} AS team, double(id % 997) AS score"
    for name, file_format, columns in [
        ("people", "parquet", people),
        ("lines", "csv", f"concat_ws(' ', {words})"),
    ]:
        query = f"SELECT /*+ REPARTITION({files}) */ {columns} FROM range({rows})"
        statement = f"INSERT OVERWRITE DIRECTORY '{name}' USING {file_format} {query}"
        subprocess.run([skiff, "-S", "-e", statement], cwd=folder, check=True)


def run_job(command: list[str], folder: str, runs: int) -> Any:
    arguments = [str(BENCHES / "functions_job.py"), folder, str(runs)]
    job = subprocess.run([*command, *arguments], cwd=folder, capture_output=True, text=True)
    if job.returncode:
        sys.exit(f"{' '.join(command)} failed:\n{job.stdout[-2000:]}{job.stderr[-2000:]}")
    return json.loads(job.stdout.splitlines()[-1])


def main() -> None:
    parser = argparse.ArgumentParser(description="Times Python functions and RDDs on skiff and on Spark.")
    add = parser.add_argument
    add("--skiff", type=Path, metavar="BINARY", required=True, help="a release build")
    add("--spark-venv", type=Path, metavar="DIR", help="has PySpark, pandas and Arrow; default: make one")
    add("--rows", type=int, default=5_000_000, help="default: 5 million")
    add("--runs", type=int, default=3, help="timed runs of each (default: 3)")
    given = parser.parse_args()
    packages = [package.replace("pyspark", "pyspark[connect]") for package in SPARK_PACKAGES]
    venv, skiff = environment(given.spark_venv, "spark-venv", packages), given.skiff.absolute()
    cores, groups = os.cpu_count() or 1, max(given.rows // ROWS_PER_GROUP, 1)
    os.environ["PYSPARK_PYTHON"] = str(venv / "bin/python")
    master = f"--master=local[{cores}]"
    spark = spark_submit(venv, master, "--driver-memory=4g", "--conf=spark.ui.enabled=false")
    with tempfile.TemporaryDirectory() as folder:
        make_data(skiff, folder, given.rows, groups, files=2 * cores)
        ours = run_job([str(skiff), "submit", master], folder, given.runs)
        theirs = run_job(spark, folder, given.runs)
    rows = []
    for task, (label, target) in TASKS.items():
        if ours[task]["answer"] != theirs[task]["answer"]:
            sys.exit(f"{task}: skiff answers {ours[task]['answer']}, and Spark {theirs[task]['answer']}")
        own, other = (statistics.median(side[task]["times_ms"]) for side in (ours, theirs))
        rows.append(
            [label.format(groups=groups), amount(own), amount(other), f"{own / other:.2f}", str(target)]
        )
    print_table([f"{given.rows:,} rows, warm, ms", "skiff", "Spark", "skiff / Spark", "target"], rows)


if __name__ == "__main__":
    main()
