"""The classic PySpark job that functions.py times. It prints one line of JSON with the times and answers.

Its arguments are the folder with the data, and how many times to run each task after warming up.
"""

import json
import sys
import time
from collections.abc import Callable
from operator import add
from typing import Any

from pyspark.sql import SparkSession
from pyspark.sql import functions as F

folder, runs = sys.argv[1], int(sys.argv[2])
spark = SparkSession.builder.getOrCreate()
people = spark.read.parquet(f"{folder}/people")


def plain_udf() -> object:
    tidy = F.udf(lambda name: name.strip().title(), "string")
    return people.select(tidy("name").alias("tidy")).agg(F.max("tidy"), F.sum(F.length("tidy"))).first()


def scalar_pandas_udf() -> object:
    scaled = F.pandas_udf(lambda score, team: score * 2.5 + team, "double")
    return people.agg(F.sum(scaled("score", "team"))).first()


def apply_in_pandas() -> object:
    def above_least(team: Any) -> Any:
        return team.assign(score=team.score - team.score.min())

    teams = people.select("team", "score").groupBy("team")
    return teams.applyInPandas(above_least, "team long, score double").agg(F.sum("score")).first()


def word_count() -> object:
    words = spark.sparkContext.textFile(f"{folder}/lines").flatMap(lambda line: line.split())
    counts = words.map(lambda word: (word, 1)).reduceByKey(add)
    return counts.takeOrdered(3, lambda pair: (-pair[1], pair[0]))


def measure(task: Callable[[], object]) -> dict[str, object]:
    answer, times = task(), []
    for _ in range(runs):
        started = time.perf_counter()
        task()
        times.append((time.perf_counter() - started) * 1e3)
    return {"answer": answer, "times_ms": times}


tasks = (plain_udf, scalar_pandas_udf, apply_in_pandas, word_count)
print(json.dumps({task.__name__: measure(task) for task in tasks}))
