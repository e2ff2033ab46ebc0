"""Steps on the elements of a partition. They are kept out of `_rdd`, which is slow to import."""

import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from pyspark.resultiterable import ResultIterable
from pyspark.sql import types

Unary = Callable[[Any], Any]
Binary = Callable[[Any, Any], Any]

SAMPLED_KEYS_PER_PARTITION = 100


def combine(start: Unary, merge: Binary, most: int | None, pairs: Iterable[Any]) -> Iterator[Any]:
    combined: dict[Any, Any] = {}
    for key, value in pairs:
        if key in combined:
            combined[key] = merge(combined[key], value)
            continue
        if len(combined) == most:
            yield from combined.items()
            combined = {}
        combined[key] = start(value)
    yield from combined.items()


def grouped(pairs: Iterable[Any]) -> Iterable[Any]:
    groups: dict[Any, list[Any]] = {}
    for key, value in pairs:
        groups.setdefault(key, []).append(value)
    return ((key, ResultIterable(values)) for key, values in groups.items())


def tag(side: int, value: Any) -> tuple[int, Any]:
    return side, value


def untagged(width: int, tagged: Iterable[tuple[int, Any]]) -> tuple[Any, ...]:
    sides: list[list[Any]] = [[] for _ in range(width)]
    for side, value in tagged:
        sides[side].append(value)
    return tuple(map(ResultIterable, sides))


def routed_whole(target_of: Callable[[int], int], partition: int, elements: Iterator[Any]) -> Iterable[Any]:
    target = target_of(partition)
    return ((target, element) for element in elements)


def sample_keys(key_of: Unary, elements: Iterator[Any]) -> list[Any]:
    """Keys from evenly spaced elements. Whenever there are too many, the spacing doubles."""
    keys: list[Any] = []
    spacing = 1
    for place, element in enumerate(elements):
        if place % spacing == 0:
            keys.append(key_of(element))
            if len(keys) == 2 * SAMPLED_KEYS_PER_PARTITION:
                keys, spacing = keys[::2], 2 * spacing
    return keys


def zipped(tagged: Iterator[tuple[int, Any]]) -> Iterable[Any]:
    sides: tuple[list[Any], list[Any]] = ([], [])
    for side, element in tagged:
        sides[side].append(element)
    if len(sides[0]) != len(sides[1]):
        raise ValueError("Can only zip RDDs with same number of elements in each partition")
    return zip(*sides, strict=True)


def line_of(element: Any) -> str:
    return element.decode() if isinstance(element, bytes) else str(element)


def verified(schema: types.StructType, rows: Iterator[Any]) -> Iterator[Any]:
    verify = types._make_type_verifier(schema)
    for row in rows:
        verify(row)
        yield row


def portable_hash(key: Any) -> int:
    """Spark's hash of a key. Unlike Python's, that of None is the same in every process."""
    if key is None:
        return 0
    if not isinstance(key, tuple):
        return hash(key)
    mixed = 0x345678
    for part in key:
        mixed = ((mixed ^ portable_hash(part)) * 1000003) & sys.maxsize
    return mixed ^ len(key)
