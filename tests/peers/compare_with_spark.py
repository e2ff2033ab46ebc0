"""Runs the random queries of tests/integration/random_queries in skiff and in Spark, and compares the rows.

    pip install pyspark
    python tests/peers/compare_with_spark.py --seeds 0..300

A seed makes five tables and twenty queries. Each disagreement is printed as a script with both answers.
"""

import argparse
import json
import logging
import math
import os
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

from pyspark.errors import PySparkException
from pyspark.sql import SparkSession

REPOSITORY = Path(__file__).resolve().parents[2]

# The tables are tiny, so Spark's time goes to compiling and to setting tasks up. These spare it that.
SETTINGS = {
    "spark.driver.memory": "2g",
    "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m",
    "spark.broadcast.compress": "false",
    "spark.buffer.pageSize": "256k",
    "spark.shuffle.compress": "false",
    "spark.sql.adaptive.enabled": "false",
    "spark.sql.codegen.factoryMode": "NO_CODEGEN",
    "spark.sql.codegen.wholeStage": "false",
    "spark.sql.maxPlanStringLength": "100",
    "spark.sql.shuffle.partitions": "1",
    "spark.sql.ui.explainMode": "simple",
    "spark.sql.ui.retainedExecutions": "1",
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
}


def write_answers(seeds: str, path: Path) -> None:
    command = ["cargo", "test", "--test", "integration", "--", "--ignored", "write_answers_for_spark"]
    variables = os.environ | {"RANDOM_SEEDS": seeds, "RANDOM_ANSWERS": str(path)}
    subprocess.run(command, cwd=REPOSITORY, env=variables, stdout=sys.stderr, check=True)


def double_text(number: float) -> str:
    """As Java spells it, without the sign of a zero. The queries make no tiny or infinite numbers."""
    if math.isnan(number):
        return "NaN"
    if abs(number) < 1e7:
        return repr(number + 0.0)
    digits, exponent = f"{number:.15e}".split("e")
    return f"{float(digits)}E{int(exponent)}"


def cell_text(value: object) -> str:
    if value is None:
        return "NULL"
    return double_text(value) if isinstance(value, float) else str(value)


def spark_rows(spark: SparkSession, sql: str) -> list[str]:
    return sorted("|".join(map(cell_text, row)) for row in spark.sql(sql).collect())


def compare(answers: Path) -> Counter[str]:
    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    spark = SparkSession.builder.master("local[1]").config(map=SETTINGS).getOrCreate()
    spark.sparkContext.setLogLevel("OFF")
    logging.disable()
    counts: Counter[str] = Counter()
    for line in answers.open(encoding="utf-8"):
        seed = json.loads(line)
        for table in seed["tables"]:
            spark.sql(table)
        for case in seed["cases"]:
            try:
                expected = spark_rows(spark, case["sql"])
            except Exception as error:  # Spark's own faults arrive as bare Java exceptions.
                condition = error.getCondition() if isinstance(error, PySparkException) else None
                counts[f"Spark fails with {(condition or type(error).__name__).split('.')[0]}"] += 1
                continue
            counts["compared"] += 1
            counts["with rows"] += bool(expected)
            if expected != case["rows"]:
                counts["disagreements"] += 1
                theirs, ours = Counter(expected), Counter(case["rows"])
                print(
                    f"-- seed {seed['seed']}",
                    *(f"{sql};" for sql in [*seed["tables"], case["sql"]]),
                    sep="\n",
                )
                print(
                    f"-- only Spark: {dict(theirs - ours)}\n-- only skiff: {dict(ours - theirs)}", flush=True
                )
        print(f"after seed {seed['seed']}: {dict(counts)}", file=sys.stderr)
    return counts


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", default="0..300", help="a range of seeds (default: %(default)s)")
    parser.add_argument("--answers", type=Path, help="a file that write_answers_for_spark wrote earlier")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        answers = arguments.answers or Path(scratch, "answers.jsonl")
        if not arguments.answers:
            write_answers(arguments.seeds, answers)
        counts = compare(answers)
    return 1 if counts["disagreements"] or not counts["compared"] else 0


if __name__ == "__main__":
    sys.exit(main())
