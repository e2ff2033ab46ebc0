"""Where a Connect frame behaves unlike a classic one, in ways that programs rely on.

A Connect frame is not analyzed until it is used. Programs find out whether a file, a table or a column
exists by catching the error of `spark.read`, `spark.table`, `df["name"]` or `df.name`, so these ask at once.
"""

from collections.abc import Callable, Iterator
from functools import wraps
from typing import Any

from pyspark.errors import PySparkAttributeError
from pyspark.sql import Row, functions
from pyspark.sql.connect import plan
from pyspark.sql.connect.dataframe import DataFrame
from pyspark.sql.connect.readwriter import DataFrameReader

from ._context import SparkContext
from ._rdd import RDD
from ._rdd.sources import FrameRDD

lazy_attribute = DataFrame.__getattr__
lazy_item = DataFrame.__getitem__
lazy_read = DataFrameReader._df


def has_column(frame: DataFrame, name: str) -> bool:
    """Asks the server only once for a whole run of `withColumn` and `filter`, as a loop makes."""
    step: Any = frame._plan
    while isinstance(step, plan.WithColumns | plan.Filter):
        if isinstance(step, plan.WithColumns) and name in step._columnNames:
            return True
        step = step._child
    if not hasattr(step, "_known_columns"):
        source = frame if step is frame._plan else DataFrame(step, frame._session)
        step._known_columns = set(source.columns)
    return name in step._known_columns or name in frame.columns


def checked_attribute(frame: DataFrame, name: str) -> Any:
    column = lazy_attribute(frame, name)
    if not has_column(frame, name):
        raise PySparkAttributeError(
            errorClass="ATTRIBUTE_NOT_SUPPORTED", messageParameters={"attr_name": name}
        )
    return column


def checked_item(frame: DataFrame, item: Any) -> Any:
    if isinstance(item, str) and item != "*" and not has_column(frame, item):
        # It may still be a field, a qualified name, or a name in another case.
        analyzed(frame.select(item))
    return lazy_item(frame, item)


def checked_read(reader: DataFrameReader, step: plan.LogicalPlan) -> Any:
    return analyzed(lazy_read(reader, step))


def analyzed(frame: Any) -> Any:
    _ = frame.schema
    return frame


def to_rdd(frame: DataFrame) -> RDD:
    """A frame has one, so that it can be cached."""
    if "_rdd" not in vars(frame):
        vars(frame)["_rdd"] = FrameRDD(SparkContext.getOrCreate(), frame)
    rdd: RDD = vars(frame)["_rdd"]
    return rdd


def for_each(frame: DataFrame, f: Callable[[Row], object]) -> None:
    """Connect's own brings the client an empty row for each."""

    def for_partition(rows: Iterator[Row]) -> None:
        for row in rows:
            f(row)

    frame.foreachPartition(for_partition)


def reading_rdds(read: Callable[..., DataFrame]) -> Callable[..., DataFrame]:
    """Classic Spark's `read.json` and `read.csv` take an RDD of lines, where Connect's take a frame."""

    @wraps(read)
    def read_lines(reader: DataFrameReader, path: Any, *args: Any, **kwargs: Any) -> DataFrame:
        return read(reader, path._lines() if isinstance(path, RDD) else path, *args, **kwargs)

    return read_lines


def to_json(frame: DataFrame, use_unicode: bool = True) -> RDD:
    lines = frame.select(functions.to_json(functions.struct("*")))
    return FrameRDD(SparkContext.getOrCreate(), lines, lambda row: row[0] if use_unicode else row[0].encode())


REPLACEMENTS: list[tuple[type, str, object]] = [
    (DataFrame, "__getattr__", checked_attribute),
    (DataFrame, "__getitem__", checked_item),
    (DataFrame, "foreach", for_each),
    (DataFrame, "rdd", property(to_rdd)),
    (DataFrame, "toJSON", to_json),
    (DataFrameReader, "_df", checked_read),
    (DataFrameReader, "csv", reading_rdds(DataFrameReader.csv)),
    (DataFrameReader, "json", reading_rdds(DataFrameReader.json)),
]
