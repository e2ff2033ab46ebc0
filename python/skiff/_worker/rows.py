"""The functions that make rows of a partition, of a group, or of a group from each of two inputs."""

import inspect
from collections.abc import Iterator
from itertools import accumulate
from typing import Any

import pyarrow as pa

from .calls import Input, Kind, Task
from .columns import Arrow, Pandas, Slicer, library_of

OVER_PARTITIONS = (Kind.PANDAS_PARTITION, Kind.ARROW_PARTITION)
OVER_BATCHES_OF_GROUPS = (Kind.PANDAS_GROUP_ITERATOR, Kind.ARROW_GROUP_ITERATOR)


def make(task: Task, inputs: Iterator[Input]) -> Iterator[pa.RecordBatch]:
    [call] = task.calls
    library = library_of(call, task.settings)
    if call.kind in OVER_PARTITIONS:
        for value in call.function(batches(task, library, inputs)):
            yield task.output(library.partition_columns(value, task.outputs))
        return
    for rows in inputs:
        for value in for_groups(task, library, rows):
            yield task.output(library.group_columns(value, task.outputs))


def batches(task: Task, library: Arrow | Pandas, inputs: Iterator[Input]) -> Iterator[Any]:
    for rows in inputs:
        for start, end in task.settings.stretches(0, rows.batch.num_rows):
            yield library.batch(rows.batch.column(0)[start:end])


def for_groups(task: Task, library: Arrow | Pandas, rows: Input) -> Iterator[Any]:
    [call] = task.calls
    iterates = call.kind in OVER_BATCHES_OF_GROUPS
    count = len(call.positions)
    sides = [side_slicer(library, side, iterates) for side in rows.batch.columns[:count]]
    parameters = inspect.signature(call.function).parameters.values()
    takes_key = sum(parameter.kind <= parameter.POSITIONAL_OR_KEYWORD for parameter in parameters) > count
    starts = pa.array(rows.bounds[::2], pa.int64())
    keys = [library.keys(key.take(starts)) for key in rows.batch.columns[count:] if takes_key]
    for group, (start, end) in enumerate(rows.ranges()):
        key = [tuple(values[group] for values in keys)] if takes_key else []
        if iterates:
            yield from call.function(
                *key, (sides[0](*stretch) for stretch in task.settings.stretches(start, end))
            )
        else:
            yield call.function(*key, *(side(start, end) for side in sides))


def side_slicer(library: Arrow | Pandas, side: pa.StructArray, as_batches: bool) -> Slicer:
    """In a cogroup, a side is NULL in the rows that came from the other."""
    if not side.null_count:
        return library.table_slicer(side, as_batches)
    own_before = [0, *accumulate(side.is_valid().to_pylist())]
    own = library.table_slicer(side.drop_null(), as_batches)
    return lambda start, end: own(int(own_before[start]), int(own_before[end]))
