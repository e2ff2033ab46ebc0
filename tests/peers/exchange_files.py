"""Checks that Spark reads the ORC, Avro, XML, text and VARIANT files that skiff writes, and the reverse.

python tests/peers/exchange_files.py target/debug/skiff
"""

import json
import os
import subprocess
import sys
import tempfile
from typing import NamedTuple

from pyspark.sql import SparkSession

# ORC's timestamps go by the machine's clock, so that is set apart from both UTC and the session's.
JAVA_OPTIONS = "-Duser.timezone=Asia/Kolkata"
SESSION_ZONE = "America/Los_Angeles"

PLAIN = [
    "id % 3 = 0",
    "tinyint(id % 100)",
    "hash(id)",
    "xxhash64(id)",
    "float(id / 8)",
    "id / 7",
    "'é<&' || repeat('x', int(id % 20))",
    "date_from_unix_date(hash(id) % 100000)",
    "timestamp_millis(hash(id) * 1000L + id % 1000)",
]
STORED = [
    "binary(string(id))",
    "DATE '1000-01-01' + int(id)",
    "TIMESTAMP_NTZ '2020-03-08 02:30:00'",
    "make_ym_interval(0, int(id))",
    "make_dt_interval(int(id))",
]
NESTED = [
    "CAST(-id / 3 AS DECIMAL(30, 10))",
    "array(id, id + 1)",
    "map('k', id)",
    "named_struct('a', array(named_struct('b', id)))",
]
VARIANTS = [
    "parse_json(to_json(named_struct('z', id, 'a', array(id / 4, NULL), 'm', named_struct('k', 'é' || id))))",
    "array(timestamp_seconds(id)::variant, (id * 1.25)::variant)",
]


class Case(NamedTuple):
    source: str
    options: str
    values: list[str]
    skiff_writes: bool = True


CASES = [
    *(Case("orc", f"compression '{codec}'", PLAIN + STORED) for codec in ("zstd", "snappy", "zlib", "none")),
    Case("orc", "compression 'lz4'", NESTED, skiff_writes=False),
    *(
        Case("avro", f"compression '{codec}'", PLAIN + STORED + NESTED)
        for codec in ("snappy", "deflate", "zstandard", "xz")
    ),
    Case("xml", "rowTag 'row', compression 'gzip'", PLAIN + NESTED),
    Case("text", "compression 'bzip2'", ["string(id)"]),
    Case("parquet", "compression 'snappy'", VARIANTS),
]


def rows_of(case: Case) -> str:
    nullable = (
        (lambda value: value) if case.source == "text" else (lambda value: f"if(id % 7 = 6, NULL, {value})")
    )
    columns = ", ".join(f"{nullable(value)} AS c{number}" for number, value in enumerate(case.values))
    return f"SELECT {columns} FROM range(0, 500, 1, 1)"


def checksum(table: str) -> str:
    return f"SELECT string(count(*)), string(sum(crc32(to_json(struct(*))))) FROM {table}"


def in_skiff(skiff: str, statements: list[str]) -> list[str]:
    """The first row of the last statement."""
    settings = [f"spark.driver.extraJavaOptions={JAVA_OPTIONS}", f"spark.sql.session.timeZone={SESSION_ZONE}"]
    flags = [flag for setting in settings for flag in ("--conf", setting)]
    command = [skiff, "--format", "report", *flags, "-e", ";".join(statements)]
    report = json.loads(subprocess.run(command, stdout=subprocess.PIPE).stdout.splitlines()[-1])
    assert "error" not in report, report
    return [cell for row in report["rows"][:1] for cell in row]


def in_spark(spark: SparkSession, statements: list[str]) -> list[str]:
    avro = "USING org.apache.spark.sql.avro.AvroFileFormat"
    results = [spark.sql(statement.replace("USING avro", avro)).collect() for statement in statements]
    return [cell for row in results[-1][:1] for cell in row]


def check(spark: SparkSession, skiff: str, case: Case, folder: str) -> None:
    # XML has no types of its own, and text no names.
    declared = f"({spark.sql(rows_of(case)).schema.toDDL()})" if case.source in ("xml", "text") else ""
    write = [
        f"INSERT OVERWRITE DIRECTORY '{folder}' USING {case.source} OPTIONS ({case.options}) {rows_of(case)}"
    ]
    source = f"USING {case.source} OPTIONS (path '{folder}', {case.options})"
    read = [f"CREATE OR REPLACE TEMPORARY VIEW t {declared} {source}", checksum("t")]
    expected = in_spark(spark, [checksum(f"({rows_of(case)})")])
    in_spark(spark, write)
    assert in_skiff(skiff, read) == expected, f"skiff misreads Spark's {case.source} with {case.options}"
    if case.skiff_writes:
        in_skiff(skiff, write)
        assert in_spark(spark, read) == expected, f"Spark misreads skiff's {case.source} with {case.options}"
    print(f"{case.source} with {case.options}: the same rows")


def main() -> None:
    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    with tempfile.TemporaryDirectory() as scratch:
        settings = {
            "spark.driver.extraJavaOptions": f"{JAVA_OPTIONS} -XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
            "spark.log.level": "ERROR",
            "spark.sql.session.timeZone": SESSION_ZONE,
            "spark.sql.warehouse.dir": f"{scratch}/warehouse",
            "spark.ui.enabled": "false",
            "spark.ui.showConsoleProgress": "false",
        }
        spark = SparkSession.builder.master("local[1]").config(map=dict(settings)).getOrCreate()
        for number, case in enumerate(CASES):
            check(spark, sys.argv[1], case, f"{scratch}/{number}")
        spark.stop()


if __name__ == "__main__":
    main()
