"""Everyday RDD calls, and the habits of classic scripts around Python functions."""

import os
import tempfile
import warnings
from collections.abc import Iterator
from operator import add
from typing import Any

import rdd_helpers
from pyspark import AccumulatorParam, SparkFiles
from pyspark.sql import Row, SparkSession
from pyspark.sql import functions as F

# spark-submit would print them among the output.
warnings.simplefilter("ignore")
spark = SparkSession.builder.master("local[2]").getOrCreate()
sc: Any = spark.sparkContext

numbers = sc.parallelize(range(10), 3)
print(
    numbers.glom().collect(),
    sc.parallelize([1, 2, 3, 4, 5]).glom().collect(),
    sc.parallelize([1], 3).glom().collect(),
)
print(numbers.map(lambda n: n * n).filter(lambda n: n % 2).flatMap(lambda n: [n, -n]).collect())
print(numbers.mapPartitionsWithIndex(lambda index, part: [(index, sum(part))]).collect())
print(numbers.count(), numbers.sum(), numbers.reduce(add), numbers.fold(1, add), numbers.max(), numbers.min())
print(numbers.mean(), round(numbers.stdev(), 6), numbers.top(2), numbers.takeOrdered(2, lambda n: n % 5))
print(
    numbers.aggregate([], lambda seen, n: seen + [n], add),
    numbers.take(4),
    numbers.first(),
    numbers.isEmpty(),
)
print(numbers.sample(False, 0.5, 7).collect(), [part.collect() for part in numbers.randomSplit([1, 2], 3)])
print(sorted(numbers.takeSample(False, 20, 1)), list(numbers.toLocalIterator()), sc.range(2, 9, 3).collect())
print(
    numbers.coalesce(2).glom().collect(),
    sorted(numbers.repartition(4).collect()),
    numbers.repartition(4).glom().count(),
)
print(numbers.zipWithIndex().collect()[-2:], numbers.zipWithUniqueId().values().collect())
print(numbers.zip(numbers.map(str)).take(2), sorted(numbers.cartesian(sc.parallelize("ab")).collect())[:3])
both = numbers.union(
    sc.parallelize([3, 30], 1).mapPartitionsWithIndex(lambda index, part: (n + index for n in part))
)
print(
    both.mapPartitionsWithIndex(lambda index, part: [(index, len(list(part)))]).collect(),
    both.distinct().collect(),
)
print(sorted(both.subtract(numbers).collect()), both.intersection(sc.parallelize([30, 31])).collect())
print(numbers.sortBy(lambda n: (n % 3, -n)).collect(), numbers.sortBy(lambda n: n, False, 2).collect())
print(sc.emptyRDD().collect(), sc.emptyRDD().getNumPartitions(), sc.parallelize([]).isEmpty())

pairs = sc.parallelize([("a", 1), ("b", 2), ("a", 3), (None, 4), (("c", None), 5)], 2)
names = sc.parallelize([("a", "ann"), ("z", "zoe")], 1)
print(pairs.reduceByKey(add).glom().collect(), pairs.groupByKey(3).mapValues(list).collect())
print(
    pairs.foldByKey(10, add).collectAsMap(),
    pairs.aggregateByKey([], lambda seen, n: seen + [n], add).collect(),
)
print(
    pairs.combineByKey(
        lambda n: (n, 1), lambda t, n: (t[0] + n, t[1] + 1), lambda t, u: (t[0] + u[0], t[1] + u[1])
    ).collect()
)
for join in (pairs.join, pairs.leftOuterJoin, pairs.rightOuterJoin, pairs.fullOuterJoin, pairs.subtractByKey):
    print(join(names).collect())
print(pairs.cogroup(names).mapValues(lambda sides: [list(side) for side in sides]).collect())
print(
    dict(pairs.countByKey()),
    pairs.lookup("a"),
    pairs.reduceByKeyLocally(max),
    pairs.flatMapValues(range).count(),
)
print(names.sortByKey(False).collect(), numbers.groupBy(lambda n: n % 2).mapValues(len).collect())
print(numbers.keyBy(lambda n: n).partitionBy(2, lambda key: key // 5).keys().glom().collect())

people = sc.parallelize([("ann", 30, None), ("bo", 20, 1.5)])
frame = people.toDF(["name", "age"])
print(frame.schema.simpleString(), frame.collect(), people.toDF().columns)
print(spark.createDataFrame(people, "name string, age int, score double").dtypes)
print(
    spark.createDataFrame(numbers, "int").first(),
    sc.parallelize([{"b": 1, "a": [Row(x=2)]}]).toDF().collect(),
)
print(frame.rdd.map(lambda row: Row(name=row.name.title(), later=row["age"] + 1)).toDF().collect())
print(frame.crossJoin(frame).rdd.map(lambda row: list(row.asDict())).first())
print(spark.range(8, numPartitions=4).rdd.map(lambda row: row.id).glom().collect())
print(
    frame.toJSON().map(len).collect(),
    spark.range(100_000).rdd.zipWithIndex().filter(lambda p: p[0].id == p[1]).count(),
)

with tempfile.TemporaryDirectory() as folder:
    sc.parallelize(["to be or", "not to be", 3], 2).saveAsTextFile(f"{folder}/lines")
    print(sorted(name for name in os.listdir(f"{folder}/lines") if not name.startswith(".")))
    lines = sc.textFile(f"{folder}/lines")
    counts = lines.flatMap(str.split).map(lambda word: (word, 1)).reduceByKey(add)
    print(lines.collect(), counts.sortByKey().collect())
    print(
        sorted(
            (path.removeprefix(f"file:{folder}"), text)
            for path, text in sc.wholeTextFiles(f"{folder}/lines").collect()
        )
    )
    sc.addFile(f"{folder}/lines/part-00000")
    print(numbers.map(lambda _: os.path.getsize(SparkFiles.get("part-00000"))).first())


class Union(AccumulatorParam[set[int]]):
    def zero(self, value: set[int]) -> set[int]:
        return set()

    def addInPlace(self, value1: set[int], value2: set[int]) -> set[int]:
        return value1 | value2


def counting(part: Iterator[int]) -> Iterator[int]:
    for number in part:
        calls.add(1)
        yield number


calls, seen = sc.accumulator(0), sc.accumulator({-1}, Union())
counted = numbers.mapPartitions(counting)
print(calls.value, counted.count(), counted.cache().count(), counted.sum(), calls.value)
frame.foreach(lambda row: seen.add({row.age}))
print(sorted(seen.value))
squares, small = sc.broadcast({n: n * n for n in range(50_000)}), sc.broadcast("!")
print(numbers.map(lambda n: f"{squares.value[n]}{small.value}").collect()[-1])
print(frame.select(F.udf(lambda age: squares.value[age], "int")("age")).collect())

for step in (1, 2):
    frame = frame.withColumn(f"plus{step}", F.udf(lambda age: age + step, "int")("age"))  # noqa: B023
print(frame.select("plus1", "plus2").first())
sc.addPyFile(rdd_helpers.__file__)
print(frame.select(rdd_helpers.shout("name")).first(), rdd_helpers.doubled(numbers).take(2))

for mistake in (
    lambda: numbers.map(lambda n: 1 // n).collect(),
    lambda: numbers.map(lambda _: next(iter([]))).collect(),
    lambda: spark.createDataFrame(people, "name int, age int, score double").collect(),
    lambda: sc.parallelize([(None,)]).toDF(),
    lambda: sc.emptyRDD().reduce(add),
):
    try:
        print(mistake())
    except Exception:
        print("an error")

print(spark.read.json(sc.parallelize(['{"a": 1}', '{"b": "x"}'])).collect())
print(spark.read.csv(sc.parallelize(["n,word", "1,one"]), header=True, inferSchema=True).collect())
