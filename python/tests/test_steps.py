"""The steps of a frame that SQL has no words for."""

import math
from decimal import Decimal

import pytest
from pyspark.errors import AnalysisException
from pyspark.sql import Observation, Window
from pyspark.sql import functions as F
from pyspark.sql.types import StructType

NAN = float("nan")


def rows(frame):
    return sorted((tuple(row) for row in frame.collect()), key=repr)


@pytest.fixture
def gaps(spark):
    data = [(1, 1.5, "a", True), (None, NAN, None, None), (3, None, "b", False)]
    return spark.createDataFrame(data, "i int, d double, s string, b boolean")


@pytest.fixture
def sales(spark):
    data = [("x", 2020, 1), ("x", 2021, 2), ("y", 2020, 4), ("y", None, 8)]
    return spark.createDataFrame(data, "shop string, year int, n int")


def test_a_fill_goes_to_the_columns_of_its_kind(gaps):
    assert gaps.fillna(7.9).collect()[1].asDict() == {"i": 7, "d": 7.9, "s": None, "b": None}
    assert gaps.fillna("z", ["s", "i"]).select("i", "s").collect()[1].asDict() == {"i": None, "s": "z"}
    assert gaps.fillna({"i": "5", "b": True}).select("i", "b").collect()[1].asDict() == {"i": 5, "b": True}


def test_nan_counts_as_missing(gaps):
    assert [gaps.dropna().count(), gaps.dropna(how="all").count(), gaps.dropna(thresh=3).count()] == [1, 2, 2]
    assert gaps.dropna(subset=["d"]).count() == 1


def test_replace_keeps_each_columns_type(gaps):
    replaced = gaps.replace({1: 2.7, 1.5: 0}).replace("a", None)
    assert tuple(replaced.first()) == (2, 0.0, None, True)


def test_a_pivot_finds_its_values_in_order(sales):
    pivoted = sales.groupBy("shop").pivot("year").sum("n")
    assert pivoted.columns == ["shop", "null", "2020", "2021"]
    assert rows(pivoted) == [("x", None, 1, 2), ("y", 8, 4, None)]
    two = sales.groupBy(F.upper("shop")).pivot("year", [2020]).agg(F.sum("n"), F.max("n").alias("top"))
    assert two.columns == ["upper(shop)", "2020_sum(n)", "2020_top"]


def test_a_column_may_be_both_an_id_and_a_value(sales):
    assert rows(sales.limit(1).unpivot("n", ["n", "year"], "k", "v")) == [(1, "n", 1), (1, "year", 2020)]


def test_grouping_by_a_constant_or_by_nothing(sales):
    assert rows(sales.groupBy(F.lit(7).alias("k")).count()) == [(7, 4)]
    assert rows(sales.filter("n > 99").agg(F.lit(1))) == [(1,)]
    assert sales.select().count() == 4
    assert rows(sales.rollup("shop").agg(F.grouping_id(), F.sum("n"))) == [
        ("x", 0, 3),
        ("y", 0, 12),
        (None, 1, 15),
    ]


def test_describe_covers_numbers_and_strings(sales):
    described = {row.summary: (row.shop, row.n) for row in sales.describe().collect()}
    assert described["count"] == ("4", "4")
    assert described["mean"] == (None, "3.75")
    assert described["max"] == ("y", "8")
    assert rows(sales.select("n").summary("50%", "count_distinct")) == [("50%", "2"), ("count_distinct", "4")]


def test_statistics(sales):
    assert rows(sales.crosstab("shop", "year").select("shop_year", "2021", "null")) == [
        ("x", 1, 0),
        ("y", 0, 1),
    ]
    assert sales.approxQuantile("n", [0.0, 1.0], 0.0) == [1.0, 8.0]
    assert sales.filter("n > 99").approxQuantile(["n"], [0.5], 0.1) == [[]]
    assert math.isclose(sales.stat.cov("n", "n"), 115 / 12)
    assert 2020 in sales.freqItems(["year"], 0.5).first()[0]


def test_random_splits_share_out_every_row_once(spark):
    numbers = spark.range(50_000).repartition(3)
    parts = [{row.id for row in part.collect()} for part in numbers.randomSplit([1.0, 3.0], seed=1)]
    assert sum(map(len, parts)) == len(parts[0] | parts[1]) == 50_000
    assert abs(len(parts[0]) - 12_500) < 500


def test_a_sample_with_replacement_has_its_mean(spark):
    assert abs(spark.range(10_000).sample(True, 2.5, 1).count() - 25_000) < 1000


def test_members_are_set_and_dropped_at_any_depth(spark):
    frame = spark.sql(
        "SELECT * FROM VALUES (named_struct('a', 1, 'in', named_struct('x', 2, 'y', 3))), (NULL) AS t(s)"
    )
    changed = frame.select(F.col("s").withField("in.z", F.lit(4)).dropFields("a", "in.x").alias("s"))
    assert changed.schema.simpleString() == "struct<s:struct<in:struct<y:int,z:int>>>"
    assert [row.s and tuple(row.s["in"]) for row in changed.collect()] == [(3, 4), None]


def test_a_union_by_name_matches_members_by_name(spark):
    left = spark.sql("SELECT named_struct('a', 1, 'b', 2) AS s, array(named_struct('x', 1)) AS l")
    right = spark.sql("SELECT array(named_struct('y', 6, 'x', 5)) AS l, named_struct('b', 4, 'a', 3) AS s")
    both = left.unionByName(right, allowMissingColumns=True).select("s.a", "s.b", "l.x", "l.y")
    assert rows(both) == [(1, 2, [1], [None]), (3, 4, [5], [6])]
    with pytest.raises(AnalysisException):
        left.unionByName(right).collect()


def test_to_reorders_casts_and_fills(sales):
    converted = sales.limit(1).to(StructType.fromDDL("N string, extra int, shop string"))
    assert converted.first().asDict() == {"N": "1", "extra": None, "shop": "x"}


def test_metadata_follows_a_column(sales):
    noted = sales.withMetadata("n", {"unit": "box"}).withColumnRenamed("n", "boxes").filter("boxes > 0")
    assert noted.schema["boxes"].metadata == {"unit": "box"}


def test_window_frames_count_back_with_negative_numbers(sales):
    running = F.sum("n").over(Window.partitionBy("shop").orderBy("n").rowsBetween(-1, 0))
    near = F.count("*").over(Window.partitionBy("shop").orderBy("n").rangeBetween(-3, 3))
    assert rows(sales.select("n", running, near)) == [(1, 1, 2), (2, 3, 2), (4, 4, 1), (8, 12, 1)]


def test_transpose_and_tail(spark):
    frame = spark.createDataFrame([("b", 1, 2.5), ("a", 3, 4.5)], "k string, x int, y double")
    assert [row.asDict() for row in frame.transpose().collect()] == [
        {"key": "x", "a": 3.0, "b": 1.0},
        {"key": "y", "a": 4.5, "b": 2.5},
    ]
    assert [row.id for row in spark.range(100_000).tail(2)] == [99_998, 99_999]


@pytest.mark.skiff_only
def test_tuning_calls_reach_the_plan(spark, capsys):
    left, right = spark.range(10), spark.range(10)
    left.repartition(4, "id").join(right.hint("merge"), "id").explain()
    plan = capsys.readouterr().out
    assert "SortMergeJoin" in plan
    assert left.repartition(4).select(F.spark_partition_id()).distinct().count() == 4
    assert left.repartition(4).coalesce(2).select(F.spark_partition_id()).distinct().count() == 2


def test_a_renamed_or_computed_column_is_reached_under_a_projection(spark):
    named = spark.createDataFrame([(1, 2), (3, 4)], ["a", "b"])
    assert rows(named.select("a").where(named.b > 2)) == [(3,)]
    assert rows(named.withColumn("c", -named.b).select("a").orderBy("c").limit(1)) == [(3,)]
    assert rows(named.select("b").zip(named.select("a"))) == [(2, 1), (4, 3)]


def test_partitions_are_the_ones_asked_for(spark):
    partition = F.spark_partition_id()
    assert rows(spark.range(0, 5, 1, 2).select(partition).limit(9)) == [(0,), (0,), (1,), (1,), (1,)]
    by_id = spark.range(4).repartitionById(3, (-F.col("id")).cast("int"))
    assert rows(by_id.select("id", partition)) == [(0, 0), (1, 2), (2, 1), (3, 0)]


def test_product_skips_nulls(gaps):
    assert gaps.agg(F.product("i")).first().asDict() == {"product(i)": 3.0}


def test_an_observation_sees_the_rows_from_before_its_write(spark):
    spark.range(3).write.saveAsTable("observed")
    seen = Observation()
    spark.table("observed").observe(seen, F.count("id").alias("n")).write.insertInto("observed")
    spark.sql("DROP TABLE observed")
    assert seen.get == {"n": 3}


def test_a_view_and_its_frame_agree_on_being_cached(spark, sales):
    sales.cache().createTempView("sales")
    assert spark.catalog.isCached("sales")
    assert not sales.select("n").storageLevel.useMemory
    sales.unpersist()
    assert not spark.catalog.isCached("sales")


def test_a_global_view_is_every_sessions(server, spark, sales):
    other = server.session()
    sales.createGlobalTempView("everyones")
    assert other.table("global_temp.everyones").count() == 4
    assert other.catalog.dropGlobalTempView("everyones")
    assert not spark.catalog.tableExists("global_temp.everyones")
    other.stop()


@pytest.mark.skiff_only
def test_what_classic_spark_does_and_its_connect_server_does_not(spark):
    def labelled(session):
        return session.range(3).select(F.expr("uuid()"), F.expr("uuid()"))

    frame = labelled(spark)
    assert frame.collect() == frame.collect()
    assert len({*frame.first(), *labelled(spark).first()}) == 4
    named = spark.range(1).select(F.col("id").alias("x").cast("int"), F.lit(Decimal("1.50")).alias("y"))
    assert named.dtypes == [("x", "int"), ("y", "decimal(3,2)")]
