"""ORC, XML, text, binary files, `_metadata` and variants through PySpark's readers and writers."""

import json
from decimal import Decimal

import pytest
from pyspark.sql import Row
from pyspark.sql import functions as F
from pyspark.sql.avro.functions import from_avro, to_avro
from pyspark.sql.types import VariantType, VariantVal


@pytest.mark.parametrize(("source", "options"), [("orc", {}), ("xml", {"rowTag": "boat"})])
def test_a_frame_reads_back_with_its_partitions(spark, tmp_path, source, options):
    boats = spark.createDataFrame([(101, "Marine", 1), (102, None, 2)], "id long, name string, dock int")
    boats.write.format(source).options(**options).partitionBy("dock").save(str(tmp_path / "boats"))
    read = spark.read.format(source).options(**options).load(str(tmp_path / "boats"))
    assert read.orderBy("id").collect() == boats.collect()


def test_a_file_is_read_by_lines_as_a_whole_or_as_bytes(spark, tmp_path):
    (tmp_path / "a.log").write_bytes(b"up\n\ndown\n")
    assert [row.value for row in spark.read.text(str(tmp_path)).collect()] == ["up", "", "down"]
    assert spark.read.text(str(tmp_path), wholetext=True).first() == Row(value="up\n\ndown\n")
    blob = spark.read.format("binaryFile").load(str(tmp_path)).first()
    assert (blob.path, blob.length, blob.content) == (f"file:{tmp_path}/a.log", 9, b"up\n\ndown\n")


def test_metadata_is_in_reach_after_other_steps(spark, tmp_path):
    (tmp_path / "a.csv").write_text("1\n2\n")
    read = spark.read.csv(str(tmp_path))
    kept = read.where("_c0 = '2'").select(F.col("_c0").alias("n"))
    assert kept.withColumn("file", F.col("_metadata.file_name")).collect() == [Row(n="2", file="a.csv")]
    assert read.select(read.metadataColumn("_metadata").file_size).first()[0] == 4
    assert read.select(read["_metadata.file_size"]).first()[0] == 4


def test_noop_runs_the_query_and_keeps_nothing(spark):
    spark.range(3).write.format("noop").mode("overwrite").save()
    with pytest.raises(Exception, match="DIVIDE_BY_ZERO"):
        spark.range(3).selectExpr("1 / id").write.format("noop").mode("overwrite").save()


@pytest.mark.skiff_only
def test_a_value_goes_to_avro_and_back(spark):
    encoded = spark.createDataFrame([("ab",)], "s string").select(to_avro("s").alias("bytes"))
    assert encoded.first().bytes == b"\x00\x04ab"
    assert encoded.select(from_avro("bytes", '["string", "null"]')).first()[0] == "ab"


def test_a_variant_travels_both_ways(spark):
    sent = VariantVal.parseJson('{"b": [1.5, null], "a": "é"}')
    frame = spark.createDataFrame([(sent, [sent]), (None, None)], "v variant, all array<variant>")
    assert frame.schema["v"].dataType == VariantType()
    full, empty = frame.select("*", F.variant_get("v", "$.a", "string").alias("a")).collect()
    assert full.v.toPython() == full.all[0].toPython() == {"a": "é", "b": [Decimal("1.5"), None]}
    assert (full.a, empty) == ("é", Row(v=None, all=None, a=None))


def test_a_python_function_takes_and_gives_a_variant(spark):
    def keys(value):
        return value and VariantVal.parseJson(json.dumps(sorted(value.toPython())))

    frame = spark.sql("""SELECT parse_json(j) AS v FROM VALUES ('{"b": 1, "a": 2}'), (NULL) AS t(j)""")
    for function in (
        F.udf(keys, VariantType(), useArrow=True),
        F.udf(keys, VariantType(), useArrow=False),
        F.pandas_udf(lambda values: values.map(keys), VariantType()),
    ):
        assert [row[0] for row in frame.select(function("v").cast("string")).collect()] == ['["a","b"]', None]


def test_a_table_records_its_clustering(spark):
    spark.range(3).write.clusterBy("id").saveAsTable("clustered")
    try:
        assert "# Clustering Information" in [
            row.col_name for row in spark.sql("DESCRIBE clustered").collect()
        ]
        assert spark.table("clustered").count() == 3
    finally:
        spark.sql("DROP TABLE clustered")
