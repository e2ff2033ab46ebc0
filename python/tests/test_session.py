"""`spark.sql`, `spark.conf`, the questions about a frame, and errors."""

from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyspark import errors
from pyspark.errors.exceptions.connect import SparkException
from pyspark.sql import Row, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import ArrayType, IntegerType, StructField, StructType, VarcharType
from servers import Server


def test_a_command_runs_at_once_and_only_once(spark: SparkSession) -> None:
    spark.sql("CREATE TABLE once (n INT) USING parquet")
    insert = spark.sql("INSERT INTO once VALUES (:n)", {"n": 7})
    assert insert.collect() == insert.collect() == []
    listing = spark.sql("SHOW TABLES LIKE 'once'")
    assert spark.sql("SELECT * FROM once").collect() == [Row(n=7)]
    spark.sql("DROP TABLE once")
    assert listing.collect() == [Row(namespace="default", tableName="once", isTemporary=False)]
    assert listing.isLocal()


def test_arguments_are_values(spark: SparkSession) -> None:
    assert spark.sql("SELECT ? a, ? b", [1, "'; --"]).collect() == [Row(a=1, b="'; --")]
    assert spark.sql("SELECT IDENTIFIER(:name) FROM range(1)", {"name": "id"}).collect() == [Row(id=0)]


def test_an_argument_may_be_a_collection_but_not_a_column(spark: SparkSession) -> None:
    assert spark.sql("SELECT :a a", {"a": F.array(F.lit(1), F.lit(2))}).collect() == [Row(a=[1, 2])]
    with pytest.raises(errors.AnalysisException, match="INVALID_SQL_ARG"):
        spark.sql("SELECT :a", {"a": F.col("x")})


def test_a_command_reads_a_frame(spark: SparkSession) -> None:
    spark.sql("CREATE TABLE copied USING parquet AS SELECT * FROM {frame}", frame=spark.range(2))
    assert sorted(spark.sql("SELECT * FROM copied").collect()) == [Row(id=0), Row(id=1)]
    spark.sql("DROP TABLE copied")


def test_sessions_have_their_own_views_and_settings(server: Server, spark: SparkSession) -> None:
    spark.sql("CREATE TEMPORARY VIEW mine AS SELECT 1 n")
    spark.conf.set("spark.sql.session.timeZone", "Asia/Tokyo")
    other = server.session()
    assert other.conf.get("spark.sql.session.timeZone") != "Asia/Tokyo"
    with pytest.raises(errors.AnalysisException, match="TABLE_OR_VIEW_NOT_FOUND"):
        other.sql("TABLE mine")
    other.stop()


def test_a_clone_starts_as_its_original_and_goes_its_own_way(spark: SparkSession) -> None:
    spark.sql("CREATE TEMPORARY VIEW mine AS SELECT 1 n")
    spark.conf.set("my.key", "before")
    clone = spark.cloneSession()  # type: ignore[attr-defined]
    spark.conf.set("my.key", "after")
    assert (clone.sql("TABLE mine").collect(), clone.conf.get("my.key")) == ([Row(n=1)], "before")
    clone.stop()


def test_settings(spark: SparkSession) -> None:
    ansi = "spark.sql.ansi.enabled"
    assert (spark.conf.get(ansi), spark.conf.get(ansi, "mine"), spark.conf.get(ansi, None)) == (
        "true",
        "mine",
        None,
    )
    spark.conf.set(ansi, False)
    assert spark.conf.getAll[ansi] == "false"
    assert spark.sql("SELECT 1 / 0").collect()[0][0] is None
    spark.conf.unset(ansi)
    assert spark.sql(f"SET {ansi}").collect() == [Row(key=ansi, value="true")]
    assert [spark.conf.isModifiable(key) for key in (ansi, "spark.sql.warehouse.dir", "x")] == [
        True,
        False,
        False,
    ]
    with pytest.raises(errors.SparkNoSuchElementException, match="SQL_CONF_NOT_FOUND"):
        spark.conf.get("no.such.key")
    with pytest.raises(errors.IllegalArgumentException, match="INVALID_CONF_VALUE.TYPE_MISMATCH"):
        spark.conf.set("spark.sql.repl.eagerEval.enabled", "perhaps")


@pytest.mark.skiff_only
def test_a_builder_option_that_is_refused_is_a_warning(server: Server) -> None:
    builder = SparkSession.builder.remote(server.url).appName("job")
    builder = builder.config("spark.sql.timestampNanosTypes.enabled", True)
    with pytest.warns(UserWarning, match="timestampNanosTypes.enabled was not set") as caught:
        session = builder.create()
    assert (len(caught), session.conf.get("spark.app.name")) == (1, "job")
    session.stop()


def test_ddl_both_ways(spark: SparkSession) -> None:
    schema = StructType([StructField("a", IntegerType(), False), StructField("b", VarcharType(3))])
    assert StructType.fromDDL("a INT NOT NULL, b VARCHAR(3)") == schema
    inner = StructType([StructField("x", ArrayType(IntegerType()), False, {"comment": "it's"})])
    assert StructType([StructField("a b", inner, False), schema["a"]]).toDDL() == (
        "`a b` STRUCT<x: ARRAY<INT> NOT NULL COMMENT 'it\\'s'> NOT NULL,a INT NOT NULL"
    )


def test_same_semantics_ignores_names_and_nothing_else(spark: SparkSession) -> None:
    first, renamed, other = (
        spark.sql(f"SELECT {item} FROM range(3)") for item in ("id * 2 a", "id * 2 b", "id * 3 a")
    )
    assert first.sameSemantics(renamed) and first.semanticHash() == renamed.semanticHash()
    assert not first.sameSemantics(other) and first.semanticHash() != other.semanticHash()


def test_input_files(spark: SparkSession, tmp_path: Path) -> None:
    pq.write_table(pa.table({"n": [1]}), tmp_path / "a.parquet")
    frame = spark.sql(f"SELECT * FROM parquet.`{tmp_path}`")
    assert frame.inputFiles() == [(tmp_path / "a.parquet").as_uri()]
    assert not frame.isLocal() and not frame.isStreaming


@pytest.mark.parametrize("mode", ["simple", "extended", "cost", "formatted"])
def test_explain(spark: SparkSession, capsys: pytest.CaptureFixture[str], mode: str) -> None:
    spark.sql("SELECT * FROM range(3)").explain(mode=mode)
    plan = capsys.readouterr().out
    assert "== Physical Plan ==" in plan and "Range" in plan
    assert ("Logical Plan ==" in plan) == (mode in ("extended", "cost"))


@pytest.mark.parametrize(
    ("sql", "exception", "condition", "state"),
    [
        ("SELEC 1", errors.ParseException, "PARSE_SYNTAX_ERROR", "42601"),
        ("TABLE nowhere", errors.AnalysisException, "TABLE_OR_VIEW_NOT_FOUND", "42P01"),
        ("SELECT 1 / 0", errors.ArithmeticException, "DIVIDE_BY_ZERO", "22012"),
        ("SELECT int('x')", errors.NumberFormatException, "CAST_INVALID_INPUT", "22018"),
        ("SELECT date('x')", errors.DateTimeException, "CAST_INVALID_INPUT", "22018"),
        ("SELECT boolean('x')", errors.SparkRuntimeException, "CAST_INVALID_INPUT", "22018"),
        ("SELECT array(1)[3]", errors.ArrayIndexOutOfBoundsException, "INVALID_ARRAY_INDEX", "22003"),
        ("SELECT raise_error('50% é\\n ')", errors.SparkRuntimeException, "USER_RAISED_EXCEPTION", "P0001"),
        ("SELECT (SELECT id FROM range(2))", SparkException, "SCALAR_SUBQUERY_TOO_MANY_ROWS", "21000"),
    ],
)
def test_an_error_is_the_exception_that_spark_raises(
    spark: SparkSession, sql: str, exception: type[errors.PySparkException], condition: str, state: str
) -> None:
    with pytest.raises(exception) as caught:
        spark.sql(sql).collect()
    assert (caught.value.getCondition(), caught.value.getSqlState()) == (condition, state)


def test_a_query_is_analyzed_at_once_and_run_later(spark: SparkSession) -> None:
    with pytest.raises(errors.AnalysisException) as caught:
        spark.sql("SELECT 'é',\n  missing FROM range(1)")
    assert [context.fragment() for context in caught.value.getQueryContext()] == ["missing"]
    assert spark.sql("SELECT 1 / 0 x").columns == ["x"]


def test_an_error_points_at_the_line_of_python(spark: SparkSession) -> None:
    quotient = F.col("id") / 0
    line = test_an_error_points_at_the_line_of_python.__code__.co_firstlineno + 1
    with pytest.raises(errors.ArithmeticException) as caught:
        spark.range(1).select(quotient + 1).collect()
    assert f'"__truediv__" was called from\n{__file__}:{line}' in str(caught.value)


def test_a_long_message_arrives_whole(spark: SparkSession) -> None:
    with pytest.raises(errors.SparkRuntimeException) as caught:
        spark.sql("SELECT raise_error(concat(repeat('é', 900), repeat('x', 50000), 'end'))").collect()
    assert "x" * 50000 + "end" in str(caught.value)
