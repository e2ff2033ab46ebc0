import os
import socket
import subprocess

import pytest

DIGEST = "SELECT p, count(*), sum(id), sum(crc32(text)) FROM {} GROUP BY p ORDER BY p"
ROWS = "SELECT id, sha1(CAST(id AS STRING)) AS text, concat('a ', id % 2) AS p FROM range(80000)"

SPARK_PROGRAM = f"""
from pyspark.sql import SparkSession
spark = SparkSession.builder.master("local[1]").config(map={{
    "spark.ui.enabled": "false",
    "spark.sql.shuffle.partitions": "1",
    "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
}}).getOrCreate()
for table in ("parquet.`/from/skiff`", "({ROWS})"):
    print([[str(value) for value in row] for row in spark.sql("{DIGEST}".format(table)).collect()])
spark.sql("{ROWS}").write.partitionBy("p").parquet("/from/spark")
spark.sql("{ROWS}").write.json("/from/json")
"""


@pytest.fixture
def skiff(bare, hdfs):
    return bare.given(HADOOP_CONF_DIR=str(hdfs.configuration), HADOOP_USER_NAME="hdfs")


def test_spark_reads_what_skiff_wrote_and_the_reverse(skiff):
    skiff.rows(f"CREATE TABLE t USING parquet PARTITIONED BY (p) LOCATION 'hdfs:/from/skiff' AS {ROWS}")
    environment = skiff.environment | {"PATH": os.environ["PATH"], "SPARK_LOCAL_IP": "127.0.0.1"}
    python = os.environ["SKIFF_TEST_SPARK_PYTHON"]
    environment |= {"PYSPARK_PYTHON": python, "PYSPARK_DRIVER_PYTHON": python}
    spark = subprocess.run(
        [python, "-c", SPARK_PROGRAM], cwd=skiff.folder, env=environment, capture_output=True, text=True
    )
    assert spark.returncode == 0, spark.stderr
    from_skiff, expected = spark.stdout.splitlines()
    assert from_skiff == expected
    for table in ("parquet.`hdfs:/from/spark`", "'hdfs:///from/json'"):
        assert str(skiff.rows(DIGEST.format(table))) == expected
    skiff.rows("INSERT OVERWRITE DIRECTORY 'hdfs:/from/spark' USING parquet SELECT 1")
    assert skiff.value("SELECT count(*) FROM 'hdfs:/from/spark'") == "1"


def test_a_table_through_its_life(skiff, bare, hdfs):
    skiff.rows("""
        CREATE TABLE t (id INT, p INT) USING csv PARTITIONED BY (p) LOCATION 'hdfs:/life/t';
        INSERT INTO t SELECT id, id % 10 FROM range(20);
        INSERT INTO t VALUES (20, 0);
        INSERT OVERWRITE t PARTITION (p = 1) VALUES (100)""")
    # The definition names the NameNode, so it needs no configuration.
    assert bare.rows("SELECT count(*), sum(id) FROM t") == [["20", "298"]]
    assert bare.value("SELECT sum(id) FROM t WHERE p < 2") == "130"
    assert bare.value(f"SELECT count(*) FROM csv.`{hdfs.url}/life/*/p=[2-4]/*.csv`") == "6"
    assert "DIVIDE_BY_ZERO" in skiff.failure("INSERT OVERWRITE t SELECT 1 / (id - 5), p FROM t")
    skiff.rows("INSERT OVERWRITE t SELECT id + 1, p FROM t WHERE p IN (1, 9)")
    assert skiff.rows("SELECT id FROM t ORDER BY id") == [["10"], ["20"], ["101"]]
    assert skiff.rows("SHOW PARTITIONS t") == [["p=1"], ["p=9"]]
    skiff.rows("INSERT OVERWRITE t PARTITION (p = 9) SELECT 1 WHERE false;" * 2)
    assert skiff.value("SELECT sum(id) FROM t") == "101"
    assert len(skiff.rows("SHOW PARTITIONS t")) == 2


def test_the_default_file_system_may_be_a_setting(bare, hdfs):
    assert "names no NameNode" in bare.failure("SELECT * FROM 'hdfs:/user/me/people.parquet'")
    shell = bare.given(HADOOP_USER_NAME="hdfs").setting({"fs.defaultFS": hdfs.url})
    for count in (5, 3):
        assert shell.run(
            "-S", "-o", "hdfs:/user/me/people.parquet", "-e", f"SELECT * FROM range({count})"
        ) == ("", "")
    assert shell.value("SELECT count(*) FROM people", "hdfs:/user/me/people.parquet") == "3"
    assert "a home directory" in shell.failure(
        "INSERT OVERWRITE DIRECTORY 'hdfs:/user/me' USING csv SELECT 1"
    )


def test_errors_tell_their_causes_apart(skiff):
    private = skiff.setting({"fs.permissions.umask-mode": "077"})
    private.rows("INSERT OVERWRITE DIRECTORY 'hdfs:/private' USING csv SELECT 1")
    guest = skiff.given(HADOOP_USER_NAME="guest")
    assert "FAILED_READ_FILE.ACCESS_DENIED" in guest.failure("SELECT * FROM 'hdfs:/private'")
    assert "TASK_WRITE_FAILED.ACCESS_DENIED" in guest.failure(
        "INSERT OVERWRITE DIRECTORY 'hdfs:/guest' USING csv SELECT 1"
    )
    assert "PATH_NOT_FOUND" in guest.failure("SELECT * FROM 'hdfs:/guest'")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        assert "UNREACHABLE" in skiff.failure(f"SELECT * FROM 'hdfs://127.0.0.1:{deaf.getsockname()[1]}/t'")
