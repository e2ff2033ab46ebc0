"""Three questions about a shop's customers, asked of CSV, of Parquet, and of Parquet in three layouts.

skiff submit sample-data/people.py [RUNS]

With RUNS, it times each question that often.
"""

import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from pyspark.sql import DataFrame, SparkSession

SCHEMA = """first_name STRING, last_name STRING, age INT, income FLOAT, zipcode INT, orders INT,
            loyalty BOOLEAN, rewards BOOLEAN"""
QUERIES: dict[str, Callable[[DataFrame], DataFrame]] = {
    "sum_orders": lambda people: people.groupBy("zipcode").sum("orders"),
    "big_spender": lambda people: people.filter((people.orders >= 100) & ~people.rewards),
    "brian": lambda people: people.filter("first_name = 'Brian' AND loyalty = FALSE"),
}


def seconds(result: DataFrame) -> float:
    started = time.perf_counter()
    result.collect()
    return time.perf_counter() - started


runs = int(sys.argv[1]) if len(sys.argv) > 1 else 0
folder = Path(__file__).parent
spark = SparkSession.builder.appName("People").getOrCreate()
people = spark.read.parquet(str(folder / "people.parquet"))

QUERIES["sum_orders"](people).orderBy(["sum(orders)", "zipcode"], ascending=[False, True]).show(5)
QUERIES["big_spender"](people).orderBy(people.orders.desc(), people.income).show(5)
QUERIES["brian"](people).orderBy("last_name", "income").show()

with tempfile.TemporaryDirectory() as scratch:
    people.sort("zipcode").write.parquet(f"{scratch}/sorted")
    people.repartition(16, "zipcode").write.parquet(f"{scratch}/repartitioned")
    people.write.partitionBy("rewards", "loyalty").parquet(f"{scratch}/partitioned")
    copies = {
        "csv": spark.read.csv(str(folder / "people_csv.csv"), schema=SCHEMA, header=True),
        "parquet": people,
        **{
            name: spark.read.parquet(f"{scratch}/{name}")
            for name in ("sorted", "repartitioned", "partitioned")
        },
    }
    for layout, copy in copies.items():
        for name, query in QUERIES.items():
            print(f"{name} on {layout}: {len(query(copy).collect())} rows")
            if runs:
                times = [seconds(query(copy)) for _ in range(runs)]
                print(
                    f"  min {min(times):.3f}, median {statistics.median(times):.3f}, max {max(times):.3f} s"
                )
