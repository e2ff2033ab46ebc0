"""Has Spark and PyArrow write the files in this folder. Needs PySpark 4.3 and Java."""

import shutil
import tempfile
from pathlib import Path

import pyarrow as pa
import pyarrow.orc
from pyspark.sql import SparkSession

AVRO = "org.apache.spark.sql.avro.AvroFileFormat"
BOATS = """
    SELECT * FROM VALUES
      (101, 1234.50, DATE '1500-03-01', TIMESTAMP '1960-05-06 07:08:09.5', array('oar', NULL),
       map('bow', 2), named_struct('name', 'Bob', 'since', TIMESTAMP_NTZ '2020-01-02 03:04:05')),
      (102, NULL, NULL, NULL, NULL, NULL, NULL)
    AS t(id, price, built, seen, gear, lamps, owner)"""
UNIONS = """{"type": "record", "name": "r", "fields": [
    {"name": "either", "type": ["null", "int", "string"]},
    {"name": "color", "type": {"type": "enum", "name": "color", "symbols": ["red", "blue"]}},
    {"name": "seen", "type": {"type": "long", "logicalType": "timestamp-millis"}}]}"""
UNION_ROWS = """
    SELECT named_struct('member0', if(id = 0, 7, NULL), 'member1', if(id = 1, 'x', NULL)) AS either,
      if(id = 0, 'blue', 'red') AS color, timestamp_millis(id + 1500) AS seen FROM range(2)"""
VARIANTS = """
    SELECT parse_json(j) AS v FROM VALUES
      ('{"id": 22, "tags": ["a", 5], "more": {"x": 1.5}}'), ('{"id": "none", "tags": []}'),
      ('7'), ('null'), (NULL)
    AS t(j)"""


def write(spark: SparkSession, name: str, source: str, query: str, options: dict[str, str]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        spark.sql(query).coalesce(1).write.format(source).options(**options).mode("overwrite").save(folder)
        shutil.copy(next(Path(folder).glob("part-*")), Path(__file__).with_name(name))


def main(spark: SparkSession) -> None:
    spark.conf.set("spark.sql.session.timeZone", "UTC")
    write(spark, "boats.orc", "orc", BOATS, {})
    write(spark, "boats.avro", AVRO, BOATS, {"compression": "deflate"})
    write(spark, "unions.avro", AVRO, UNION_ROWS, {"avroSchema": UNIONS})
    java_zone = spark._jvm.java.util.TimeZone
    for name, zone in (("offset.orc", "GMT+08:00"), ("short.orc", "PST")):
        java_zone.setDefault(java_zone.getTimeZone(zone))
        write(spark, name, "orc", "SELECT TIMESTAMP '2020-07-01 12:00:00' AS noon", {})
    java_zone.setDefault(java_zone.getTimeZone("UTC"))
    numbers = "SELECT id, format_string('%05d', id DIV 100) AS label FROM range(0, 4096, 1, 1)"
    write(spark, "stripes.orc", "orc", numbers, {"orc.stripe.row.count": "1024"})
    spark.conf.set("spark.sql.variant.forceShreddingSchemaForTest", "id BIGINT, tags ARRAY<STRING>")
    write(spark, "shredded.parquet", "parquet", VARIANTS, {})
    spark.conf.unset("spark.sql.variant.forceShreddingSchemaForTest")


def write_negative_times() -> None:
    """PyArrow stores these with a negative fraction of a second."""
    micros = [-500_000, -1_500_000, -11_676_095_999_999_999, 18_446_744_073_000_000, None]
    nanos = [-1_001, -1_000_000_100, -86_400_123_456_789, 1_700_000_000_000_000_616, None]
    columns = {"micros": pa.array(micros, pa.timestamp("us", "UTC"))}
    columns["nanos"] = pa.array(nanos, pa.timestamp("ns", "UTC"))
    pyarrow.orc.write_table(pa.table(columns), Path(__file__).with_name("negative.orc"))


if __name__ == "__main__":
    write_negative_times()
    builder = SparkSession.builder.master("local[1]")
    main(builder.config("spark.driver.extraJavaOptions", "-Duser.timezone=UTC").getOrCreate())
