"""Which column a reference means: joins, self-joins, and columns under a projection."""

import pytest
from pyspark.errors import AnalysisException
from pyspark.sql import functions as F


def rows(frame):
    return sorted((tuple(row) for row in frame.collect()), key=repr)


@pytest.fixture
def people(spark):
    return spark.createDataFrame(
        [(1, "ann", 30), (2, "bo", 20), (3, "cy", 40)], "id int, name string, age int"
    )


def test_a_filter_reaches_under_a_projection(people):
    assert rows(people.select("name").filter(people.age > 25)) == [("ann",), ("cy",)]
    assert rows(people.select("name").where("age < 25")) == [("bo",)]
    assert people.drop("age").limit(5).filter(F.col("age") == 40).columns == ["id", "name"]


def test_a_sort_reaches_under_a_projection(people):
    assert [row.name for row in people.select("name").orderBy(people.age.desc()).collect()] == [
        "cy",
        "ann",
        "bo",
    ]


def test_a_replaced_column_keeps_its_old_values_for_a_filter(people):
    doubled = people.withColumn("age", people.age * 2)
    assert rows(doubled.filter(people.age > 35).select("age")) == [(80,)]
    assert doubled.filter(F.col("age") > 35).count() == 3
    with pytest.raises(AnalysisException):
        doubled.select(people.age).collect()


def test_a_sort_or_filter_after_grouping_may_aggregate_again(people):
    groups = people.groupBy((people.age > 25).alias("old")).agg(F.count("*").alias("n"))
    assert [row.old for row in groups.orderBy(F.max("age")).collect()] == [False, True]
    assert rows(groups.filter(F.sum("age") > 50)) == [(True, 2)]


def test_each_side_of_a_join_keeps_its_columns(spark, people):
    pets = spark.createDataFrame([(1, "rex"), (9, "tom")], "id int, name string")
    joined = people.join(pets, people.id == pets.id, "full")
    assert rows(joined.select(people.name, pets.name).dropna()) == [("ann", "rex")]
    assert joined.drop(pets.id, pets.name).columns == ["id", "name", "age"]
    assert joined.select(pets["*"]).columns == ["id", "name"]
    assert rows(people.join(pets, "id", "right").select("id", people.id)) == [(1, 1), (9, None)]
    with pytest.raises(AnalysisException) as raised:
        joined.select("name").collect()
    assert raised.value.getCondition() == "AMBIGUOUS_REFERENCE"


def test_a_frame_joins_with_one_made_from_it(people):
    old = people.filter(people.age > 25)
    assert people.join(old, people.id == old.id).count() == 2
    oldest = people.groupBy("name").agg(F.max("age").alias("top"))
    assert people.join(oldest, (people.name == oldest.name) & (people.age == oldest.top)).count() == 3


def test_a_self_join_needs_aliases_to_tell_its_sides_apart(people):
    pairs = people.alias("a").join(people.alias("b"), F.col("a.age") + 10 == F.col("b.age"))
    assert rows(pairs.select("a.name", "b.name")) == [("ann", "cy"), ("bo", "ann")]
    with pytest.raises(AnalysisException):
        pairs.select(people.name).collect()


@pytest.mark.skiff_only
def test_references_that_classic_spark_takes_and_its_connect_server_does_not(people):
    assert people.join(people, people.id == people.id).count() == 3
    sibling = people.select("id", "age")
    assert rows(people.filter("id = 1").select(sibling.age)) == [(30,)]


def test_a_column_lasts_through_a_union_and_a_deduplication(people):
    both = people.union(people).dropDuplicates(["id"])
    assert rows(both.select(people.name)) == [("ann",), ("bo",), ("cy",)]


def test_a_name_may_hold_spaces_and_dots(spark):
    frame = spark.range(1).select(
        F.lit(1).alias("a b"), F.lit(2).alias("a.b"), F.struct(F.lit(3).alias("b")).alias("a")
    )
    assert rows(frame.select("a b", "`a.b`", "a.b")) == [(1, 2, 3)]
    assert frame.drop("a.b").columns == ["a b", "a"]
    assert frame.select(frame.colRegex("`a.+`")).columns == ["a b", "a.b"]


def test_subqueries_see_the_outer_frame(people):
    older = people.alias("other").where(F.col("other.age") > F.col("me.age").outer())
    assert rows(people.alias("me").where(~older.exists()).select("name")) == [("cy",)]
    assert rows(people.where(people.age < people.select(F.avg("age")).scalar()).select("name")) == [("bo",)]
    assert people.where(people.id.isin(people.select(people.id + 1))).count() == 2
