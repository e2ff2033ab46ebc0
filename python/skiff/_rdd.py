"""`df.rdd`: the calls that a frame can answer as it is."""

from collections.abc import Callable, Iterator
from typing import Any

from pyspark.sql import DataFrame, Row
from pyspark.sql.connect import plan

from ._context import SparkContext
from ._refusals import not_supported

DATAFRAME_WAYS = {
    name: way
    for names, way in [
        ("map mapValues keys values keyBy", "df.select() or df.withColumn()"),
        ("flatMap flatMapValues", "df.select(functions.explode(...))"),
        ("mapPartitions mapPartitionsWithIndex glom", "df.select(), with functions.spark_partition_id()"),
        ("filter lookup", "df.filter()"),
        ("reduce fold aggregate treeReduce treeAggregate", "df.agg()"),
        ("sum min max mean stdev variance stats", "df.agg()"),
        ("reduceByKey foldByKey aggregateByKey combineByKey", "df.groupBy().agg()"),
        ("groupBy groupByKey cogroup countByKey countByValue", "df.groupBy().agg()"),
        ("join leftOuterJoin rightOuterJoin fullOuterJoin cartesian", "df.join()"),
        ("sortBy sortByKey top takeOrdered", "df.orderBy()"),
        ("zip zipWithIndex zipWithUniqueId", "functions.row_number() over a window"),
        ("collectAsMap", "dict(df.collect())"),
        ("saveAsTextFile saveAsPickleFile", "df.write"),
        ("intersection", "df.intersect()"),
        ("partitionBy", "df.repartition()"),
        ("takeSample", "df.sample()"),
        ("toDebugString", "df.explain()"),
    ]
    for name in names.split()
}

# These steps leave the rows in their partitions.
NARROW_STEPS = (
    plan.CollectMetrics,
    plan.Drop,
    plan.Filter,
    plan.Hint,
    plan.NADrop,
    plan.NAFill,
    plan.NAReplace,
    plan.Project,
    plan.Sample,
    plan.SubqueryAlias,
    plan.ToDF,
    plan.ToSchema,
    plan.WithColumns,
    plan.WithColumnsRenamed,
)


class RDD:
    """The rows of a frame, each turned into an element by a function."""

    def __init__(self, frame: DataFrame, element: Callable[[Row], Any] = lambda row: row) -> None:
        self._frame = frame
        self._element = element

    @property
    def context(self) -> SparkContext:
        return SparkContext.getOrCreate()

    def getNumPartitions(self) -> int:
        return count_partitions(self._frame._plan, self.context.defaultParallelism)

    def count(self) -> int:
        return self._frame.count()

    def isEmpty(self) -> bool:
        return self._frame.isEmpty()

    def collect(self) -> list[Any]:
        return [self._element(row) for row in self._frame.collect()]

    def toLocalIterator(self, prefetchPartitions: bool = False) -> Iterator[Any]:
        return map(self._element, self._frame.toLocalIterator())

    def take(self, num: int) -> list[Any]:
        return [self._element(row) for row in self._frame.take(num)]

    def first(self) -> Any:
        for element in self.take(1):
            return element
        raise ValueError("RDD is empty")

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        same_call = f"df.{name}()" if hasattr(DataFrame, name) else "the DataFrame API"
        raise not_supported(f"RDD.{name}", DATAFRAME_WAYS.get(name, same_call))


def count_partitions(step: Any, parallelism: int) -> int:
    """The number that the program chose, or else the one that Spark has for a small input."""
    while isinstance(step, NARROW_STEPS) or is_sort_within_partitions(step):
        step = step._child
    match step:
        case plan.Repartition() if not step._shuffle:
            return min(step._num_partitions, count_partitions(step._child, parallelism))
        case plan.Repartition():
            return step._num_partitions
        case plan.RepartitionByExpression():
            return step.num_partitions or 1
        case plan.Range():
            return step._num_partitions or parallelism
        case plan.LocalRelation():
            return parallelism
        case plan.SetOperation() if step.set_op == "union" and step.is_all:
            return count_partitions(step._child, parallelism) + count_partitions(step.other, parallelism)
    return 1


def is_sort_within_partitions(step: object) -> bool:
    return isinstance(step, plan.Sort) and not step.is_global
