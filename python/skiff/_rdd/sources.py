"""Where RDDs come from: the client's own values, text files and frames; and the way back to a frame."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import pyarrow as pa
from pyspark.errors import PySparkValueError
from pyspark.sql import DataFrame, Row, functions, types
from pyspark.sql.connect import plan

from .. import _launch
from .._elements import verified
from .._partitions import Read, blocks, read_rows, read_values, write_blocks, write_rows
from .._shared import dumps
from . import RDD
from .stages import BLOCKS, Branch

if TYPE_CHECKING:
    from .._context import SparkContext

# Spark cuts a list into pieces of at most this many elements, and deals those to the partitions.
PIECE_ELEMENTS = 1024
# With no sampling ratio, types are inferred from at most this many elements.
INFERRING_ELEMENTS = 100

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


def parallelize(context: "SparkContext", values: Iterable[Any], count: int) -> RDD:
    elements = values if isinstance(values, range) else list(values)
    piece = 1 if isinstance(elements, range) else max(1, min(len(elements) // max(count, 1), PIECE_ELEMENTS))
    pieces = -(-len(elements) // piece)
    edges = [partition * pieces // count * piece for partition in range(count)] + [len(elements)]
    table = pa.Table.from_batches(
        [blocks(range(count), [dumps(elements[start:end]) for start, end in pairwise(edges)])]
    )
    frame = cache(lambda: context._session().createDataFrame(table, BLOCKS))
    return RDD(context, lambda _exact: [Branch(frame())], lambda: count)


class FrameRows:
    """The partitions of a frame."""

    def __init__(self, frame: Callable[[], DataFrame]) -> None:
        self.frame = cache(frame)
        self.engine_count = cache(self.ask_engine)

    def ask_engine(self) -> int:
        """Runs what the frame's last step waits for, such as a shuffle, but reads none of its rows."""
        return (
            Branch(self.frame(), read_values, (lambda _partition, _rows: (),))
            .run(write_blocks, BLOCKS)
            .count()
        )

    def branches(self, read: Read, count: Callable[[], int], exact: bool) -> list[Branch]:
        frame = self.frame()
        if exact and self.engine_count() != count():
            place = "skiff_place_of_row"
            numbered = frame.withColumn(place, functions.monotonically_increasing_id())
            frame = numbered.repartitionByRange(count(), place).drop(place)
        return [Branch(frame, read)]


def text_file(context: "SparkContext", paths: str, least: int) -> RDD:
    rows = FrameRows(lambda: context._session().read.text(split_paths(paths)))

    def count() -> int:
        return max(least, rows.engine_count())

    return RDD(context, partial(rows.branches, read_values, count), count)


def whole_text_files(context: "SparkContext", paths: str) -> RDD:
    def files() -> DataFrame:
        texts = context._session().read.text(split_paths(paths), wholetext=True)
        return texts.select(
            functions.regexp_replace(functions.input_file_name(), "^file:///", "file:/"), "value"
        )

    rows = FrameRows(files)
    read = partial(read_rows, ["path", "text"])
    return RDD(context, partial(rows.branches, read, rows.engine_count), rows.engine_count).map(tuple)


def split_paths(paths: str) -> list[str]:
    """At each comma that is not within a glob's braces."""
    return re.split(r",(?![^{]*})", paths)


class FrameRDD(RDD):
    """The rows of a frame, each turned into an element. The plainest actions need no worker."""

    def __init__(
        self, context: "SparkContext", frame: DataFrame, element: Callable[[Row], Any] | None = None
    ) -> None:
        self._rows = frame
        self._element = element or (lambda row: row)
        rows = FrameRows(lambda: frame)

        def count() -> int:
            chosen = count_partitions(frame._plan, context.defaultParallelism)
            return chosen if chosen > 1 or _launch.current.remote else rows.engine_count()

        def branches(exact: bool) -> list[Branch]:
            [branch] = rows.branches(partial(read_rows, frame.columns), count, exact)
            return [branch.then(lambda _, rows: map(element, rows)) if element else branch]

        super().__init__(context, branches, count)

    def count(self) -> int:
        return super().count() if self.is_cached else self._rows.count()

    def collect(self) -> list[Any]:
        return super().collect() if self.is_cached else list(map(self._element, self._rows.collect()))

    def toLocalIterator(self, prefetchPartitions: bool = False) -> Iterator[Any]:
        return (
            super().toLocalIterator() if self.is_cached else map(self._element, self._rows.toLocalIterator())
        )

    def take(self, num: int) -> list[Any]:
        return super().take(num) if self.is_cached else list(map(self._element, self._rows.take(num)))


def to_frame(rdd: RDD, schema: Any, sampling_ratio: float | None, verifies: bool) -> DataFrame:
    if isinstance(schema, str):
        schema = types._parse_datatype_string(schema)
    if not isinstance(schema, types.DataType):
        names = list(schema or [])
        inferred = infer_schema(rdd, names, sampling_ratio)
        frame = rdd._frame(write_rows, inferred)
        return frame.toDF(*names, *inferred.names[len(names) :]) if names else frame
    if not isinstance(schema, types.StructType):
        rdd, schema = rdd.map(lambda value: (value,)), types.StructType().add("value", schema)
    return (rdd._each_partition(partial(verified, schema)) if verifies else rdd)._frame(write_rows, schema)


def infer_schema(rdd: RDD, names: list[str], sampling_ratio: float | None) -> types.StructType:
    def schema_of(element: Any) -> types.StructType:
        return types._infer_schema(element, list(names) or None)

    merge: Any = types._merge_type
    schema = schema_of(rdd.first())
    if sampling_ratio is not None:
        sample = rdd if sampling_ratio >= 0.99 else rdd.sample(False, sampling_ratio)
        schema = sample.map(schema_of).fold(schema, merge)
    elif types._has_nulltype(schema):
        for element in rdd.take(INFERRING_ELEMENTS):
            if types._has_nulltype(schema):
                schema = merge(schema, schema_of(element))
    if types._has_nulltype(schema):
        raise PySparkValueError(errorClass="CANNOT_DETERMINE_TYPE", messageParameters={})
    return schema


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
