"""How each type reaches each kind of Python function, and what becomes of each value that one returns.

python python/tests/conversions.py    # records Spark's answers in expected/conversions.txt; needs Java
"""

import sys
import tempfile
from collections.abc import Callable, Iterator
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from pyspark import cloudpickle
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, Row, SparkSession, Window
from pyspark.sql import functions as F
from servers import start_spark, use_utc

# Workers cannot import this file.
cloudpickle.register_pickle_by_value(sys.modules[__name__])  # type: ignore[no-untyped-call]

RECORD = Path(__file__).with_name("expected") / "conversions.txt"
ZONE = "America/Los_Angeles"
NOON = datetime(2024, 7, 1, 12, 0, 0, 500)

ARGUMENTS = [
    "true",
    "1Y",
    "2S",
    "3",
    "9007199254740993L",
    "1.5F",
    "double('nan')",
    "1.50",
    "12345678901234567890.123",
    "'é'",
    "X'00ff'",
    "DATE '2024-02-29'",
    "TIMESTAMP '2024-07-01 12:00:00.0005'",
    "TIMESTAMP_NTZ '2024-07-01 12:00:00'",
    "INTERVAL '1 02:03:04' DAY TO SECOND",
    "NULL",
    "array(1, 2)",
    "array(1, NULL)",
    "array(array('a'), NULL)",
    "array(TIMESTAMP '2024-07-01 12:00:00')",
    "array(named_struct('a', 1))",
    "map('k', 1, 'l', NULL)",
    "map(1, map('k', array(2)))",
    "named_struct('a', 1, 'b', named_struct('c', 'x'))",
    "named_struct('t', TIMESTAMP '2024-07-01 12:00:00', 'm', map('k', 1.5))",
]

RESULTS: dict[str, list[Any]] = {
    "boolean": [True, None, 1, "true"],
    "tinyint": [1, 300],
    "int": [1, None, True, 1.0, 1.5, "1", 2**40, Decimal(1)],
    "bigint": [2**53 + 1, 2**70],
    "float": [0.1],
    "double": [1.5, float("nan"), 1, "1.5", Decimal("1.5")],
    "decimal(5,2)": [Decimal("1.5"), Decimal("1.005"), Decimal("12345"), 1, 1.5],
    "string": ["é", None, True, 1, 1e20, Decimal("1.50"), [1, "a", None], {"a": 1}],
    "binary": [b"\0a", bytearray(b"a"), "é", 1],
    "date": [date(2024, 2, 29), NOON, "2024-02-29"],
    "timestamp": [NOON, NOON.replace(tzinfo=timezone(timedelta(hours=2))), None, date(2024, 2, 29)],
    "timestamp_ntz": [NOON],
    "interval day to second": [timedelta(days=1, microseconds=2)],
    "array<int>": [[1, None], None, (1, 2), ["1"], 1],
    "array<string>": [["a", 1]],
    "array<timestamp>": [[NOON]],
    "array<struct<a:int>>": [[{"a": 1}, None], [(1,)]],
    "map<string,int>": [{"a": 1, "b": None}, [("a", 1)]],
    "struct<a:int,b:string>": [(1, "x"), {"b": "x"}, Row(b=1, a="x"), [1, "x"], (1,), None],
}


def spelt(value: Any) -> str:
    """A value with its type, in words that do not depend on a library's version."""
    match value:
        case pd.DataFrame():
            return "frame(" + ", ".join(f"{name}={spelt(value[name])}" for name in value) + ")"
        case pd.Series():
            kind = "object" if value.dtype == "str" else str(value.dtype).replace("[us]", "[ns]")
            return f"{kind}[{', '.join(map(spelt, value.astype(object).where(value.notna(), None)))}]"
        case pa.Array() | pa.ChunkedArray():
            return f"{str(value.type).replace(' not null', '')}{value.to_pylist()}".replace("zoneinfo.", "")
        case dict():
            return "{" + ", ".join(f"{key!r}: {spelt(item)}" for key, item in sorted(value.items())) + "}"
    if type(value).__name__ == "ndarray":
        return f"ndarray[{', '.join(map(spelt, value.tolist()))}]"
    return repr(value)


def as_seen(frame: DataFrame, kind: str) -> list[str]:
    """What a function of this kind is given for each of the frame's columns."""
    names = frame.columns

    def of_series(values: pd.Series) -> pd.Series:
        return pd.Series([spelt(values)] * len(values))

    def of_array(values: pa.Array) -> pa.Array:
        return pa.array([spelt(values)] * len(values))

    def of_group(values: pd.Series) -> str:
        return spelt(values)

    def of_frame(rows: pd.DataFrame) -> pd.DataFrame:
        return pd.DataFrame({"seen": [spelt(rows[name]) for name in names]})

    def of_table(rows: pa.Table) -> pa.Table:
        return pa.table({"seen": [spelt(rows[name]) for name in names]})

    class OfRow:
        def eval(self, *values: Any) -> Iterator[tuple[str]]:
            yield from ((spelt(value),) for value in values)

    functions: Any = F
    match kind:
        case "udf" | "pickled udf":
            function = functions.udf(spelt, useArrow=kind == "udf")
            return [
                " ".join(both) for both in zip(*frame.select(*map(function, names)).collect(), strict=True)
            ]
        case "pandas_udf":
            return list(frame.select(*map(functions.pandas_udf(of_series, "string"), names)).collect()[0])
        case "arrow_udf":
            return list(frame.select(*map(functions.arrow_udf(of_array, "string"), names)).collect()[0])
        case "aggregate":
            return list(frame.agg(*map(functions.pandas_udf(of_group, "string"), names)).collect()[0])
        case "window":
            function = functions.pandas_udf(of_group, "string")
            return list(
                frame.select(*(function(name).over(Window.partitionBy()) for name in names)).collect()[0]
            )
        case "applyInPandas":
            seen = frame.groupBy().applyInPandas(of_frame, "seen string")
        case "applyInArrow":
            seen = frame.groupBy().applyInArrow(of_table, "seen string")
        case "mapInPandas":
            seen = frame.mapInPandas(lambda frames: map(of_frame, frames), "seen string")
        case _:
            function = functions.udtf(OfRow, returnType="seen string", useArrow=kind == "udtf")
            seen = frame.limit(1).lateralJoin(function(*(F.col(name).outer() for name in names)))
    return [row.seen for row in seen.collect()]


def returning(spark: SparkSession, kind: str, type_name: str, value: Any) -> DataFrame:
    """One row, with what a function of this kind makes of `value`."""
    frame = spark.range(1, numPartitions=1)

    def series(_ids: pd.Series) -> pd.Series:
        return pd.Series([value])

    def array(_ids: pa.Array) -> pa.Array:
        return pa.array([value])

    def aggregate(_ids: pd.Series) -> object:
        return value

    class Rows:
        def eval(self) -> Iterator[tuple[Any]]:
            yield (value,)

    functions: Any = F
    makers: dict[str, Callable[[], DataFrame]] = {
        "udf": lambda: frame.select(functions.udf(lambda _: value, type_name, useArrow=True)("id")),
        "pickled udf": lambda: frame.select(functions.udf(lambda _: value, type_name, useArrow=False)("id")),
        "pandas_udf": lambda: frame.select(functions.pandas_udf(series, type_name)("id")),
        "arrow_udf": lambda: frame.select(functions.arrow_udf(array, type_name)("id")),
        "aggregate": lambda: frame.agg(functions.pandas_udf(aggregate, type_name)("id")),
        "applyInPandas": lambda: frame.groupBy().applyInPandas(
            lambda _: pd.DataFrame({"v": [value]}), f"v {type_name}"
        ),
        "udtf": lambda: functions.udtf(Rows, returnType=f"v {type_name}", useArrow=True)(),
    }
    return makers[kind]()


SEEING = ["udf", "pickled udf", "pandas_udf", "arrow_udf", "aggregate", "window"]
SEEING += ["applyInPandas", "applyInArrow", "mapInPandas", "udtf", "pickled udtf"]
RETURNING = ["udf", "pickled udf", "pandas_udf", "arrow_udf", "aggregate", "applyInPandas", "udtf"]


def arguments(spark: SparkSession, kind: str) -> list[str]:
    """Each value comes with a NULL of its type after it."""
    spark.conf.set("spark.sql.session.timeZone", ZONE)
    columns = [f"if(id = 0, {value}, NULL) AS c{number}" for number, value in enumerate(ARGUMENTS)]
    seen = as_seen(spark.range(2, numPartitions=1).selectExpr(*columns), kind)
    return [f"{kind} is given {value} as {text}" for value, text in zip(ARGUMENTS, seen, strict=True)]


def results(spark: SparkSession, kind: str) -> list[str]:
    spark.conf.set("spark.sql.session.timeZone", ZONE)
    lines = []
    for type_name, values in RESULTS.items():
        for value in values:
            try:
                result = returning(spark, kind, type_name, value).toDF("v")
                outcome = result.selectExpr("string(v)").collect()[0][0] or "NULL"
            except PySparkException:
                outcome = "an error"
            lines.append(f"{kind} of {type_name} turns {value!r} into {outcome!r}")
    return lines


def record() -> None:
    use_utc()
    with tempfile.TemporaryDirectory() as folder, RECORD.open("w") as output:
        server = start_spark(Path(folder), cores=1)
        try:
            spark = server.session()
            print("# Spark's answers, recorded by conversions.py.", file=output)
            for lines_of, kinds in [(arguments, SEEING), (results, RETURNING)]:
                for kind in kinds:
                    print(*lines_of(spark, kind), sep="\n", file=output, flush=True)
        finally:
            server.stop()


if __name__ == "__main__":
    record()
