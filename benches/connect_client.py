"""The PySpark program that connect.py times. It answers each line of JSON with one.

Its argument is a server's connection string. Without one it expects to run under `skiff submit`.
"""

import json
import sys
import time
from collections.abc import Callable
from typing import Any

from pyspark.sql import SparkSession
from pyspark.sql import functions as F

builder = SparkSession.builder.remote(sys.argv[1]) if len(sys.argv) > 1 else SparkSession.builder
spark = builder.config("spark.sql.session.timeZone", "UTC").getOrCreate()


def small_actions(actions: int) -> None:
    numbers = spark.range(100)
    for bound in range(actions):
        assert numbers.filter(F.col("id") < bound).count() == min(bound, 100)


def to_pandas(rows: int) -> None:
    number = F.col("id")
    columns = [
        number,
        (number / 7).alias("share"),
        F.concat(F.lit("row "), number.cast("string")).alias("name"),
    ]
    frame = spark.range(rows).select(*columns).toPandas()
    assert len(frame) == rows and frame["id"].sum() == rows * (rows - 1) // 2


def with_columns(steps: int) -> None:
    frame = spark.range(10)
    for step in range(steps):
        frame = frame.withColumn(f"c{step}", F.col("id") + step)
    assert sorted(row[-1] for row in frame.collect()) == list(range(steps - 1, steps + 9))


def sql(text: str) -> None:
    spark.sql(text).toArrow()


TASKS: dict[str, Callable[[Any], None]] = {
    task.__name__: task for task in (small_actions, to_pandas, with_columns, sql)
}

for line in sys.stdin:
    name, argument = json.loads(line)
    started = time.perf_counter()
    try:
        TASKS[name](argument)
        reply: dict[str, Any] = {"elapsed_ms": (time.perf_counter() - started) * 1e3}
    except Exception as error:
        reply = {"error": {"message": repr(error)}}
    print(json.dumps(reply), flush=True)
