"""The part of an RDD that runs in workers: reading a partition's elements, and writing what becomes of them.

Between stages, an RDD is a frame of *blocks*: a partition's number, and a pickled list of its elements.
"""

import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any

import pyarrow as pa
from pyspark import TaskContext

from ._shared import dumps
from ._worker.calls import Task
from ._worker.objects import PickledWriter, Reader, rows_of

Batches = Iterator[pa.RecordBatch]
#: Makes new elements of a partition's number and its elements.
Step = Callable[[int, Iterator[Any]], Iterable[Any]]
Read = Callable[[pa.RecordBatch], Iterable[Any]]
Write = Callable[[int, Iterator[Any]], Batches]

BLOCK_BYTES = 1 << 20
# How many elements are held before they are pickled, while their size is unknown, and at most.
FIRST_ELEMENTS = 64
MOST_ELEMENTS = 1 << 16
ROWS_PER_BATCH = 8192


class Stage:
    """The steps between two shuffles."""

    def __init__(self, read: Read, steps: Sequence[Step], write: Write) -> None:
        # As on Spark, each partition gets a copy of its own, so a function may change what it captured.
        self.pickled = dumps((read, steps, write))

    def of_group(self, key: tuple[pa.Scalar], batches: Batches) -> Batches:
        return self.run(key[0].as_py(), batches)

    def of_partition(self, batches: Batches) -> Batches:
        context = TaskContext.get()
        assert context is not None
        return self.run(context.partitionId(), batches)

    def run(self, partition: int, batches: Batches) -> Batches:
        read, steps, write = pickle.loads(self.pickled)
        elements: Iterator[Any] = chain.from_iterable(map(read, batches))
        for step in steps:
            elements = iter(step(partition, elements))
        yield from write(partition, elements)


def read_blocks(batch: pa.RecordBatch) -> Iterable[Any]:
    return chain.from_iterable(pickle.loads(block.as_buffer()) for block in batch.column("block"))


def read_values(batch: pa.RecordBatch) -> Iterable[Any]:
    return Reader(Task.running.settings).read(batch.column(0))


def read_rows(names: list[str], batch: pa.RecordBatch) -> Iterable[Any]:
    return rows_of(names, list(map(Reader(Task.running.settings).read, batch.columns)), batch.num_rows)


def blocks(partitions: Iterable[int], pickled: list[bytes]) -> pa.RecordBatch:
    columns = [pa.array(partitions, pa.int64()), pa.array(pickled, pa.binary())]
    return pa.RecordBatch.from_arrays(columns, ["partition", "block"])


def next_count(count: int, size: int) -> int:
    """How many elements to take next, if `count` of them took `size` bytes."""
    return max(1, min(8 * count, count * BLOCK_BYTES // size, MOST_ELEMENTS))


def write_blocks(partition: int, elements: Iterator[Any]) -> Batches:
    """There is a block even for no elements, so that the partition goes on existing."""
    count = FIRST_ELEMENTS
    while True:
        taken = list(islice(elements, count))
        pickled = dumps(taken)
        yield blocks([partition], [pickled])
        if len(taken) < count:
            return
        count = next_count(count, len(pickled))


def write_singly(partition: int, elements: Iterator[Any]) -> Batches:
    """A block for each element, so that a limit on the rows is one on the elements."""
    pickled = [dumps([element]) for element in elements]
    yield blocks([partition] * len(pickled), pickled)


def write_shuffled(targets: int, _partition: int, routed: Iterator[tuple[int, Any]]) -> Batches:
    """Each element comes after the number of the partition that it is for."""
    count = FIRST_ELEMENTS
    while True:
        buckets: list[list[Any]] = [[] for _ in range(targets)]
        for target, element in islice(routed, count * targets):
            buckets[target].append(element)
        pickled = list(map(dumps, buckets))
        yield blocks(range(targets), pickled)
        if sum(map(len, buckets)) < count * targets:
            return
        count = next_count(count, sum(map(len, pickled)))


def write_rows(_partition: int, elements: Iterator[Any]) -> Batches:
    task = Task.running
    writer, row_type = PickledWriter(task.settings), pa.struct(task.outputs)
    nulls = [None] * row_type.num_fields
    while rows := [
        nulls if row is None else writer.members(row, row_type) for row in islice(elements, ROWS_PER_BATCH)
    ]:
        columns = zip(zip(*rows, strict=True), row_type, strict=True)
        yield task.output([writer.write(column, field.type) for column, field in columns])
