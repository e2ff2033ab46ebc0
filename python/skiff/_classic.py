"""Points the entry points of classic PySpark at skiff. Every change to PySpark is made here."""

import os
import sys
from functools import cache
from types import ModuleType
from typing import Any

import numpy
import pyspark
import pyspark.errors.utils
import pyspark.sql
from pyspark.conf import SparkConf
from pyspark.logger import PySparkLogger
from pyspark.sql.connect import column
from pyspark.sql.connect.dataframe import DataFrame
from pyspark.sql.connect.session import SparkSession as ConnectSession
from pyspark.sql.session import SparkSession as ClassicSession
from pyspark.sql.utils import enum_to_value

from . import _connection, _delta, _frames, _functions, _launch, _lineage, _session, _steps, _twins
from ._context import SparkContext
from ._job import SparkFiles
from ._rdd import RDD
from ._shared import Broadcast
from ._sql_context import SQLContext

# Each class that is replaced, and the modules that scripts import it from.
CLASSES: list[tuple[str, type, list[str]]] = [
    ("SparkContext", SparkContext, ["pyspark", "pyspark.context"]),
    ("SparkFiles", SparkFiles, ["pyspark", "pyspark.files"]),
    ("RDD", RDD, ["pyspark", "pyspark.rdd"]),
    ("Broadcast", Broadcast, ["pyspark", "pyspark.broadcast"]),
    ("SQLContext", SQLContext, ["pyspark", "pyspark.sql", "pyspark.sql.context"]),
    ("HiveContext", SQLContext, ["pyspark", "pyspark.sql", "pyspark.sql.context"]),
]

empty_conf = SparkConf.__init__


@cache
def install() -> None:
    # With this set, PySpark's functions, columns and windows are those of the Connect client.
    os.environ["SPARK_CONNECT_MODE_ENABLED"] = "1"
    replacements: list[tuple[object, str, object]] = [
        (ClassicSession, "__new__", staticmethod(session_of_context)),
        (ClassicSession.Builder, "getOrCreate", get_or_create),
        (ClassicSession.Builder, "create", create),
        # It refuses a master if SPARK_REMOTE is set.
        (ClassicSession.Builder, "_validate_startup_urls", lambda builder: None),
        (SparkConf, "__init__", conf_with_defaults),
        (pyspark.errors.utils, "_capture_call_site", _connection.call_site),
        (column, "enum_to_value", plain_operand),
        *_frames.REPLACEMENTS,
        *_functions.REPLACEMENTS,
        *_lineage.REPLACEMENTS,
        *_steps.REPLACEMENTS,
        (
            DataFrame,
            "sql_ctx",
            property(lambda frame: SQLContext(frame.sparkSession.sparkContext, frame.sparkSession)),
        ),
    ]
    for owner, name, replacement in replacements:
        setattr(owner, name, replacement)
    for name, replacement, modules in CLASSES:
        replace_class(name, replacement, modules)
    _delta.install()
    _twins.install()
    _twins.share_session_calls(_session.Session, ClassicSession)
    # They print each error once more, as a page of JSON, even if the program catches it.
    for name in ("DataFrameQueryContextLogger", "SQLQueryContextLogger"):
        PySparkLogger.getLogger(name).disabled = True
    # pyspark-client lists classes that it lacks, which makes `from pyspark import *` fail.
    pyspark.__all__[:] = [name for name in pyspark.__all__ if hasattr(pyspark, name)]


def replace_class(name: str, replacement: type, modules: list[str]) -> None:
    original: Any = getattr(pyspark, name, None)
    if original is not None and name not in ("RDD", "Broadcast"):
        # For code that imported the class earlier.
        original.__new__ = staticmethod(lambda _class, *args, **kwargs: replacement(*args, **kwargs))
    for module in modules:
        if module not in sys.modules:
            sys.modules[module] = ModuleType(module)
            setattr(pyspark, module.removeprefix("pyspark."), sys.modules[module])
        setattr(sys.modules[module], name, replacement)


def session_of_context(kind: type, *_args: Any, **kwargs: Any) -> object:
    """`SparkSession(sc)` is the context's session."""
    if kind is ClassicSession:
        return _session.get_or_create(kwargs.get("options", {}))
    return object.__new__(kind)


def names_a_server(builder: ClassicSession.Builder) -> bool:
    return str(builder._options.get("spark.remote")).startswith("sc://")


def get_or_create(builder: ClassicSession.Builder) -> ConnectSession:
    if names_a_server(builder):
        return ConnectSession.builder.config(map=builder._options).getOrCreate()
    return _session.get_or_create(builder._options)


def create(builder: ClassicSession.Builder) -> ConnectSession:
    if names_a_server(builder):
        return ConnectSession.builder.config(map=builder._options).create()
    return _session.create(builder._options)


def conf_with_defaults(conf: SparkConf, loadDefaults: bool = True, *_jvm: object, **_jconf: object) -> None:
    empty_conf(conf)
    if loadDefaults:
        conf.setAll(list(_launch.current.settings.items()))


def plain_operand(value: Any) -> Any:
    """Classic Spark takes NumPy's numbers in `df.age > limit`, and Connect's operators do not."""
    return value.item() if isinstance(value, numpy.generic) else enum_to_value(value)
