"""A task as the server describes it: its calls, its settings and its inputs."""

import json
import pickle
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any, ClassVar

import pyarrow as pa


class Kind(IntEnum):
    """The numbers are those of `pyspark.util.PythonEvalType`."""

    PICKLED_ROW = 100
    ROW = 101
    PANDAS_BATCH = 200
    PANDAS_GROUP = 201
    PANDAS_AGGREGATE = 202
    PANDAS_ITERATOR = 204
    PANDAS_PARTITION = 205
    PANDAS_COGROUP = 206
    ARROW_PARTITION = 207
    ARROW_GROUP = 209
    ARROW_COGROUP = 210
    ARROW_GROUP_ITERATOR = 215
    PANDAS_GROUP_ITERATOR = 216
    PANDAS_AGGREGATE_ITERATOR = 217
    ARROW_BATCH = 250
    ARROW_ITERATOR = 251
    ARROW_AGGREGATE = 252
    ARROW_AGGREGATE_ITERATOR = 254
    PICKLED_TABLE = 300
    TABLE = 301
    ARROW_TABLE = 302


class Settings:
    def __init__(self, values: Mapping[str, str]) -> None:
        def flag(key: str, default: str) -> bool:
            return values.get(f"spark.sql.{key}", default).strip().lower() == "true"

        self.zone = values["spark.sql.session.timeZone"]
        self.casts_safely = flag("execution.pandas.convertToArrowArraySafely", "true")
        self.binary_as_bytes = flag("execution.pyspark.binaryAsBytes", "true")
        self.int_to_decimal = flag("execution.pythonUDF.pandas.intToDecimalCoercionEnabled", "false")
        self.nullable_integers = flag("execution.pythonUDF.pandas.preferIntExtensionDtype", "false")
        self.columns_by_name = flag("legacy.execution.pandas.groupedMap.assignColumnsByName", "true")
        self.batch_rows = int(values["spark.sql.execution.arrow.maxRecordsPerBatch"])

    def stretches(self, start: int, end: int) -> list[tuple[int, int]]:
        """The rows from `start` to `end`, in batches of the size that the user allows."""
        step = self.batch_rows if self.batch_rows > 0 else max(end - start, 1)
        return [(first, min(first + step, end)) for first in range(start, end, step)]


@dataclass
class Call:
    name: str
    kind: Kind
    #: Where each argument is among the input's columns. The columns after them all are keys.
    positions: list[int]
    keywords: list[str | None]
    table_argument: int | None
    pickled: bytes
    analysis: bytes

    @cached_property
    def function(self) -> Any:
        """The function, or the class of a table function."""
        loaded = pickle.loads(self.pickled)
        return loaded[0] if isinstance(loaded, tuple) else loaded

    def split(self, arguments: Sequence[Any]) -> tuple[Sequence[Any], dict[str, Any]]:
        """Those given by position, and those given by name."""
        named = {key: value for key, value in zip(self.keywords, arguments, strict=True) if key is not None}
        return arguments[: len(arguments) - len(named)], named

    def by_position(self, function: Any) -> Any:
        """`function`, taking all of this call's arguments by position."""
        if not any(self.keywords):
            return function

        def with_keywords(*arguments: Any) -> Any:
            positional, named = self.split(arguments)
            return function(*positional, **named)

        return with_keywords


class Task:
    #: The one that this process is working on.
    running: ClassVar["Task"]

    def __init__(self, parts: list[bytes]) -> None:
        description = json.loads(parts[0])
        self.mode: str = description["mode"]
        self.artifacts: str | None = description["artifacts"]
        self.settings = Settings(description["settings"])
        self.outputs: pa.Schema = pa.ipc.open_stream(parts[1]).schema
        self.has_begun = False
        self.calls = [
            Call(
                call["name"],
                Kind(call["eval_type"]),
                call["positions"],
                call["keywords"],
                call["table_argument"],
                pickled,
                analysis,
            )
            for call, pickled, analysis in zip(description["calls"], parts[2::2], parts[3::2], strict=True)
        ]

    def output(self, columns: Sequence[pa.Array]) -> pa.RecordBatch:
        return pa.RecordBatch.from_arrays(columns, schema=self.outputs)


@dataclass
class Input:
    batch: pa.RecordBatch
    bounds: Sequence[int]

    @classmethod
    def decode(cls, batch: bytes, bounds: bytes = b"") -> "Input":
        return cls(pa.ipc.open_stream(batch).read_next_batch(), memoryview(bounds).cast("I"))

    def ranges(self) -> Iterator[tuple[int, int]]:
        """Where each group or frame starts and ends."""
        return zip(self.bounds[::2], self.bounds[1::2], strict=True)
