"""Decides whether two engines gave the same answer."""

import math
from itertools import zip_longest

from .model import Query, Row

RELATIVE_TOLERANCE = 1e-6
"""Sums of floating-point numbers depend on their order, and a FLOAT has seven digits."""
APPROXIMATE_TOLERANCE = 0.01


def difference(query: Query, actual: list[Row], expected: list[Row]) -> str | None:
    """The first way in which two answers differ, if they do."""
    if len(actual) != len(expected):
        return f"{len(actual)} rows against {len(expected)}"
    found = first_mismatch(query, actual, expected)
    if found and not query.is_ordered:
        return first_mismatch(query, sorted(actual, key=sort_key), sorted(expected, key=sort_key))
    return found


def first_mismatch(query: Query, actual: list[Row], expected: list[Row]) -> str | None:
    for ours, theirs in zip(actual, expected, strict=True):
        for column, (a, b) in enumerate(zip_longest(ours, theirs, fillvalue="no such column")):
            if a != b and not are_close(a, b, is_approximate=column in query.approximate_columns):
                return f"{ours} against {theirs}"
    return None


def number(cell: str | None) -> float | None:
    try:
        return None if cell is None else float(cell)
    except ValueError:
        return None


def are_close(a: str | None, b: str | None, *, is_approximate: bool) -> bool:
    x, y = number(a), number(b)
    if a is None or b is None or x is None or y is None:
        return False
    if is_approximate:
        return math.isclose(x, y, rel_tol=APPROXIMATE_TOLERANCE)
    if "." not in a + b:
        return x == y
    # Engines round or cut a decimal quotient at different scales. A cent is always a difference.
    places = min(len(cell.partition(".")[2]) for cell in (a, b))
    return math.isclose(x, y, rel_tol=RELATIVE_TOLERANCE, abs_tol=min(10.0**-places, 0.0051))


def sort_key(row: Row) -> tuple[list[str], list[float]]:
    """Text first, then numbers in column order, rounded so that last digits do not decide the order."""
    numbers = [number(cell) for cell in row]
    texts = [str(cell) if value is None else "" for cell, value in zip(row, numbers, strict=True)]
    return texts, [round(value, 2) for value in numbers if value is not None]
