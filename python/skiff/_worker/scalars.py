"""The functions that give a value: for a row, for a group, or for a window's frame."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any

import pyarrow as pa
from pyspark.errors import PySparkRuntimeError

from .calls import Call, Input, Kind, Settings, Task
from .columns import library_of
from .objects import PickledWriter, Reader, Writer, elements_of, spans

ITERATING_AGGREGATES = (Kind.PANDAS_AGGREGATE_ITERATOR, Kind.ARROW_AGGREGATE_ITERATOR)


def evaluate(task: Task, rows: Input) -> pa.RecordBatch:
    """A column for each call."""
    results, count = [], rows.batch.num_rows
    for call, field in zip(task.calls, task.outputs, strict=True):
        arguments = [rows.batch.column(position) for position in call.positions]
        if task.mode == "frames":
            result = for_frames(call, arguments, rows.ranges(), field.type, task.settings)
        elif call.kind in (Kind.ROW, Kind.PICKLED_ROW):
            result = for_rows(call, arguments, count, field.type, task.settings)
        elif call.kind in (Kind.PANDAS_BATCH, Kind.ARROW_BATCH):
            result = for_batch(call, arguments, count, field.type, task.settings)
        else:
            [groups] = arguments
            result = for_groups(call, elements_of(groups).flatten(), spans(groups), field.type, task.settings)
        results.append(result)
    return task.output(results)


def for_rows(
    call: Call, arguments: list[pa.Array], count: int, kind: pa.DataType, settings: Settings
) -> pa.Array:
    function = call.by_position(call.function)
    columns = map(Reader(settings).read, arguments)
    values = list(map(function, *columns)) if arguments else [function() for _ in range(count)]
    if len(values) < count:
        raise RuntimeError(f"{call.name} raised StopIteration")
    return (Writer if call.kind is Kind.ROW else PickledWriter)(settings).write(values, kind)


def for_batch(
    call: Call, arguments: list[pa.Array], count: int, kind: pa.DataType, settings: Settings
) -> pa.Array:
    library, function, results = library_of(call, settings), call.by_position(call.function), []
    for start, end in settings.stretches(0, count):
        value = function(*(library.argument(argument[start:end]) for argument in arguments))
        results.append(library.result(value, kind))
        check_length(call, len(results[-1]), end - start)
    return results[0] if len(results) == 1 else pa.concat_arrays(results)


def for_groups(
    call: Call,
    arguments: list[pa.Array],
    groups: Iterable[tuple[int, int]],
    kind: pa.DataType,
    settings: Settings,
) -> pa.Array:
    library, function = library_of(call, settings), call.by_position(call.function)
    slicers = [library.column_slicer(argument) for argument in arguments]

    def columns(start: int, end: int) -> list[Any]:
        return [slicer(start, end) for slicer in slicers]

    def value(start: int, end: int) -> Any:
        if call.kind in ITERATING_AGGREGATES:
            return call.function(
                one_or_tuple(columns(*stretch)) for stretch in settings.stretches(start, end)
            )
        return function(*columns(start, end))

    return library.aggregates([value(start, end) for start, end in groups], kind)


def for_frames(
    call: Call,
    arguments: list[pa.Array],
    frames: Iterable[tuple[int, int]],
    kind: pa.DataType,
    settings: Settings,
) -> pa.Array:
    """Neighbouring rows with the same frame share one call."""
    distinct: list[tuple[int, int]] = []
    places: list[int] = []
    for frame, rows in groupby(frames):
        places += [len(distinct)] * len(list(rows))
        distinct.append(frame)
    return for_groups(call, arguments, distinct, kind, settings).take(pa.array(places, pa.int32()))


def iterate(task: Task, inputs: Iterator[Input]) -> Iterator[pa.RecordBatch]:
    """Runs a function that pulls its batches from an iterator."""
    [call] = task.calls
    library = library_of(call, task.settings)
    given = returned = 0

    def batches() -> Iterator[Any]:
        nonlocal given
        for rows in inputs:
            for start, end in task.settings.stretches(0, rows.batch.num_rows):
                given += end - start
                yield one_or_tuple(
                    [library.argument(rows.batch.column(place)[start:end]) for place in call.positions]
                )

    arguments = batches()
    for value in call.function(arguments):
        result = library.result(value, task.outputs[0].type)
        returned += len(result)
        if returned > given:
            check_length(call, returned, given)
        yield task.output([result])
    if next(arguments, None) is not None:
        raise PySparkRuntimeError(f"[INPUT_NOT_FULLY_CONSUMED] {call.name} did not read all of its input")
    check_length(call, returned, given)


def one_or_tuple(columns: list[Any]) -> Any:
    return columns[0] if len(columns) == 1 else tuple(columns)


def check_length(call: Call, actual: int, wanted: int) -> None:
    if actual != wanted:
        raise PySparkRuntimeError(
            f"[RESULT_ROWS_MISMATCH] {call.name} gave {actual} values for {wanted} rows"
        )
