"""Between Arrow arrays and lists of Python objects, for the functions that see one row at a time."""

import math
from collections.abc import Callable, Iterable, Sequence
from datetime import date, datetime, timedelta, timezone
from decimal import ROUND_HALF_EVEN, ROUND_HALF_UP, Context, Decimal
from itertools import pairwise
from typing import Any

import pyarrow as pa
from pyarrow import types
from pyspark.sql.types import Row, VariantVal

from .calls import Settings

Convert = Callable[[Any], Any]
NONE = type(None)


def is_string(kind: pa.DataType) -> bool:
    return bool(types.is_string(kind) or types.is_large_string(kind))


def is_binary(kind: pa.DataType) -> bool:
    return bool(types.is_binary(kind) or types.is_large_binary(kind))


def is_instant(kind: pa.DataType) -> bool:
    return types.is_timestamp(kind) and kind.tz is not None


def is_variant(kind: pa.DataType) -> bool:
    return types.is_struct(kind) and any(member.metadata == {b"variant": b"true"} for member in kind)


def contains(kind: pa.DataType, test: Callable[[pa.DataType], bool]) -> bool:
    return test(kind) or any(contains(kind.field(part).type, test) for part in range(kind.num_fields))


def rows_of(names: list[str], columns: Sequence[list[Any]], count: int) -> list[Row]:
    rows = [
        tuple.__new__(Row, values) for values in (zip(*columns, strict=True) if columns else [()] * count)
    ]
    for row in rows:
        # `Row` sets attributes in Python code, which would take longer than all the rest.
        row.__dict__["__fields__"] = names
    return rows


class Reader:
    """Reads an array a level at a time, so that only nested values cost a step of Python each."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def read(self, array: pa.Array) -> list[Any]:
        kind = array.type
        values: list[Any]
        if is_variant(kind):
            values = list(
                map(VariantVal, array.field("value").to_pylist(), array.field("metadata").to_pylist())
            )
        elif types.is_struct(kind):
            members = [self.read(member) for member in array.flatten()]
            values = self.structs([member.name for member in kind], members, len(array))
        elif types.is_map(kind):
            entries = array.view(pa.list_(kind.field(0)))
            keys, items = map(self.read, elements_of(entries).flatten())
            values = [
                dict(zip(keys[start:end], items[start:end], strict=True)) for start, end in spans(entries)
            ]
        elif types.is_list(kind):
            elements = self.read(elements_of(array))
            values = self.lists([elements[start:end] for start, end in spans(array)], kind.value_type)
        else:
            return self.leaves(array)
        if array.null_count:
            return [
                value if is_valid else None
                for value, is_valid in zip(values, array.is_valid().to_pylist(), strict=True)
            ]
        return values

    def structs(self, names: list[str], members: list[list[Any]], count: int) -> list[Any]:
        return rows_of(names, members, count)

    def lists(self, lists: list[list[Any]], element: pa.DataType) -> list[Any]:
        return lists

    def leaves(self, array: pa.Array) -> list[Any]:
        kind = array.type
        if is_instant(kind):
            return [
                None if micros is None else local_time(micros)
                for micros in array.view(pa.int64()).to_pylist()
            ]
        is_number = types.is_integer(kind) or types.is_floating(kind)
        # NumPy makes these several times faster than most versions of Arrow.
        is_quick = is_string(kind) or (is_number and not array.null_count)
        values: list[Any] = array.to_numpy(zero_copy_only=False).tolist() if is_quick else array.to_pylist()
        if is_binary(kind) and not self.settings.binary_as_bytes:
            return [None if value is None else bytearray(value) for value in values]
        return values


def elements_of(lists: pa.Array) -> pa.Array:
    """Those that the offsets reach, including any under a NULL."""
    return (
        lists.values[lists.offsets[0].as_py() : lists.offsets[-1].as_py()] if len(lists) else lists.values[:0]
    )


def spans(lists: pa.Array) -> Iterable[tuple[int, int]]:
    """Where each list lies in `elements_of(lists)`."""
    if not len(lists):
        return []
    offsets = lists.offsets.to_numpy()
    return pairwise((offsets - offsets[0]).tolist())


def local_time(micros: int) -> datetime:
    """As on Spark, the clock is the machine's, whatever the session's zone."""
    seconds, fraction = divmod(micros, 1_000_000)
    return datetime.fromtimestamp(seconds).replace(microsecond=fraction)


class Writer:
    """Builds arrays as Spark does for a function that it batches with Arrow: a wrong value is an error."""

    rounding = ROUND_HALF_EVEN
    struct_sequences: tuple[type, ...] = (tuple,)

    def __init__(self, settings: Settings, casts: bool = True) -> None:
        self.settings = settings
        self.casts = casts

    def write(self, values: Sequence[Any], kind: pa.DataType) -> pa.Array:
        if not (is_string(kind) and set(map(type, values)) <= {str, NONE}):
            values = self.converted(values, kind)
        try:
            return whole(pa.array(values, kind))
        except pa.ArrowInvalid:
            if not self.casts:
                raise
        return whole(pa.array(values)).cast(kind, safe=self.settings.casts_safely)

    def converted(self, values: Iterable[Any], kind: pa.DataType) -> list[Any]:
        convert = self.converter(kind)
        return list(values if convert is None else map(or_none(convert), values))

    def converter(self, kind: pa.DataType) -> Convert | None:
        """What turns a value other than None into one that Arrow takes. None if nothing need."""
        if is_variant(kind):
            return self.only(VariantVal, kind, vars)
        if types.is_struct(kind):
            return self.struct_converter(kind)
        if types.is_map(kind):
            key, item = or_none(self.converter(kind.key_type)), or_none(self.converter(kind.item_type))
            return self.only(dict, kind, lambda value: [(key(k), item(v)) for k, v in value.items()])
        if types.is_list(kind):
            return self.list_converter(kind)
        return self.leaf_converter(kind)

    def list_converter(self, kind: pa.DataType) -> Convert | None:
        element = self.converter(kind.value_type)
        if element is None:
            return None
        convert = or_none(element)
        return self.only((list, tuple), kind, lambda value: list(map(convert, value)))

    def struct_converter(self, kind: pa.DataType) -> Convert:
        members = [(member.name, or_none(self.converter(member.type))) for member in kind]

        def convert(value: Any) -> Any:
            values = self.members(value, kind)
            return {name: member(item) for (name, member), item in zip(members, values, strict=False)}

        return convert

    def members(self, value: Any, kind: pa.DataType) -> Sequence[Any]:
        """The values of a struct's members, in order. A `Row` goes by position, as any tuple does."""
        if isinstance(value, self.struct_sequences):
            values: Any = value
            if len(values) != kind.num_fields:
                raise ValueError(
                    f"{value!r} has {len(values)} values, and {kind} has {kind.num_fields} fields"
                )
            return values  # type: ignore[no-any-return]
        if not isinstance(value, dict) and not hasattr(value, "__dict__"):
            raise mismatch(value, kind)
        named = value if isinstance(value, dict) else vars(value)
        return [named.get(member.name) for member in kind]

    def leaf_converter(self, kind: pa.DataType) -> Convert | None:
        if is_string(kind):
            return lambda value: str(value).lower() if isinstance(value, bool) else str(value)
        if is_binary(kind):
            return self.only((bytes, bytearray), kind, bytes)
        if is_instant(kind):
            return self.only(datetime, kind, lambda value: value.astimezone(timezone.utc))
        if types.is_timestamp(kind):
            return self.only(datetime, kind, lambda value: value.replace(tzinfo=None))
        if types.is_decimal(kind):
            step, context = Decimal(1).scaleb(-kind.scale), Context(kind.precision, self.rounding)

            def rounded(value: Decimal | int) -> Decimal | None:
                exact = Decimal(value)
                return None if exact.is_nan() else exact.quantize(step, context=context)

            return self.only((Decimal, int) if self.settings.int_to_decimal else Decimal, kind, rounded)
        return None

    def only(self, accepted: type | tuple[type, ...], kind: pa.DataType, convert: Convert) -> Convert:
        return lambda value: convert(value) if isinstance(value, accepted) else self.wrong(value, kind)

    def wrong(self, value: Any, kind: pa.DataType) -> Any:
        raise mismatch(value, kind)


class PickledWriter(Writer):
    """As Spark does for a function whose values it pickles, and for an RDD: most wrong values are NULL."""

    rounding = ROUND_HALF_UP
    struct_sequences = (tuple, list)

    def write(self, values: Sequence[Any], kind: pa.DataType) -> pa.Array:
        exact = {pa.int64(): int, pa.int32(): int, pa.float64(): float, pa.bool_(): bool}.get(kind)
        if exact and set(map(type, values)) <= {exact, NONE}:
            try:
                return pa.array(values, kind)
            except (pa.ArrowInvalid, OverflowError):
                pass
        return super().write(values, kind)

    def list_converter(self, kind: pa.DataType) -> Convert | None:
        element = or_none(self.converter(kind.value_type))
        return self.only((list, tuple), kind, lambda value: list(map(element, value)))

    def leaf_converter(self, kind: pa.DataType) -> Convert | None:
        if types.is_boolean(kind):
            return self.only(bool, kind, bool)
        if types.is_integer(kind):
            return self.only(int, kind, lambda value: wrapped(value, kind.bit_width))
        if types.is_floating(kind):
            return self.only(float, kind, float)
        if is_string(kind):
            return java_text
        if is_binary(kind):
            return self.only((bytes, bytearray, str), kind, lambda value: value)
        if types.is_date(kind):
            return lambda value: date.fromordinal(value.toordinal())
        if types.is_duration(kind):
            return self.only(timedelta, kind, lambda value: value)
        if types.is_null(kind):
            return lambda value: None
        return super().leaf_converter(kind)

    def wrong(self, value: Any, kind: pa.DataType) -> Any:
        # Spark cannot unpickle NumPy's values at all, so NULL would hide a mistake that it reports.
        if types.is_temporal(kind) or type(value).__module__ == "numpy":
            raise mismatch(value, kind)
        return None


def wrapped(value: int, bits: int) -> int | None:
    """The low bits of a long."""
    if isinstance(value, bool) or not -(1 << 63) <= value < 1 << 63:
        return None
    half = 1 << (bits - 1)
    return (value + half) % (2 * half) - half


def java_text(value: Any) -> str:
    """What Java's `toString` gives for the unpickled value, where that means anything."""
    match value:
        case None:
            return "null"
        case bool():
            return str(value).lower()
        case float() if not math.isfinite(value):
            return str(value).replace("nan", "NaN").replace("inf", "Infinity")
        case float() if value and not 1e-3 <= abs(value) < 1e7:
            digits, _, exponent = f"{Decimal(str(value)).normalize():E}".partition("E")
            return f"{digits if '.' in digits else digits + '.0'}E{int(exponent)}"
        case list() | set():
            return f"[{', '.join(map(java_text, value))}]"
        case dict():
            return "{" + ", ".join(f"{java_text(key)}={java_text(item)}" for key, item in value.items()) + "}"
    return str(value)


def or_none(convert: Convert | None) -> Convert:
    if convert is None:
        return lambda value: value
    return lambda value: None if value is None else convert(value)


def whole(array: pa.Array | pa.ChunkedArray) -> pa.Array:
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


def mismatch(value: Any, kind: pa.DataType) -> TypeError:
    return TypeError(
        f"a Python function gave {value!r:.200}, of type {type(value).__name__}, for a value of {kind}"
    )
