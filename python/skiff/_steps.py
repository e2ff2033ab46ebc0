"""Has a frame's steps fail where they are written, as on classic Spark, if the program could tell.

A Connect frame is not analyzed until it is used. Asking the server at each step would slow every job, and
an error that nothing catches ends the job either way. So a step asks only within a `try` or a `with`,
which takes in all of a test suite and a notebook.
"""

import dis
import functools
import sys
from collections.abc import Callable
from types import CodeType, FrameType
from typing import Any

from pyspark.sql.connect.column import Column
from pyspark.sql.connect.dataframe import DataFrame
from pyspark.sql.connect.group import GroupedData

from ._lineage import forget_lenders

FRAME_STEPS = """select selectExpr filter where withColumn withColumns join union unionAll unionByName
    intersect intersectAll subtract exceptAll sort orderBy toDF to dropDuplicates drop_duplicates
    unpivot melt fillna dropna limit""".split()  # noqa: SIM905

# Each analysis sends the whole chain, so a long one would cost its length squared.
MAX_CHECKED_STEPS = 40

# Classic Spark knows these names only in `agg({column: function})`.
DICTIONARY_NAMES = {"average": "avg", "mean": "avg", "std": "stddev", "size": "count"}

plain_outer = Column.outer
builds_subqueries = False


def package_of(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__", "")).partition(".")[0]


@functools.lru_cache(maxsize=4096)
def guarded_ranges(code: CodeType) -> list[range]:
    # Before Python 3.11 there is no such table.
    entries = getattr(dis.Bytecode(code), "exception_entries", [])
    return [range(entry.start, entry.end) for entry in entries]


def may_be_caught(caller: FrameType) -> bool:
    frame: FrameType | None = caller
    # What lies beneath the script is the launcher's.
    while frame and package_of(frame) not in ("runpy", "skiff"):
        if any(frame.f_lasti in guarded for guarded in guarded_ranges(frame.f_code)):
            return True
        if frame.f_globals.get("__name__") == "__main__" and frame.f_code.co_name == "<module>":
            return "IPython" in sys.modules
        frame = frame.f_back
    return False


def is_short(step: Any) -> bool:
    steps = 0
    while step is not None and steps <= MAX_CHECKED_STEPS:
        step, steps = step._child, steps + 1
    return step is None


def checked(method: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(method)
    def step(*args: Any, **kwargs: Any) -> Any:
        frame = method(*args, **kwargs)
        caller = sys._getframe(1)
        is_users = package_of(caller) not in ("pyspark", "skiff")
        if is_users and not builds_subqueries and is_short(frame._plan) and may_be_caught(caller):
            _ = frame.schema
        return frame

    return step


def outer(column: Column) -> Any:
    """A frame that reads an outer column cannot be analyzed by itself, and nothing marks it as one."""
    global builds_subqueries
    builds_subqueries = True
    forget_lenders(column)
    return plain_outer(column)


def with_classic_names(method: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(method)
    def agg(rows: Any, *exprs: Any) -> Any:
        if len(exprs) == 1 and isinstance(exprs[0], dict):
            exprs = ({column: DICTIONARY_NAMES.get(name.lower(), name) for column, name in exprs[0].items()},)
        return method(rows, *exprs)

    return agg


REPLACEMENTS: list[tuple[type, str, object]] = [
    *((DataFrame, name, checked(getattr(DataFrame, name))) for name in FRAME_STEPS),
    (DataFrame, "agg", checked(with_classic_names(DataFrame.agg))),
    (GroupedData, "agg", checked(with_classic_names(GroupedData.agg))),
    (GroupedData, "count", checked(GroupedData.count)),
    (Column, "outer", outer),
]
