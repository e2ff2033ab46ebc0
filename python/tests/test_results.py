"""Rows on their way in and out: `createDataFrame`, `collect` and its kin, and `show`."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyspark.sql import Row, SparkSession
from pyspark.sql.types import ArrayType, IntegerType, LongType, StringType, StructField, StructType

EVERY_TYPE = (
    "a boolean, b tinyint, c smallint, d int, e bigint, f float, g double, h decimal(5,2), i decimal(30,3),"
    " j string, k binary, l date, m timestamp, n timestamp_ntz, o interval day to second,"
    " p array<string>, q map<string,array<decimal(3,1)>>, r struct<x:timestamp,y:array<struct<z:binary>>>"
)
MOMENT = dt.datetime(2024, 2, 29, 1, 2, 3, 456789)
EVERY_VALUE = (
    *(True, -128, 300, 70000, 2**62, 1.5, -2.25, Decimal("123.45"), Decimal("-12345678901234567890.123")),
    *("a string too long for a view", b"\x00\xff", dt.date(1969, 12, 31), MOMENT, MOMENT),
    *(
        dt.timedelta(-1, 5, 7),
        ["x", None],
        {"k": [Decimal("1.5"), None]},
        Row(x=MOMENT, y=[Row(z=b"z"), None]),
    ),
)


def test_every_type_comes_back_as_it_went(spark: SparkSession) -> None:
    rows = [EVERY_VALUE, (None,) * len(EVERY_VALUE)]
    assert [tuple(row) for row in spark.createDataFrame(rows, EVERY_TYPE).collect()] == rows


def test_results_have_the_arrow_types_of_spark(spark: SparkSession) -> None:
    frame = spark.sql("SELECT 'a' s, x'00' b, 1.5 d, array('a') a, timestamp'2020-01-01' t")
    table, _ = frame._to_table()  # type: ignore[operator]
    assert table.schema.types[:3] == [pa.string(), pa.binary(), pa.decimal128(2, 1)]
    assert table.schema.types[3].value_type == pa.string()
    assert frame.toArrow()["t"].to_pylist() == [dt.datetime(2020, 1, 1, tzinfo=dt.timezone.utc)]


def test_a_schema_keeps_its_nullability_and_metadata(spark: SparkSession) -> None:
    schema = StructType(
        [
            StructField("a", LongType(), False, {"comment": "key", "unit": {"si": True}}),
            StructField("b", ArrayType(IntegerType(), False)),
        ]
    )
    assert spark.createDataFrame([(1, [2])], schema).schema == schema
    assert spark.createDataFrame([], schema).schema == schema
    assert spark.createDataFrame([], schema).collect() == []


def test_names_may_repeat(spark: SparkSession) -> None:
    (row,) = spark.sql("SELECT 1 x, 2 x, named_struct('a', 3, 'a', 4) s").collect()
    assert (row[0], row[1], tuple(row[2])) == (1, 2, (3, 4))


def test_a_pandas_frame_comes_back_as_it_went(spark: SparkSession) -> None:
    sent = pd.DataFrame(
        {"n": [1, 2], "x": [0.5, 1.5], "s": ["a", None], "t": pd.to_datetime(["2020-01-01"] * 2)}
    )
    pd.testing.assert_frame_equal(spark.createDataFrame(sent).toPandas(), sent)


def test_an_arrow_table_gives_its_nullability(spark: SparkSession) -> None:
    table = pa.table([[1], ["a"]], schema=pa.schema([pa.field("n", pa.int64(), False), ("s", pa.string())]))
    expected = StructType([StructField("n", LongType(), False), StructField("s", StringType())])
    assert spark.createDataFrame(table).schema == expected


def test_a_large_frame_goes_up_in_chunks_and_keeps_its_order(spark: SparkSession) -> None:
    spark.conf.set("spark.sql.session.localRelationChunkSizeBytes", 300_000)
    numbers = np.arange(200_000)
    assert (spark.createDataFrame(numbers).toArrow()["value"].to_numpy() == numbers).all()
    rows = [(n, "x" * 100 + str(n)) for n in range(20_000)]
    assert [tuple(row) for row in spark.createDataFrame(rows, "n int, s string").collect()] == rows


def test_a_compressed_plan_is_read(spark: SparkSession) -> None:
    spark.client._plan_compression_threshold = 10
    spark.client._plan_compression_algorithm = "ZSTD"
    text = "a" * 5000
    assert spark.sql(f"SELECT '{text}' s").collect() == [Row(s=text)]


def test_a_result_of_many_responses_comes_whole_and_in_order(spark: SparkSession) -> None:
    table = spark.sql("SELECT id, array(repeat('x', 600), string(id)) a FROM range(30000)").toArrow()
    assert table["id"].to_pylist() == list(range(30000))
    assert [items[1] for items in table["a"].to_pylist()] == [str(n) for n in range(30000)]


def test_a_row_larger_than_a_response_comes_in_chunks(spark: SparkSession) -> None:
    assert spark.sql("SELECT repeat('ab', 10000000)").collect()[0][0] == "ab" * 10_000_000


def test_an_empty_result_keeps_its_columns(spark: SparkSession) -> None:
    frame = spark.sql("SELECT id, map('a', id) m FROM range(3) WHERE id < 0")
    assert list(frame.toPandas().columns) == ["id", "m"]
    assert list(frame.toLocalIterator()) == []


ODD_CELLS = """
    SELECT 'a\\nb\\t<&"é' `x<`, '日本語😀ｱＡ' `名`, NULL n, x'01ff' b, array('a', NULL) a
    UNION ALL SELECT '', 'abcdefghijklmnopqrstuvwxyz', NULL, NULL, NULL
"""


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (
            (),
            "+----------+--------------------+----+-------+---------+\n"
            "|        x<|                  名|   n|      b|        a|\n"
            "+----------+--------------------+----+-------+---------+\n"
            '|a\\nb\\t<&"é|         日本語😀ｱＡ|NULL|[01 FF]|[a, NULL]|\n'
            "|          |abcdefghijklmnopq...|NULL|   NULL|     NULL|\n"
            "+----------+--------------------+----+-------+---------+\n\n",
        ),
        (
            (1, False),
            "+----------+-----------+----+-------+---------+\n"
            "|x<        |名         |n   |b      |a        |\n"
            "+----------+-----------+----+-------+---------+\n"
            '|a\\nb\\t<&"é|日本語😀ｱＡ|NULL|[01 FF]|[a, NULL]|\n'
            "+----------+-----------+----+-------+---------+\n"
            "only showing top 1 row\n",
        ),
        (
            (1, 3, True),
            "-RECORD 0-----\n x<  | a\\n    \n 名  | 日本語 \n n   | NUL    \n b   | [01    \n"
            " a   | [a,    \nonly showing top 1 row\n",
        ),
        ((0, True, True), "(0 rows)\n"),
    ],
)
def test_show(
    spark: SparkSession, capsys: pytest.CaptureFixture[str], arguments: tuple[bool, ...], expected: str
) -> None:
    spark.sql(ODD_CELLS).show(*arguments)
    assert capsys.readouterr().out == expected


def test_the_notebook_gets_an_escaped_table(spark: SparkSession) -> None:
    assert spark.sql(ODD_CELLS)._repr_html_() is None
    spark.conf.set("spark.sql.repl.eagerEval.enabled", True)
    spark.conf.set("spark.sql.repl.eagerEval.maxNumRows", 1)
    assert spark.sql(ODD_CELLS)._repr_html_() == (
        "<table border='1'>\n<tr><th>x&lt;</th><th>名</th><th>n</th><th>b</th><th>a</th></tr>\n"
        "<tr><td>a\\nb\\t&lt;&amp;&quot;&eacute;</td><td>日本語😀ｱＡ</td><td>NULL</td><td>[01 FF]</td>"
        "<td>[a, NULL]</td></tr>\n</table>\nonly showing top 1 row\n"
    )
