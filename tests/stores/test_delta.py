"""A Delta table's commits, which rest on each store's way to create a file only if it is absent."""

import pytest
from proxy import forward


@pytest.fixture(params=["s3", "hdfs"])
def table(request, bucket):
    root = "s3:/" if request.param == "s3" else request.getfixturevalue("hdfs").url
    return f"{root}/{bucket}/t"


def test_writers_that_race_all_commit(skiff, table):
    skiff = skiff.given(HADOOP_USER_NAME="hdfs")
    skiff.rows(f"CREATE TABLE t (n INT) USING delta LOCATION '{table}'")
    scripts = [f"INSERT INTO t VALUES ({n}); INSERT INTO t VALUES ({n + 1})" for n in (1, 3, 5)]
    writers = [skiff.start("-S", "-e", script) for script in scripts]
    assert [writer.communicate(timeout=120) for writer in writers] == [("", "")] * 3
    assert skiff.rows("DELETE FROM t WHERE n = 1; SELECT count(*), sum(n) FROM t") == [["5", "20"]]
    skiff.rows(f"CREATE TABLE u USING csv LOCATION '{table}2' AS SELECT 1 AS n")
    assert skiff.value("SELECT count(*) FROM u JOIN t USING (n)") == "0"


def test_a_commit_whose_reply_is_lost_counts_once(skiff, s3, bucket, proxy):
    skiff.rows(f"CREATE TABLE t (n INT) USING delta LOCATION 's3://{bucket}/t'")

    def lose_the_success(request):
        reply = forward(request, s3.port)
        return None if "if-none-match" in request.headers and reply.status == 200 else reply

    proxy.answer = lose_the_success
    assert skiff.value("INSERT INTO t VALUES (1); SELECT count(*) FROM t") == "1"
    assert len(s3.keys(bucket, "t/_delta_log/")) == 2
