"""How an RDD becomes frames: its steps are fused into one function for each of its sources."""

import pickle
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial, reduce
from typing import TYPE_CHECKING, Any, cast

from pyspark import StorageLevel
from pyspark.errors import PySparkRuntimeError
from pyspark.sql import DataFrame
from pyspark.sql.connect import dataframe, functions, plan
from pyspark.sql.connect.udf import UserDefinedFunction
from pyspark.sql.types import BinaryType, LongType, StructType

from .. import _launch
from .._partitions import Read, Stage, Step, Write, read_blocks, write_blocks, write_shuffled
from .._refusals import not_supported
from .._worker.calls import Kind

if TYPE_CHECKING:
    from .._context import SparkContext
    from . import RDD

BLOCKS = StructType().add("partition", LongType()).add("block", BinaryType())


@dataclass(frozen=True)
class Branch:
    """Some neighbouring partitions of an RDD: a frame, and what has been done to its elements since."""

    frame: Any
    read: Read = read_blocks
    steps: tuple[Step, ...] = ()
    #: The number that its first partition has in the RDD.
    first: int = 0

    def then(self, step: Step) -> "Branch":
        return replace(self, steps=(*self.steps, shifted(step, self.first)))

    def run(self, write: Write, schema: StructType) -> DataFrame:
        if _launch.current.remote:
            raise not_supported("running an RDD on a cluster", "the DataFrame API")
        stage = Stage(self.read, self.steps, shifted(write, self.first))
        step: plan.LogicalPlan
        if self.read is read_blocks:
            function = UserDefinedFunction(stage.of_group, schema, "rdd", int(Kind.ARROW_GROUP_ITERATOR))
            step = plan.GroupMap(self.frame._plan, [functions.col("partition")], function, [])
        else:
            function = UserDefinedFunction(stage.of_partition, schema, "rdd", int(Kind.ARROW_PARTITION))
            step = plan.MapPartitions(self.frame._plan, function, [], False, None)
        return dataframe.DataFrame(step, self.frame._session)


def shifted(function: Callable[[int, Iterator[Any]], Any], first: int) -> Callable[[int, Iterator[Any]], Any]:
    return (lambda partition, elements: function(first + partition, elements)) if first else function


def elements_of(blocks: Any) -> Iterator[Any]:
    for row in blocks:
        yield from pickle.loads(row[1])


#: Given whether the partitions must be exactly those that `getNumPartitions` counts. For the rows of a
#: frame that may take a shuffle, which only a step that can tell the difference should pay for.
Branches = Callable[[bool], list[Branch]]


class Lineage:
    """How to compute an RDD. Nothing is asked of the server before an action."""

    def __init__(self, context: "SparkContext", branches: Branches, count: Callable[[], int]) -> None:
        self.context = self.ctx = context
        self._build = branches
        self._count = cache(count)
        self._level: StorageLevel | None = None
        self._kept: list[Branch] | None = None

    def getNumPartitions(self) -> int:
        return self._count()

    def _branches(self, exact: bool) -> list[Branch]:
        if self._level is None:
            return self._build(exact)
        if self._kept is None:
            self._kept = keep(run(self._build(True), write_blocks))
        return self._kept

    def _frame(self, write: Write = write_blocks, schema: StructType = BLOCKS) -> DataFrame:
        return run(self._branches(False), write, schema)

    def _derive(self, branches: Branches, count: Callable[[], int]) -> "RDD":
        from . import RDD

        return RDD(self.context, branches, count)

    def _then(self, step: Step, sees_partitions: bool = False) -> "RDD":
        def branches(exact: bool) -> list[Branch]:
            return [branch.then(step) for branch in self._branches(exact or sees_partitions)]

        return self._derive(branches, self._count)

    def _each_partition(self, function: Callable[[Iterator[Any]], Any]) -> "RDD":
        return self._then(lambda _, elements: function(elements))

    def _later(self, make: Callable[[], "Lineage"], count: Callable[[], int]) -> "RDD":
        """An RDD that takes an action to define, which is put off until it is needed."""
        once = cache(make)
        return self._derive(lambda exact: once()._branches(exact), count)

    def _shuffled(self, count: Callable[[], int]) -> "RDD":
        """Each element is a partition's number and a value for it. As on Spark, the result is kept."""
        branches = cache(lambda: keep(self._frame(partial(write_shuffled, count()))))
        return self._derive(lambda _exact: branches(), count)

    def _count_or_default(self, chosen: int | None) -> Callable[[], int]:
        """The number of partitions after a shuffle."""
        if chosen is not None and chosen < 1:
            raise ValueError(f"the number of partitions must be positive, not {chosen}")
        default = self.context._conf.get("spark.default.parallelism")
        return lambda: chosen or int(default or 0) or max(self.getNumPartitions(), 1)

    def persist(self, storageLevel: StorageLevel = StorageLevel.MEMORY_ONLY) -> "RDD":
        """Whatever the level, the elements stay in memory as far as the limit allows."""
        self._level = storageLevel
        return cast("RDD", self)

    def cache(self) -> "RDD":
        return self.persist()

    def checkpoint(self) -> None:
        self.persist()

    localCheckpoint = checkpoint

    def unpersist(self, blocking: bool = False) -> "RDD":
        self._level = self._kept = None
        return cast("RDD", self)

    @property
    def is_cached(self) -> bool:
        return self._level is not None

    def getStorageLevel(self) -> StorageLevel:
        return self._level or StorageLevel(False, False, False, False, 1)

    def __reduce__(self) -> tuple[Any, ...]:
        raise PySparkRuntimeError(
            "an RDD cannot be used inside a function; join with it, or broadcast its elements"
        )


def run(branches: list[Branch], write: Write, schema: StructType = BLOCKS) -> DataFrame:
    return reduce(lambda left, right: left.union(right), [branch.run(write, schema) for branch in branches])


def keep(blocks: DataFrame) -> list[Branch]:
    return [Branch(blocks.localCheckpoint())]
