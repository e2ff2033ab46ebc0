import io
import signal
import subprocess
import sys
import threading
import time

import pyarrow.parquet
import pytest
from proxy import Reply, forward

from shell import parquet

LARGE = "USING csv SELECT /*+ COALESCE(1) */ id, repeat('x', 1000) FROM range(20000)"
DENIED = Reply(403, b"<Error><Code>AccessDenied</Code></Error>")


def stored(s3, bucket, prefix):
    """The column `id` of the files below a prefix, as pyarrow reads them."""
    files = [s3.get(f"{bucket}/{key}") for key in s3.keys(bucket, prefix) if key.endswith(".parquet")]
    return sorted(n for file in files for n in pyarrow.parquet.read_table(io.BytesIO(file))["id"].to_pylist())


def test_inserts_and_overwrites_of_partitions(skiff, s3, bucket):
    skiff.rows(f"""
        CREATE TABLE t USING parquet PARTITIONED BY (p) LOCATION 's3a://{bucket}/t'
            AS SELECT id, concat('a/ ', id % 2) AS p FROM range(4);
        INSERT INTO t VALUES (4, 'c'), (5, NULL);
        INSERT OVERWRITE t PARTITION (p = 'a/ 0') VALUES (6);
        ALTER TABLE t ADD PARTITION (p = 'empty')""")
    assert stored(s3, bucket, "t/") == [1, 3, 4, 5, 6]
    assert len(skiff.rows("SHOW PARTITIONS t")) == 5
    skiff.rows("SET spark.sql.sources.partitionOverwriteMode = dynamic; INSERT OVERWRITE t VALUES (7, 'c')")
    assert stored(s3, bucket, "t/") == [1, 3, 5, 6, 7]
    skiff.rows("INSERT OVERWRITE t SELECT id * 10, p FROM t WHERE id < 4")
    assert stored(s3, bucket, "t/") == [10, 30]
    assert skiff.rows("SHOW PARTITIONS t") == [["p=a%2F 1"]]
    assert "LOCATION_ALREADY_EXISTS" in skiff.failure(
        f"CREATE TABLE u USING parquet LOCATION 's3://{bucket}/t' AS SELECT 1"
    )
    skiff.rows("DROP TABLE t")
    assert stored(s3, bucket, "t/") == [10, 30]
    assert sorted(path.name for path in skiff.folder.iterdir()) == ["spark-warehouse"]


def test_new_files_come_before_the_old_go_and_the_marker_last(skiff, s3, bucket, proxy):
    write = f"INSERT OVERWRITE DIRECTORY 's3://{bucket}/t' USING parquet SELECT * FROM range"
    skiff.rows(f"{write}(3)")
    states = []

    def watch(request):
        reply = forward(request, s3.port)
        if request.method in ("PUT", "POST", "DELETE"):
            states.append((stored(s3, bucket, "t/"), "t/_SUCCESS" in s3.keys(bucket)))
        return reply

    proxy.answer = watch
    skiff.rows(f"{write}(7, 8)")
    assert states == [([0, 1, 2], False), ([0, 1, 2, 7], False), ([7], False), ([7], True)]


def test_a_failed_write_leaves_the_old_rows_and_no_upload(skiff, s3, bucket, proxy):
    skiff.rows(f"INSERT OVERWRITE DIRECTORY 's3://{bucket}/t' USING parquet SELECT * FROM range(3)")
    before = s3.keys(bucket)
    write = f"INSERT OVERWRITE DIRECTORY 's3://{bucket}/t'"
    assert "USER_RAISED" in skiff.failure(
        f"{write} USING parquet SELECT if(id = 5, raise_error('x'), id) AS id FROM range(9)"
    )
    for refused, rows in [
        ("partNumber=2", LARGE),
        ("part-00002", "USING csv SELECT /*+ REPARTITION(4) */ * FROM range(99)"),
    ]:
        proxy.answer = lambda request, text=refused: (
            DENIED if text in request.target else forward(request, s3.port)
        )
        assert "TASK_WRITE_FAILED.ACCESS_DENIED" in skiff.failure(f"{write} {rows}")
        assert s3.keys(bucket) == before
    assert any(request.method == "DELETE" and "uploadId" in request.target for request in proxy.requests)
    assert s3.unfinished_uploads(bucket) == []


def test_a_large_file_goes_in_parts(skiff, s3, bucket, proxy):
    skiff.rows(f"INSERT OVERWRITE DIRECTORY 's3://{bucket}/t' {LARGE}")
    assert sum("partNumber" in request.target for request in proxy.requests) == 3
    (key,) = s3.keys(bucket, "t/part-")
    assert s3.get(f"{bucket}/{key}") == "".join(f"{n},{'x' * 1000}\n" for n in range(20000)).encode()


def test_an_interrupt_aborts_an_upload(skiff, s3, bucket, proxy):
    has_begun = threading.Event()

    def stall_parts(request):
        if "partNumber" not in request.target:
            return forward(request, s3.port)
        has_begun.set()
        return time.sleep(60)

    proxy.answer = stall_parts
    with skiff.start("-e", f"INSERT OVERWRITE DIRECTORY 's3://{bucket}/t' {LARGE}") as process:
        assert has_begun.wait(60)
        process.send_signal(signal.SIGINT)
        assert process.wait(20) != 0
    assert s3.keys(bucket) == s3.unfinished_uploads(bucket) == []


def test_an_overwrite_spares_what_is_not_its_own(skiff, s3, bucket):
    s3.put(f"{bucket}/all/in/a.parquet", parquet({"id": [1]}))
    s3.put(f"{bucket}/log/_delta_log/00000000000000000000.json", b"{}")
    skiff.rows(f"CREATE TABLE t USING parquet LOCATION 's3a://{bucket}/all/in'")
    before = s3.keys(bucket)
    for folder, reason in [
        ("", "all that the store holds"),
        ("all", "the table `default.t`"),
        ("log", "Delta"),
    ]:
        assert reason in skiff.failure(
            f"INSERT OVERWRITE DIRECTORY 's3://{bucket}/{folder}' USING csv SELECT 1"
        )
    write = f"DROP TABLE t; INSERT OVERWRITE DIRECTORY 's3://{bucket}/all' USING csv SELECT * FROM 's3a://{bucket}/all/in'"
    assert "which the query reads" in skiff.failure(write)
    assert s3.keys(bucket) == before


def test_the_shell_writes_its_output(skiff, s3, bucket):
    for name in ("a.csv", "b.parquet"):
        assert skiff.run("-S", "-o", f"s3://{bucket}/{name}", "-e", "SELECT * FROM range(2)") == ("", "")
    assert s3.get(f"{bucket}/a.csv") == b"id\n0\n1\n"
    assert stored(s3, bucket, "b") == [0, 1]
    skiff.run("-o", f"s3://{bucket}/a.csv", "-e", "SELECT 1 / 0")
    assert s3.get(f"{bucket}/a.csv") == b"id\n0\n1\n"
    assert list(skiff.folder.iterdir()) == []


def test_tune_measures_a_remote_table(skiff, s3, bucket):
    s3.put(f"{bucket}/a.csv", "".join(["a,b\n", *(f"{n},{n % 7}\n" for n in range(5000))]).encode())
    advice = skiff.rows(
        "SET skiff.tune.timeBudget = 3; TUNE SELECT sum(a) FROM a WHERE b = 1", f"s3://{bucket}/a.csv"
    )
    assert "USING parquet" in str(advice)
    assert s3.keys(bucket) == ["a.csv"]


PROGRAM = """
import sys
from pyspark.sql import SparkSession
spark, path = SparkSession.builder.remote(sys.argv[1]).create(), sys.argv[2]
frame = spark.range(4).selectExpr("id", "id % 2 AS p")
frame.write.partitionBy("p").parquet(path)
frame.write.partitionBy("p").mode("append").parquet(path)
frame.write.mode("ignore").parquet(path)
try:
    frame.write.parquet(path)
except Exception as error:
    print(error.getCondition())
table = spark.read.parquet(path)
print(table.where("p = 1").count(), table.inputFiles()[0].startswith(path))
"""


def test_pyspark_reads_and_writes(skiff, s3, bucket):
    program = skiff.folder / "program.py"
    program.write_text(PROGRAM)
    with skiff.start("serve", "--port", "0") as server:
        try:
            url = server.stdout.readline().strip()
            command = [sys.executable, program, url, f"s3a://{bucket}/t"]
            assert (
                subprocess.check_output(command, env=skiff.environment, text=True, timeout=120)
                == "PATH_ALREADY_EXISTS\n4 True\n"
            )
        finally:
            server.kill()
    assert stored(s3, bucket, "t/") == [0, 0, 1, 1, 2, 2, 3, 3]


@pytest.mark.parametrize("format", ["orc", "avro", "json", "xml OPTIONS (rowTag 'r')"])
def test_other_formats_go_both_ways(skiff, bucket, format):
    rows = "SELECT /*+ REPARTITION(3) */ id, repeat('x', id % 4) AS s FROM range(9000) WHERE id % 4 > 0"
    skiff.rows(f"CREATE TABLE t USING {format} LOCATION 's3://{bucket}/t' AS {rows}")
    assert skiff.rows("SELECT sum(id), sum(length(s)) FROM t") == [["30375000", "13500"]]
