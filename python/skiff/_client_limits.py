"""Lifts what stops a classic program in PySpark's client before it reaches any server."""

import importlib
import os
import sys
from contextlib import suppress
from functools import cache

import pyspark

# The client turns a plan into a message by recursion. The server takes plans 5,000 deep.
RECURSION_LIMIT = 20_000


@cache
def lift() -> None:
    allow_deep_plans()
    stand_in_for_spark_home()
    import_as_a_program()


def allow_deep_plans() -> None:
    """Otherwise a hundred conditions joined by `|` are too many, and so are a thousand steps."""
    with suppress(ImportError, AttributeError):
        importlib.import_module("google._upb._message").SetAllowOversizeProtos(True)
    # Before Python 3.11 such recursion would overflow the C stack.
    if sys.version_info >= (3, 11):
        sys.setrecursionlimit(max(sys.getrecursionlimit(), RECURSION_LIMIT))


def stand_in_for_spark_home() -> None:
    """`assertDataFrameEqual` imports a module that exits the process if it finds no jars."""
    folder = os.path.dirname(pyspark.__file__)
    if not os.path.isdir(os.path.join(folder, "jars")):
        os.environ.setdefault("SPARK_HOME", folder)


def import_as_a_program() -> None:
    """If `__main__` has no file, as under `python -c`, the client expects to run doctests, and may exit."""
    main = sys.modules["__main__"]
    if hasattr(main, "__file__"):
        return
    main.__file__ = "<string>"
    try:
        importlib.import_module("pyspark.sql.connect.session")
    finally:
        del main.__file__
