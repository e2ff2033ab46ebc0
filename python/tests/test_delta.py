"""Delta tables through frames, `mergeInto` and `DeltaTable`. Spark has no Delta without its jars."""

import pytest
from pyspark.errors import PySparkException
from pyspark.sql import functions as F

from skiff._delta import DeltaTable

pytestmark = pytest.mark.skiff_only


def rows(frame):
    return sorted((tuple(row) for row in frame.collect()), key=repr)


def fails(condition):
    return pytest.raises(PySparkException, match=condition)


@pytest.fixture
def path(spark, tmp_path):
    """A table of (id, part) with the ids 0 to 3, in two partitions."""
    folder = str(tmp_path / "it's a `table`")
    spark.range(4).withColumn("part", F.col("id") % 2).write.format("delta").partitionBy("part").save(folder)
    return folder


def writer(spark, data, mode, columns="id long, part long"):
    return spark.createDataFrame(data, columns).write.format("delta").mode(mode)


def test_the_modes_of_save(spark, path):
    table = spark.read.format("delta").load(path)
    with fails("DELTA_PATH_EXISTS"):
        writer(spark, [(9, 9)], "error").save(path)
    writer(spark, [(9, 9)], "ignore").save(path)
    writer(spark, [(1, 4)], "append", "part int, id int").save(path)
    assert rows(table) == [(0, 0), (1, 1), (2, 0), (3, 1), (4, 1)]
    writer(spark, [(5, 1)], "overwrite").option("partitionOverwriteMode", "dynamic").save(path)
    writer(spark, [(1, 7)], "overwrite").option("replaceWhere", "id < 2").save(path)
    assert rows(table) == [(1, 7), (2, 0), (5, 1)]
    writer(spark, [(6, 6)], "overwrite").save(path)
    assert rows(table) == [(6, 6)]
    assert DeltaTable.forPath(spark, path).detail().first().partitionColumns == ["part"]


def test_the_schema_changes_only_on_request(spark, path):
    for mode in ("append", "overwrite"):
        with fails("DELTA_METADATA_MISMATCH"):
            writer(spark, [(4, "x")], mode, "id long, note string").save(path)
    with fails("DELTA_FAILED_TO_MERGE_FIELDS"):
        writer(spark, [("4",)], "append", "id string").option("mergeSchema", True).save(path)
    writer(spark, [(4, "x")], "append", "id long, note string").option("mergeSchema", True).save(path)
    assert rows(spark.read.format("delta").load(path).where("id > 2")) == [(3, 1, None), (4, None, "x")]
    writer(spark, [("y",)], "overwrite", "id string").option("overwriteSchema", True).save(path)
    assert rows(spark.read.format("delta").load(path)) == [("y",)]


def test_a_repeated_write_counts_once(spark, path):
    for version in (1, 1, 2, 1):
        writer(spark, [(9, 9)], "append").options(txnAppId="job", txnVersion=version).save(path)
    assert spark.read.format("delta").load(path).count() == 6


def test_time_travel(spark, path):
    table = DeltaTable.forPath(spark, path)
    first = spark.read.format("delta").option("versionAsOf", 0).load(path)
    table.delete()
    history = table.history().select("version", "operation", F.col("timestamp").cast("string")).collect()
    assert [tuple(entry)[:2] for entry in history] == [(1, "DELETE"), (0, "WRITE")]
    then = spark.read.format("delta").option("timestampAsOf", history[1][2]).load(path)
    assert (first.count(), then.count(), table.toDF().count()) == (4, 4, 0)
    assert table.restoreToVersion(0).first().num_restored_files == len(first.inputFiles())
    assert table.toDF().count() == 4


def test_tables_with_names(spark):
    writer(spark, [(1, 1), (2, 2)], "append").partitionBy("part").saveAsTable("named")
    writer(spark, [(3, 2)], "overwrite").option("replaceWhere", "part = 2").saveAsTable("named")
    wider = spark.createDataFrame([(4, 4, "x")], "id long, part long, note string")
    wider.write.mode("append").option("mergeSchema", True).saveAsTable("named")
    spark.sql("SELECT 5L AS id, 1L AS part, 'y' AS note").writeTo("named").overwrite(F.col("part") == 1)
    assert rows(spark.table("named")) == [(3, 2, None), (4, 4, "x"), (5, 1, "y")]
    assert rows(spark.read.option("versionAsOf", 0).table("named")) == [(1, 1), (2, 2)]
    assert [column.name for column in spark.catalog.listColumns("named") if column.isPartition] == ["part"]
    spark.range(1).writeTo("named").using("delta").createOrReplace()
    assert DeltaTable.forName(spark, "named").history().count() == 5
    spark.sql("DROP TABLE named")


def test_merge_into(spark):
    spark.sql("CREATE TABLE merged USING delta AS SELECT id, 'old' AS state FROM range(3)")
    source = spark.createDataFrame([(1, "new", 5), (7, "new", 6)], "id long, state string, n int")
    merge = source.mergeInto("merged", F.col("merged.id") == source.id).withSchemaEvolution()
    merge = merge.whenMatched().update({"state": source.state}).whenNotMatched().insertAll()
    merge.whenNotMatchedBySource(F.col("id") == 0).delete().merge()
    assert rows(spark.table("merged")) == [(1, "new", None), (2, "old", None), (7, "new", 6)]
    spark.sql("DROP TABLE merged")


def test_delta_table(spark, path, tmp_path):
    assert DeltaTable.isDeltaTable(spark, path)
    assert not DeltaTable.isDeltaTable(spark, str(tmp_path))
    table = DeltaTable.forPath(spark, path)
    table.update("id = 0", {"id": F.col("id") + 10})
    table.delete(F.col("id") == 1)
    source = spark.createDataFrame([(2, 5), (3, 6), (4, 7)], "id long, part long").alias("s")
    merge = table.alias("t").merge(source, "t.id = s.id").whenMatchedDelete("s.part = 5")
    merge.whenMatchedUpdateAll().whenNotMatchedInsert(values={"id": "s.id", "part": F.lit(0)}).execute()
    assert rows(table.toDF()) == [(10, 0), (3, 6), (4, 0)]

    assert table.optimize().where("part = 0").executeCompaction().first().metrics.numFilesRemoved == 2
    table.optimize().executeZOrderBy("id")
    operations = [entry.operation for entry in table.history(5).collect()]
    assert operations == ["OPTIMIZE", "OPTIMIZE", "MERGE", "DELETE", "UPDATE"]
    with fails("DELTA_VACUUM_RETENTION_PERIOD_TOO_SHORT"):
        table.vacuum(0)
    spark.conf.set("spark.databricks.delta.retentionDurationCheck.enabled", "false")
    table.vacuum(0)
    assert len(list(tmp_path.rglob("part-*.parquet"))) == 2
    assert rows(table.toDF()) == [(10, 0), (3, 6), (4, 0)]
