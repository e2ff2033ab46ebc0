"""Between Arrow arrays and the columns and tables that a pandas or an Arrow function works on."""

from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types
from pyspark.errors import PySparkRuntimeError, PySparkTypeError

from .calls import Call, Settings
from .objects import Convert, Reader, Writer, contains, is_binary, is_instant, is_variant, or_none, whole

#: Gives the rows from a start to an end.
Slicer = Callable[[int, int], Any]

# Spark gives pandas 2 its traditional unit of time.
PANDAS_OPTIONS = {"coerce_temporal_nanoseconds": pd.__version__.startswith("2."), "use_threads": False}


def library_of(call: Call, settings: Settings) -> "Arrow | Pandas":
    return Pandas(settings) if call.kind.name.startswith("PANDAS") else Arrow(settings)


class Arrow:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def argument(self, array: pa.Array) -> pa.Array:
        if contains(array.type, is_instant):
            return array.view(in_zone(array.type, self.settings.zone))
        return array

    def batch(self, rows: pa.StructArray) -> pa.RecordBatch:
        return pa.RecordBatch.from_struct_array(self.argument(rows))

    def column_slicer(self, array: pa.Array) -> Slicer:
        column = self.argument(array)
        return lambda start, end: column[start:end]

    def table_slicer(self, rows: pa.StructArray, as_batches: bool) -> Slicer:
        batch = self.batch(rows)
        table = batch if as_batches else pa.Table.from_batches([batch])
        return lambda start, end: table[start:end]

    def keys(self, array: pa.Array) -> Any:
        return self.argument(array)

    def result(self, value: Any, kind: pa.DataType) -> pa.Array:
        array = whole(expect(value, (pa.Array, pa.ChunkedArray)))
        return array if array.type == kind else array.cast(kind)

    def aggregates(self, values: list[Any], kind: pa.DataType) -> pa.Array:
        return pa.concat_arrays(
            [pa.array([], kind), *(self.result(pa.array([value]), kind) for value in values)]
        )

    def group_columns(self, value: Any, schema: pa.Schema) -> list[pa.Array]:
        expect(value, (pa.Table, pa.RecordBatch))
        if value.num_columns == 0:
            return empty_columns(schema)
        if self.settings.columns_by_name:
            check_names(value.schema.names, schema.names)
            value = value.select(schema.names)
        return self.partition_columns(value, schema)

    def partition_columns(self, value: Any, schema: pa.Schema) -> list[pa.Array]:
        check_count(expect(value, (pa.RecordBatch, pa.Table)).num_columns, len(schema))
        for column, field in zip(value.columns, schema, strict=True):
            if not is_alike(column.type, field.type):
                mismatch = f"column '{field.name}' (expected {field.type}, actual {column.type})"
                raise PySparkRuntimeError(f"[RESULT_COLUMN_TYPES_MISMATCH] a Python function gave {mismatch}")
        return [self.result(column, field.type) for column, field in zip(value.columns, schema, strict=True)]


def in_zone(kind: pa.DataType, zone: str) -> pa.DataType:
    def field(part: pa.Field) -> pa.Field:
        return part.with_type(in_zone(part.type, zone))

    if types.is_struct(kind):
        return pa.struct(map(field, kind))
    if types.is_map(kind):
        return pa.map_(field(kind.key_field), field(kind.item_field))
    if types.is_list(kind):
        return pa.list_(field(kind.value_field))
    return pa.timestamp("us", zone) if is_instant(kind) else kind


def is_alike(actual: pa.DataType, wanted: pa.DataType) -> bool:
    """Whether both stand for the same type of Spark's."""
    if types.is_nested(wanted):
        parts = range(wanted.num_fields)
        has_same_parts = actual.id == wanted.id and actual.num_fields == wanted.num_fields
        return has_same_parts and all(
            is_alike(actual.field(part).type, wanted.field(part).type) for part in parts
        )
    if is_instant(wanted):
        return is_instant(actual)
    return str(actual).removeprefix("large_") == str(wanted).removeprefix("large_")


class Pandas:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def argument(self, array: pa.Array) -> Any:
        return self.batch(array) if is_frame(array.type) else self.series(array)

    def batch(self, rows: pa.StructArray) -> pd.DataFrame:
        # Spark keeps integers with NULLs exact in a struct, but only beside a member that is not as plain.
        return self.frame(rows, nullable_integers=not all(is_plain(member.type) for member in rows.type))

    def frame(self, rows: pa.StructArray, nullable_integers: bool = False) -> pd.DataFrame:
        members = zip(rows.type, rows.flatten(), strict=True)
        columns = {member.name: self.series(array, nullable_integers) for member, array in members}
        return pd.DataFrame(columns) if columns else pd.DataFrame(index=pd.RangeIndex(len(rows)))

    def series(self, array: pa.Array, nullable_integers: bool = False) -> pd.Series:
        kind = array.type
        if types.is_nested(kind):
            if contains(
                kind, lambda part: types.is_map(part) or types.is_timestamp(part) or is_variant(part)
            ):
                return pd.Series(object_array(NestedReader(self.settings).read(array)), dtype=object)
            return array.to_pandas(integer_object_nulls=True, use_threads=False)
        if is_instant(kind):
            array = pc.local_timestamp(array.view(in_zone(kind, self.settings.zone)))
        if types.is_integer(kind) and (
            self.settings.nullable_integers or (nullable_integers and array.null_count)
        ):
            return array.to_pandas(types_mapper=lambda _: pd.api.types.pandas_dtype(str(kind).title()))
        return array.to_pandas(**PANDAS_OPTIONS)

    def column_slicer(self, array: pa.Array) -> Slicer:
        if nulls_change_dtype(array):
            return lambda start, end: self.series(array[start:end])
        rows = self.series(array).iloc
        return lambda start, end: rows[start:end].reset_index(drop=True)

    def table_slicer(self, rows: pa.StructArray, as_batches: bool) -> Slicer:
        """Converts all the rows at once, which is much quicker than a group at a time."""
        frame = self.frame(rows)
        changing = [(place, array) for place, array in enumerate(rows.flatten()) if nulls_change_dtype(array)]

        def group(start: int, end: int) -> pd.DataFrame:
            part = frame.iloc[start:end].reset_index(drop=True)
            for place, array in changing:
                if not (own := array[start:end]).null_count:
                    part.isetitem(place, self.series(own))
            return part

        return group

    def keys(self, array: pa.Array) -> Any:
        if nulls_change_dtype(array):
            return [self.series(array[row : row + 1]).iloc[0] for row in range(len(array))]
        return self.series(array).array

    def result(self, value: Any, kind: pa.DataType) -> pa.Array:
        if is_frame(kind):
            return self.array(expect(value, (pd.DataFrame,)), kind)
        return self.array(
            pd.Series(value) if isinstance(value, np.ndarray) else expect(value, (pd.Series,)), kind
        )

    def aggregates(self, values: list[Any], kind: pa.DataType) -> pa.Array:
        if len(set(map(type, values))) == 1 and not types.is_nested(kind):
            return self.array(pd.Series(values), kind)
        # Together, an integer beside a None would become a float.
        return pa.concat_arrays(
            [pa.array([], kind), *(self.array(pd.Series([value]), kind) for value in values)]
        )

    def group_columns(self, value: Any, schema: pa.Schema) -> list[pa.Array]:
        labels = list(expect(value, (pd.DataFrame,)).columns)
        if not labels:
            return empty_columns(schema)
        if self.settings.columns_by_name and any(isinstance(label, str) for label in labels):
            check_names(labels, schema.names)
        else:
            check_count(len(labels), len(schema))
        return self.members(value, schema)

    def partition_columns(self, value: Any, schema: pa.Schema) -> list[pa.Array]:
        """Columns after those of the schema are dropped."""
        is_too_wide = len(expect(value, (pd.DataFrame,)).columns) > len(schema)
        return self.group_columns(value.iloc[:, : len(schema)] if is_too_wide else value, schema)

    def members(self, frame: pd.DataFrame, fields: Iterable[pa.Field]) -> list[pa.Array]:
        if self.settings.columns_by_name and any(isinstance(label, str) for label in frame.columns):
            return [self.array(frame[field.name], field.type) for field in fields]
        return [self.array(frame.iloc[:, place], field.type) for place, field in enumerate(fields)]

    def array(self, values: Any, kind: pa.DataType) -> pa.Array:
        if isinstance(values, pd.DataFrame):
            return pa.StructArray.from_arrays(self.members(values, kind), fields=list(kind))
        dtype = values.dtype
        if isinstance(dtype, pd.CategoricalDtype):
            values = values.astype(object)
        elif is_instant(kind) and isinstance(dtype, np.dtype) and dtype.kind == "M":
            values = values.dt.tz_localize(self.settings.zone, ambiguous=False)
        elif types.is_decimal(kind) and self.settings.int_to_decimal and pd.api.types.is_integer_dtype(dtype):
            values = values.astype(object).map(Decimal, na_action="ignore")
        elif types.is_nested(kind):
            present = values.astype(object).where(values.notna(), None)
            values = object_array(NestedWriter(self.settings).converted(present, kind))
        elif isinstance(dtype, np.dtype):
            values = values.to_numpy()
        safe = self.settings.casts_safely
        try:
            return whole(pa.array(values, kind, from_pandas=True, safe=safe))
        except pa.ArrowInvalid:
            return whole(pa.array(values, from_pandas=True)).cast(kind, safe=safe)


def is_frame(kind: pa.DataType) -> bool:
    return types.is_struct(kind) and not is_variant(kind)


def is_plain(kind: pa.DataType) -> bool:
    return (types.is_primitive(kind) and not types.is_duration(kind)) or is_binary(kind) or is_variant(kind)


def nulls_change_dtype(array: pa.Array) -> bool:
    return bool(array.null_count and (types.is_integer(array.type) or types.is_boolean(array.type)))


def object_array(values: Sequence[Any]) -> Any:
    return np.fromiter(values, object, len(values))


class NestedReader(Reader):
    """The values inside an array, a map or a struct, as pandas has them."""

    def structs(self, names: list[str], members: list[list[Any]], count: int) -> list[Any]:
        return [dict(zip(names, values, strict=True)) for values in zip(*members, strict=True)]

    def lists(self, lists: list[list[Any]], element: pa.DataType) -> list[Any]:
        if types.is_integer(element) or types.is_floating(element):
            return [
                object_array(items) if None in items else np.array(items, element.to_pandas_dtype())
                for items in lists
            ]
        return [object_array(items) for items in lists]

    def leaves(self, array: pa.Array) -> list[Any]:
        if types.is_timestamp(array.type):
            return [None if value is pd.NaT else value for value in Pandas(self.settings).series(array)]
        return super().leaves(array)


class NestedWriter(Writer):
    def list_converter(self, kind: pa.DataType) -> Convert | None:
        element = self.converter(kind.value_type)
        if element is None:
            return list
        convert = or_none(element)
        return lambda value: list(map(convert, value))

    def members(self, value: Any, kind: pa.DataType) -> Sequence[Any]:
        return [value.get(member.name) for member in kind] if isinstance(value, dict) else list(value)

    def leaf_converter(self, kind: pa.DataType) -> Convert | None:
        def instant(value: datetime) -> Any:
            stamp = pd.Timestamp(value)
            return stamp if stamp.tzinfo else stamp.tz_localize(self.settings.zone)

        return instant if is_instant(kind) else None


def expect(value: Any, accepted: tuple[type, ...]) -> Any:
    if not isinstance(value, accepted):
        wanted = f"{accepted[0].__module__.partition('.')[0]}.{accepted[0].__name__}"
        raise PySparkTypeError(
            f"[UDF_RETURN_TYPE] a Python function gave {type(value).__name__} in place of {wanted}"
        )
    return value


def empty_columns(schema: pa.Schema) -> list[pa.Array]:
    return [pa.array([], field.type) for field in schema]


def check_names(actual: list[Any], wanted: list[str]) -> None:
    if actual != wanted and set(actual) != set(wanted):
        message = f"a Python function gave the columns {actual} in place of {wanted}"
        raise PySparkRuntimeError(f"[RESULT_COLUMN_NAMES_MISMATCH] {message}")


def check_count(actual: int, wanted: int) -> None:
    if actual != wanted:
        message = f"a Python function gave {actual} columns in place of {wanted}"
        raise PySparkRuntimeError(f"[RESULT_COLUMN_SCHEMA_MISMATCH] {message}")
