"""Table functions: classes with `eval`, and perhaps `analyze`, `terminate` and `cleanup`."""

import inspect
import json
import pickle
from collections.abc import Iterator, Sequence
from itertools import groupby, islice
from typing import Any

import pyarrow as pa
from pyspark import cloudpickle
from pyspark.errors import PySparkRuntimeError
from pyspark.sql.pandas.types import from_arrow_type
from pyspark.sql.udtf import AnalyzeArgument, AnalyzeResult, SkipRestOfInputTableException

from .calls import Call, Input, Kind, Task
from .columns import Arrow, check_names, expect
from .objects import PickledWriter, Reader, Writer

ROWS_PER_BATCH = 8192


def analyze(task: Task, row: pa.RecordBatch, are_constant: bytes) -> list[bytes]:
    """The answer is read by `Analyzed` in src/server/python/task.rs."""
    [call] = task.calls
    arguments = [
        AnalyzeArgument(
            dataType=from_arrow_type(column.type, prefer_timestamp_ntz=True),
            value=Reader(task.settings).read(column)[0],
            isTable=position == call.table_argument,
            isConstantExpression=bool(are_constant[position]),
        )
        for position, column in enumerate(row.columns)
    ]
    result = call.by_position(call.function.analyze)(*arguments)
    if not isinstance(result, AnalyzeResult):
        raise TypeError(f"`analyze` of {call.name} gave {type(result).__name__} in place of an AnalyzeResult")
    order_by = [
        {
            "sql": column.name,
            "descending": not column.ascending,
            "nulls_first": column.ascending
            if column.overrideNullsFirst is None
            else column.overrideNullsFirst,
        }
        for column in result.orderBy
    ]
    description = {
        "schema": result.schema.json(),
        "is_single_partition": result.withSinglePartition,
        "partition_by": [column.name for column in result.partitionBy],
        "order_by": order_by,
        "select": [
            f"{item.name} AS {quoted(item.alias)}" if item.alias else item.name for item in result.select
        ],
    }
    return [json.dumps(description).encode(), cloudpickle.dumps(result)]  # type: ignore[no-untyped-call]


def quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


class Instance:
    """The object that sees the rows of one partition."""

    def __init__(self, call: Call) -> None:
        takes_analysis = call.analysis and len(inspect.getfullargspec(call.function).args) > 1
        self.handler = call.function(*([pickle.loads(call.analysis)] if takes_analysis else []))
        self.eval = call.by_position(self.handler.eval)
        self.skips_rest = False

    def evaluate(self, arguments: Sequence[Any]) -> Iterator[Any]:
        try:
            if not self.skips_rest:
                yield from self.eval(*arguments) or ()
        except SkipRestOfInputTableException:
            self.skips_rest = True

    def terminate(self) -> Iterator[Any]:
        if hasattr(self.handler, "terminate"):
            yield from self.handler.terminate() or ()

    def clean_up(self) -> None:
        if hasattr(self.handler, "cleanup"):
            self.handler.cleanup()


class Run:
    """Starts a new instance whenever the keys change. What it makes comes with the number of an input row."""

    def __init__(self, task: Task) -> None:
        [self.call] = task.calls
        self.settings = task.settings
        self.is_outer = task.mode == "generated_outer"
        self.instance: Instance | None = None
        self.key: object = None
        self.last_row = 0

    def feed(self, batch: pa.RecordBatch) -> Iterator[tuple[int, Any]]:
        count, start = len(self.call.positions), 0
        for key, rows in groupby(self.keys(batch.columns[count:], batch.num_rows)):
            end = start + len(list(rows))
            if self.instance is None or key != self.key:
                yield from self.finish(start)
                self.instance, self.key = Instance(self.call), key
            yield from self.evaluate(
                self.instance, [column[start:end] for column in batch.columns[:count]], start, end
            )
            start = end
        self.last_row = batch.num_rows - 1

    def keys(self, columns: list[pa.Array], count: int) -> Sequence[object]:
        values = [Reader(self.settings).read(column) for column in columns]
        # NaN is one key, though it differs from itself.
        comparable = [[value if value == value else "NaN" for value in column] for column in values]
        return list(zip(*comparable, strict=True)) if columns else [()] * count

    def evaluate(
        self, instance: Instance, columns: list[pa.Array], start: int, end: int
    ) -> Iterator[tuple[int, Any]]:
        if self.call.kind is Kind.ARROW_TABLE:
            arrow, table = Arrow(self.settings), self.call.table_argument
            arguments = [
                arrow.batch(array) if place == table else arrow.argument(array)
                for place, array in enumerate(columns)
            ]
            yield from ((start, made) for made in instance.evaluate(arguments))
            return
        rows = (
            zip(*map(Reader(self.settings).read, columns), strict=True) if columns else [()] * (end - start)
        )
        for parent, row in enumerate(rows, start):
            has_made_any = False
            for made in instance.evaluate(row):
                has_made_any = True
                yield parent, made
            if self.is_outer and not has_made_any:
                yield parent, None

    def finish(self, parent: int) -> Iterator[tuple[int, Any]]:
        if self.instance is not None:
            yield from ((parent, made) for made in self.instance.terminate())
            self.close()

    def close(self) -> None:
        instance, self.instance = self.instance, None
        if instance is not None:
            instance.clean_up()


def generate(task: Task, inputs: Iterator[Input]) -> Iterator[pa.RecordBatch]:
    run = Run(task)
    output = from_batches if run.call.kind is Kind.ARROW_TABLE else from_rows
    try:
        for rows in inputs:
            yield from output(task, run.feed(rows.batch))
        yield from output(task, run.finish(run.last_row))
    finally:
        run.close()


def from_rows(task: Task, made: Iterator[tuple[int, Any]]) -> Iterator[pa.RecordBatch]:
    [call], row_type = task.calls, pa.struct(list(task.outputs)[1:])
    writer = (Writer if call.kind is Kind.TABLE else PickledWriter)(task.settings, casts=False)
    width = row_type.num_fields

    def values(row: Any) -> Sequence[Any]:
        if row is None:
            return [None] * width
        if not isinstance(row, tuple) and width == 1 and call.kind is Kind.TABLE:
            return [row]
        if not isinstance(row, tuple | list):
            return writer.members(row, row_type)
        check_width(call, len(row), width)
        return row

    while chunk := [(parent, *values(row)) for parent, row in islice(made, ROWS_PER_BATCH)]:
        columns = zip(zip(*chunk, strict=True), task.outputs, strict=True)
        yield task.output([writer.write(column, field.type) for column, field in columns])


def from_batches(task: Task, made: Iterator[tuple[int, Any]]) -> Iterator[pa.RecordBatch]:
    fields = list(task.outputs)[1:]
    for parent, table in made:
        check_width(task.calls[0], expect(table, (pa.Table, pa.RecordBatch)).num_columns, len(fields))
        check_names(table.schema.names, [field.name for field in fields])
        columns = [Arrow(task.settings).result(table.column(field.name), field.type) for field in fields]
        yield task.output([pa.repeat(pa.scalar(parent, pa.int32()), table.num_rows), *columns])


def check_width(call: Call, actual: int, wanted: int) -> None:
    if actual != wanted:
        raise PySparkRuntimeError(
            f"[UDTF_RETURN_SCHEMA_MISMATCH] {call.name} gave {actual} columns in place of {wanted}"
        )
