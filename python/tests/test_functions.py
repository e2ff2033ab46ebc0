"""Python functions of each kind, and where in a query they can stand."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from pyspark.errors import AnalysisException, PythonException
from pyspark.sql import Row, Window
from pyspark.sql import functions as F
from pyspark.sql.types import StructType
from pyspark.sql.udtf import (
    AnalyzeResult,
    OrderingColumn,
    PartitioningColumn,
    SelectedColumn,
    SkipRestOfInputTableException,
)


def rows(frame):
    return sorted(map(tuple, frame.collect()), key=repr)


@pytest.fixture
def sales(spark):
    data = [("x", 1, 10), ("y", 2, None), ("x", 3, 30), (None, 4, 40), ("y", 5, 50), ("x", 6, 60)]
    return spark.createDataFrame(data, "shop string, day int, n int")


def test_two_lambdas_are_two_functions(spark):
    plus, minus = F.udf(lambda x: x + 1, "long"), F.udf(lambda x: x - 1, "long")
    frame = spark.range(2).select(plus("id"), minus("id"), plus(minus(plus("id")) * 10), plus(F.lit(7)))
    assert frame.columns[:2] == ["<lambda>(id)", "<lambda>(id)"]
    assert rows(frame) == [(1, -1, 1, 8), (2, 0, 11, 8)]


def test_keyword_arguments_and_registration(spark):
    def scale(value, by=2):
        return value * by

    scaled = spark.udf.register("scale", scale, "long")
    frame = spark.range(1, 3).select(scaled(by=F.lit(10), value="id"), F.call_udf("SCALE", "id"))
    assert frame.columns == ["scale(by => 10, value => id)", "scale(id)"]
    assert rows(frame) == [(10, 2), (20, 4)]
    assert rows(spark.sql("SELECT scale(id, by => 3) FROM range(3) WHERE scale(id) > 2")) == [(6,)]
    with pytest.raises(AnalysisException, match="DUPLICATE_ROUTINE_PARAMETER_ASSIGNMENT"):
        spark.sql("SELECT scale(by => 1, by => 2)").collect()
    with pytest.raises(AnalysisException, match="UNEXPECTED_POSITIONAL_ARGUMENT"):
        spark.sql("SELECT scale(by => 1, 2)").collect()


def test_a_function_in_each_clause(spark, sales):
    odd = spark.udf.register("odd", lambda day: day % 2, "int")
    assert rows(sales.groupBy(odd("day")).agg(F.sum(odd("day")), odd(F.max("day")))) == [(0, 0, 0), (1, 3, 1)]
    assert [row.day for row in sales.orderBy(odd("day"), "day").limit(4).collect()] == [2, 4, 6, 1]
    ranked = sales.select("day", F.rank().over(Window.partitionBy(odd("day")).orderBy("day")))
    assert rows(ranked) == [(1, 1), (2, 1), (3, 2), (4, 2), (5, 3), (6, 3)]
    assert sales.select(F.explode(F.udf(lambda day: [0] * day, "array<int>")("day"))).count() == 21
    query = "SELECT odd(id), count(*) FROM range(5) GROUP BY odd(id) HAVING odd(count(*)) = 1"
    assert rows(spark.sql(query)) == [(0, 3)]
    query = "SELECT id FROM range(4) WHERE id IN (SELECT odd(id) FROM range(9)) AND odd(id) = (SELECT odd(3))"
    assert rows(spark.sql(query)) == [(1,)]


def test_a_function_in_a_join(spark):
    left, right = spark.range(3).toDF("a"), spark.range(3).toDF("b")
    after, follows = F.udf(lambda x: x + 1, "long"), F.udf(lambda a, b: b == a + 1, "boolean")
    assert rows(left.join(right, after("a") == F.col("b"), "left")) == [(0, 1), (1, 2), (2, None)]
    assert rows(left.join(right, follows("a", "b"))) == [(0, 1), (1, 2)]
    with pytest.raises(AnalysisException, match="PYTHON_UDF_IN_ON_CLAUSE"):
        left.join(right, follows("a", "b"), "left").collect()


def test_a_function_that_is_not_deterministic_runs_once_for_each_row(spark):
    counter = itertools.count()
    ticket = F.udf(lambda: next(counter), "long").asNondeterministic()
    frame = (
        spark.range(10, numPartitions=1).select(ticket().alias("t")).select("t", F.col("t").alias("again"))
    )
    assert rows(frame.filter("t % 2 = 0")) == [(number, number) for number in range(0, 10, 2)]


@pytest.mark.skiff_only
def test_cheap_filters_run_first_and_no_call_runs_twice(spark, capsys):
    inverse = F.udf(lambda x: 12 // x, "long")
    frame = spark.range(5).withColumn("q", inverse("id")).filter("q > 3").filter("id <> 0")
    assert rows(frame) == [(1, 12), (2, 6), (3, 4)]
    frame.select("q", inverse("id"), F.udf(str)("id")).filter(F.col("q") < 9).explain()
    plan = capsys.readouterr().out
    assert plan.count("ArrowEvalPython") == 2 and "PushedFilters" in plan


@pytest.mark.skiff_only
def test_the_findings_say_when_python_dominates(spark):
    spark.udf.register("slow", lambda x: __import__("time").sleep(0.2) or x, "long")
    report = spark.sql("EXPLAIN ANALYZE SELECT slow(id) FROM range(2)").collect()[0][0]
    assert "ArrowEvalPython" in report and "Python functions take" in report


def test_batches_and_iterators(spark):
    @F.pandas_udf("low long, high long")
    def split(pair: pd.DataFrame) -> pd.DataFrame:
        return pd.DataFrame({"high": pair.id // 10, "low": pair.id % 10})

    @F.pandas_udf("long")
    def added(batches: Iterator[tuple[pd.Series, pd.Series]]) -> Iterator[pd.Series]:
        # All the input is read before any output, which is cut differently.
        total = pd.concat([pd.Series([], dtype="int64"), *(a + b for a, b in batches)])
        yield from (total.iloc[start : start + 777] for start in range(0, len(total), 777))

    @F.arrow_udf("long")
    def negated(batches: Iterator[pa.Array]) -> Iterator[pa.Array]:
        return map(pc.negate, batches)

    frame = spark.range(70_000).select(
        "id", split(F.struct("id")).alias("s"), added("id", "id").alias("a"), negated("id").alias("n")
    )
    assert frame.filter("s.high * 10 + s.low = id AND a = 2 * id AND n = -id").count() == 70_000
    assert [row.a for row in frame.limit(2).collect()] == [0, 2]


def test_the_size_of_a_batch_follows_the_setting(spark):
    spark.conf.set("spark.sql.execution.arrow.maxRecordsPerBatch", 4)
    size = F.pandas_udf(lambda ids: ids * 0 + len(ids), "long")
    assert [row[0] for row in spark.range(6, numPartitions=1).select(size("id")).collect()] == [4] * 4 + [
        2
    ] * 2


def test_conversions_follow_the_settings(spark, sales):
    spark.conf.set("spark.sql.execution.pythonUDF.pandas.intToDecimalCoercionEnabled", True)
    spark.conf.set("spark.sql.execution.pythonUDF.pandas.preferIntExtensionDtype", True)

    def described(group):
        return pd.DataFrame({"a": [str(group.n.dtype)], "b": [len(group)]})

    assert rows(sales.groupBy().applyInPandas(described, "a string, b decimal(3,1)")) == [("Int32", 6)]


def test_aggregates_and_windows(sales):
    @F.pandas_udf("string")
    def listed(n: pd.Series) -> str:
        return f"{n.dtype} {sorted(n.dropna().astype(int))}"

    @F.arrow_udf("long")
    def total(n: pa.Array, weight: pa.Array) -> int:
        return pc.sum(pc.multiply(n, weight)).as_py()

    @F.pandas_udf("long")
    def counted(batches: Iterator[pd.Series]) -> int:
        return sum(map(len, batches))

    assert rows(sales.groupBy("shop").agg(listed("n"), listed("day"))) == [
        ("x", "int32 [10, 30, 60]", "int32 [1, 3, 6]"),
        ("y", "float64 [50]", "int32 [2, 5]"),
        (None, "int32 [40]", "int32 [4]"),
    ]
    assert rows(sales.agg(total(weight="day", n="n") + 1)) == [(871,)]
    assert rows(sales.groupBy("shop").agg(counted("n"))) == [("x", 3), ("y", 2), (None, 1)]
    shop = Window.partitionBy("shop")
    frames = [shop, shop.orderBy("day"), shop.orderBy("day").rowsBetween(1, 1)]
    windowed = sales.select("day", *(total("day", F.lit(1)).over(frame) for frame in frames))
    assert rows(windowed.filter("day IN (1, 3, 6)")) == [(1, 10, 1, 3), (3, 10, 4, 6), (6, 10, 10, None)]


def test_groups(sales):
    def summary(key, group):
        group["day"] += 1
        return pd.DataFrame(
            [(repr(key[0]), int(key[1]), str(group.n.dtype), list(group.index), group.day.sum())]
        )

    schema = "shop string, late int, dtype string, places array<int>, days long"
    assert rows(sales.groupBy("shop", (F.col("day") > 2).cast("int")).applyInPandas(summary, schema)) == [
        ("'x'", 0, "int32", [0], 2),
        ("'x'", 1, "int32", [0, 1], 11),
        ("'y'", 0, "float64", [0], 3),
        ("'y'", 1, "int32", [0], 6),
        ("None", 1, "int32", [0], 5),
    ]

    def batches(key: tuple[pa.Scalar], group: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        yield pa.record_batch(
            {"rows": [sum(map(len, group))], "shop": pa.array([key[0].as_py()], pa.string())}
        )

    counts = sales.groupBy("shop").applyInArrow(batches, "shop string, rows long")
    assert rows(counts) == [("x", 3), ("y", 2), (None, 1)]
    assert sales.groupBy("shop").applyInPandas(lambda _: pd.DataFrame(), "a int").count() == 0
    assert sales.filter("day > 9").groupBy().applyInPandas(lambda group: group, sales.schema).count() == 0


def test_cogroups(spark, sales):
    towns = spark.createDataFrame([("x", "Ayr"), ("z", "Ely"), (None, "Rye")], "name string, town string")
    both = sales.groupBy("shop").cogroup(towns.groupBy("name"))

    def described(key, left, right):
        return pd.DataFrame([(key[0], " ".join([*left.columns, *right.town]), len(left))])

    assert rows(both.applyInPandas(described, "shop string, text string, days long")) == [
        ("x", "shop day n Ayr", 3),
        ("y", "shop day n", 2),
        ("z", "shop day n Ely", 0),
        (None, "shop day n Rye", 1),
    ]
    sizes = both.applyInArrow(
        lambda left, right: pa.table({"a": [len(left)], "b": [len(right)]}), "a long, b long"
    )
    assert rows(sizes) == [(0, 1), (1, 1), (2, 0), (3, 1)]


def test_partitions(spark, tmp_path):
    def sizes(frames):
        yield pd.DataFrame({"rows": [sum(map(len, frames))]})

    assert rows(spark.range(90).repartition(3).mapInPandas(sizes, "rows long")) == [(30,)] * 3
    assert spark.range(200_000).mapInArrow(lambda batches: batches, "id long").agg(F.sum("id")).first()[
        0
    ] == (199_999 * 100_000)
    spark.range(3).foreach(lambda row: (tmp_path / f"row{row.id}").touch())
    spark.range(6).coalesce(1).foreachPartition(lambda part: (tmp_path / f"all{len(list(part))}").touch())
    assert sorted(path.name for path in tmp_path.iterdir()) == ["all6", "row0", "row1", "row2"]


@pytest.mark.skiff_only
def test_a_limit_ends_an_endless_function(spark):
    def endless(_batches):
        while True:
            yield pa.record_batch({"n": range(1000)})

    assert len(spark.range(1).mapInArrow(endless, "n long").take(2500)) == 2500


def test_a_result_of_the_wrong_shape(sales):
    def short(batches: Iterator[pd.Series]) -> Iterator[pd.Series]:
        return (batch.iloc[1:] for batch in batches)

    def stops(_day):
        raise StopIteration

    groups = sales.groupBy("shop")
    for frame, message in [
        (sales.select(F.pandas_udf(lambda days: days.iloc[1:], "int")("day")), "RESULT_ROWS_MISMATCH"),
        (sales.select(F.pandas_udf(short, "int")("day")), "RESULT_ROWS_MISMATCH"),
        (sales.select(F.udf(stops)("day")), "StopIteration"),
        (groups.applyInPandas(lambda group: group, "shop string"), "RESULT_COLUMN_NAMES_MISMATCH"),
        (groups.applyInPandas(lambda group: group.day, "day int"), "UDF_RETURN_TYPE"),
        (
            groups.applyInArrow(lambda group: group.select(["day"]), "day long"),
            "RESULT_COLUMN_TYPES_MISMATCH",
        ),
    ]:
        with pytest.raises(PythonException, match=message):
            frame.collect()


def test_table_functions_in_lateral_joins(spark, pytestconfig):
    @F.udtf(returnType="word string")
    class Words:
        def eval(self, text, separator=" "):
            yield from ((word,) for word in text.split(separator) if word)

    spark.udtf.register("words", Words)
    spark.createDataFrame([(1, "a b"), (2, "")], "id int, text string").createTempView("texts")
    assert rows(Words(F.lit("a-b"), separator=F.lit("-"))) == [("a",), ("b",)]
    assert rows(spark.sql("SELECT id, w.word FROM texts, LATERAL words(text) w")) == [(1, "a"), (1, "b")]
    # Spark treats it as an inner join.
    if not pytestconfig.getoption("--real-spark"):
        outer = spark.sql("SELECT id, word FROM texts LEFT JOIN LATERAL words(text)")
        assert rows(outer) == [(1, "a"), (1, "b"), (2, None)]
    with pytest.raises(AnalysisException):
        spark.sql("SELECT words('a')").collect()


def test_tables_as_arguments(spark, sales):
    @F.udtf(returnType="days string")
    class FirstTwo:
        def __init__(self):
            self.days = []

        def eval(self, row, mark):
            self.days.append(f"{row.day}{mark}")
            if len(self.days) == 2:
                raise SkipRestOfInputTableException

        def terminate(self):
            yield (" ".join(self.days),)

    spark.udtf.register("first_two", FirstTwo)
    sales.createTempView("sales")
    by_shop = FirstTwo(sales.asTable().partitionBy("shop").orderBy(F.desc("day")), F.lit("."))
    assert rows(by_shop) == [("4.",), ("5. 2.",), ("6. 3.",)]
    query = "SELECT * FROM first_two(TABLE(sales) PARTITION BY (shop, day > 9) ORDER BY (day), '!')"
    assert rows(spark.sql(query)) == [("1! 3!",), ("2! 5!",), ("4!",)]
    table = "TABLE(FROM sales) WITH SINGLE PARTITION ORDER BY day DESC"
    query = f"SELECT * FROM first_two(mark => '', row => {table})"
    assert rows(spark.sql(query)) == [("6 5",)]

    @F.arrow_udtf(returnType="rows int")
    class Sizes:
        def eval(self, batch):
            yield pa.table({"rows": [batch.num_rows]})

    assert rows(Sizes(sales.asTable().partitionBy("shop"))) == [(1,), (2,), (3,)]


def test_a_table_function_that_analyzes_its_arguments(sales):
    @dataclass
    class Plan(AnalyzeResult):
        label: str = ""

    @F.udtf
    class Last:
        def __init__(self, plan):
            self.label, self.last = plan.label, None

        @staticmethod
        def analyze(table, name):
            return Plan(
                StructType().add(name.value, table.dataType["day"].dataType).add("label", "string"),
                partitionBy=[PartitioningColumn("shop")],
                orderBy=[OrderingColumn("day")],
                select=[SelectedColumn("shop"), SelectedColumn("day"), SelectedColumn("day * 2", "twice")],
                label=f"{table.isTable} {name.isConstantExpression}",
            )

        def eval(self, row: Row, name):
            self.last = row.twice

        def terminate(self):
            yield self.last, self.label

    result = Last(sales.asTable(), F.lit("latest"))
    assert result.schema.simpleString() == "struct<latest:int,label:string>"
    assert rows(result) == [(10, "True True"), (12, "True True"), (8, "True True")]
    with pytest.raises(AnalysisException, match="FAILED_TO_ANALYZE_IN_PYTHON"):
        Last(F.lit(1), F.lit("latest")).collect()


def test_variants(spark):
    frame = spark.sql("""SELECT parse_json(text) AS v FROM VALUES ('{"a": [1]}'), (NULL) AS t(text)""")
    read = F.udf(lambda variant: variant and variant.toJson())
    same = [F.udf(lambda variant: variant, "variant"), F.pandas_udf(lambda variants: variants, "variant")]
    result = frame.select(read("v"), *(function("v").cast("string") for function in same))
    assert rows(result) == [('{"a":[1]}',) * 3, (None,) * 3]
