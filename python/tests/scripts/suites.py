"""What test suites ask of classic PySpark: errors, classes, mocks, and the columns of other frames."""

from collections.abc import Callable
from typing import Any
from unittest import mock

import numpy
from pyspark.errors import PySparkException
from pyspark.sql import Catalog, DataFrameReader, DataFrameWriter, GroupedData, Observation, SparkSession
from pyspark.sql import functions as F

spark = SparkSession.builder.master("local[1]").config("spark.sql.shuffle.partitions", 1).getOrCreate()
people = spark.createDataFrame([(1, "ann", 30), (2, "bo", 20), (3, "cy", 40)], "id int, name string, age int")
pets = spark.createDataFrame([(1, "rex"), (9, "tom")], "id int, name string")
people.createOrReplaceTempView("people")


def attempt(label: str, make: Callable[[], Any], *parameters: str) -> None:
    try:
        print(f"{label}:", sorted((tuple(row) for row in make().collect()), key=repr))
    except PySparkException as error:
        print(
            f"{label}:",
            error.getCondition(),
            [(error.getMessageParameters() or {})[key] for key in parameters],
        )


adults = people.filter("age > 25")
both = people.join(pets, people.id == pets.id)
attempt("unrelated", lambda: people.select(pets.name), "missingAttributes")
attempt("unrelated, in a filter", lambda: people.filter(people.id == pets["id"]))
attempt("unrelated, dropped", lambda: people.drop(pets.id))
attempt("made by a sibling", lambda: people.select(people.withColumn("age", people.age + 1).age))
attempt("only in a sibling", lambda: people.select(people.withColumn("old", people.age > 25).old))
attempt("passed on by a sibling", lambda: people.select(adults.age))
attempt(
    "a sibling's, since replaced", lambda: people.withColumn("age", people.age * 2).filter(adults.age > 35)
)
attempt("a sibling of one side", lambda: both.select(adults.name))
attempt("through a view", lambda: spark.table("people").select(people.age))

attempt("column", lambda: people.select("nme"), "objectName", "proposal")
attempt("ambiguous", lambda: both.select("name"), "name")
attempt("member", lambda: spark.sql("SELECT named_struct('a', 1).b"), "fieldName", "fields")
attempt("table", lambda: spark.table("default.nothing"), "relationName")
attempt("database", lambda: spark.sql("USE nowhere"), "schemaName")
attempt("view", lambda: people.createTempView("people"), "relationName")
attempt("function", lambda: spark.sql("SELECT nothing(1)"), "routineName")
attempt("path", lambda: spark.read.parquet("/no/such/folder"), "path")
attempt("using", lambda: people.join(pets, "age"), "colName", "side")
attempt("union", lambda: people.union(pets), "firstNumColumns", "invalidNumColumns")
attempt("union by name", lambda: people.unionByName(pets), "colName")
attempt("grouping", lambda: spark.sql("SELECT age FROM people GROUP BY name"), "expression")
attempt("cast", lambda: spark.sql("SELECT int('x')"), "expression", "sourceType", "targetType")
attempt("raised", lambda: spark.sql("SELECT raise_error('no')"), "errorMessage")
attempt("data", lambda: spark.createDataFrame([("2020-01-01",)], "day date"), "field_name")

print(isinstance(people.groupBy(), GroupedData), isinstance(spark.catalog, Catalog))
print(isinstance(spark.read, DataFrameReader), isinstance(people.write, DataFrameWriter))
print(
    isinstance(Observation(), Observation),
    hasattr(people.rdd, "schema"),
    people.sql_ctx.sparkSession == spark,
)
with mock.patch("pyspark.sql.DataFrameWriter.parquet") as write:
    people.write.mode("overwrite").parquet("never")
    print(write.call_args)
with mock.patch.object(DataFrameReader, "csv", return_value=pets):
    print(spark.read.option("header", True).csv("absent.csv").count())
with mock.patch.object(SparkSession, "table", return_value=pets):
    print(spark.table("absent").count())
print(spark.table("people").count())

numbers = spark.sparkContext.parallelize([0, 5, 10, 11, None, float("nan")], 2)
print(
    numbers.histogram([0, 5, 10]), numbers.histogram(2), spark.sparkContext.parallelize([2, 2]).histogram(4)
)

trades = spark.createDataFrame([(1, "x"), (5, "x"), (5, "x"), (10, "y"), (None, "x")], "at int, key string")
quotes = spark.createDataFrame([(1, "x"), (4, "x"), (7, "x"), (7, "y"), (None, "x")], "at int, key string")
choices: list[dict[str, Any]] = [
    {"how": "left"},
    {"direction": "forward"},
    {"direction": "nearest", "allowExactMatches": False},
    {"tolerance": F.lit(1)},
    {"tolerance": F.lit(1), "allowExactMatches": False},
    {"tolerance": F.lit(-1)},
]
for choice in choices:
    attempt("as of", lambda choice=choice: trades._joinAsOf(quotes, "at", "at", on="key", **choice))  # type: ignore[misc]
attempt("as of itself", lambda: trades._joinAsOf(trades, "at", "at", allowExactMatches=False))

attempt("NumPy", lambda: people.filter((people.age > numpy.int64(25)) & (people.id == numpy.int32(3))))
for phrase, fail in [
    ("Path does not exist", lambda: spark.read.csv("/no/such/file")),
    ("cannot be found", lambda: spark.table("nothing")),
    ("cannot be resolved", lambda: people.select("nothing")),
]:
    try:
        fail()  # type: ignore[no-untyped-call]
    except PySparkException as error:
        print(phrase in str(error))
