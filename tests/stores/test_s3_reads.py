import gzip
import itertools
import random
import re
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from proxy import forward

from shell import parquet

ROWS = 100_000


def test_every_way_to_name_a_path(skiff, s3, bucket):
    s3.put(f"{bucket}/d/a b+é%.parquet", parquet({"n": [1, 2, 3]}))
    file = f"s3a://{bucket}/d/a b+é%.parquet"
    for script in [
        f"SELECT sum(n) FROM '{file}'",
        f"SELECT sum(n) FROM parquet.`s3://{bucket}/d/`",
        f"SELECT sum(n) FROM 's3://{bucket}/x/..//d/*.parquet'",
        f"CREATE TEMPORARY VIEW v USING parquet OPTIONS (path '{file}'); SELECT sum(n) FROM v",
        f"CREATE TABLE t USING parquet LOCATION 's3a://{bucket}/d'; SELECT sum(n) FROM t",
        "SELECT sum(n) FROM t",
    ]:
        assert skiff.value(script) == "6", script
    assert skiff.value("SELECT sum(n) FROM d", f"s3://{bucket}/d") == "6"
    assert (
        skiff.value(f"SELECT DISTINCT input_file_name() FROM '{file}'")
        == f"s3a://{bucket}/d/a%20b+é%25.parquet"
    )
    assert f"LOCATION 's3a://{bucket}/d'" in skiff.value("SHOW CREATE TABLE t")


def test_a_tree_reads_as_it_does_on_disk(skiff, s3, bucket):
    names = [
        "t/y=1/m=1/a.csv",
        "t/y=1/m=02/a.csv",
        "t/y=10/m=1/b.csv",
        "t/y=1/m=1/_hidden.csv",
        "t/_tmp/c.csv",
        "t2/e.csv",
    ]
    for number, name in enumerate(names):
        content = f"n\n{number}\n".encode()
        s3.put(f"{bucket}/{name}", content)
        (skiff.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (skiff.folder / name).write_bytes(content)
    for marker in ("t/", "t/y=1/", "t/y=7/", "t/y=10_$folder$"):
        s3.put(f"{bucket}/{marker}")
    for path in [
        "t",
        "t/y=1",
        "t/*/m=1",
        "t/y=1?/*/*.csv",
        "t/**/a.csv",
        "t/y={1,10}/m=1/[ab].csv",
        "t?/*.csv",
    ]:
        query = "SELECT * FROM '{}' ORDER BY n"
        assert skiff.rows(query.format(f"s3://{bucket}/{path}")) == skiff.rows(query.format(path)) != [], path


@pytest.mark.parametrize("limit", ["1GB", "4MB"])
def test_large_files_of_each_format(skiff, s3, bucket, limit):
    generator = random.Random(1)
    numbers = [generator.getrandbits(40) for _ in range(ROWS)]
    text = "".join(f'{number},"line\n{number}"\n' for number in numbers).encode()
    s3.put(
        f"{bucket}/a.parquet",
        parquet({"n": numbers, "s": [[str(n)] for n in numbers]}, row_group_size=35_000),
    )
    s3.put(f"{bucket}/a.csv", b"n,s\n" + text)
    s3.put(f"{bucket}/a.csv.gz", gzip.compress(b"n,s\n" + text, 1))
    s3.put(f"{bucket}/a.json", "".join(f'{{"n":{number},"s":"x"}}\n' for number in numbers).encode())
    for name in ("a.parquet", "a.csv", "a.csv.gz", "a.json"):
        rows = skiff.rows(f"SELECT sum(n), count(s) FROM 's3://{bucket}/{name}'", "--memory-limit", limit)
        assert rows == [[str(sum(numbers)), str(ROWS)]], name


def test_a_row_group_takes_one_request_and_other_columns_none(skiff, s3, bucket, proxy):
    generator = random.Random(2)
    columns = {"a": range(ROWS), "b": range(ROWS), "wide": [generator.randbytes(40) for _ in range(ROWS)]}
    content = parquet(columns, row_group_size=ROWS // 4, data_page_size=2000, use_dictionary=False)
    s3.put(f"{bucket}/a.parquet", content)
    plan = skiff.value(
        f"EXPLAIN ANALYZE SELECT sum(a + b) FROM 's3://{bucket}/a.parquet' WHERE a >= {ROWS // 2}"
    )
    ranges = [
        re.findall(r"\d+", request.headers["range"])
        for request in proxy.requests
        if "range" in request.headers
    ]
    assert len(ranges) == 3, "the footer, and two row groups"
    assert sum(int(last) - int(first) for first, last in ranges) < len(content) / 8
    assert re.search(rf"{len(proxy.requests)} requests, received: .*B, waited: .*s", plan), plan


def test_requests_overlap(skiff, s3, bucket, proxy):
    for number in range(30):
        s3.put(f"{bucket}/t/{number}.parquet", parquet({"n": [number]}))
        s3.put(f"{bucket}/c/{number}.csv", f"n\n{number}\n".encode())
    waiting, most = set(), {}

    def slowly(request):
        waiting.add(id(request))
        most[request.target[-3:]] = max(most.get(request.target[-3:], 0), len(waiting))
        time.sleep(0.1)
        waiting.remove(id(request))
        return forward(request, s3.port)

    proxy.answer = slowly
    for table in "tc":
        assert skiff.value(f"SELECT sum(n) FROM 's3://{bucket}/{table}'", "--threads", "1") == "435"
    assert most["uet"] >= 10 and most["csv"] >= 10


@pytest.fixture(scope="module")
def large(s3):
    """1,500 files, in 30 partitions of 5 partitions each, and 1,100 more in one folder."""
    s3.put("large")
    files = {f"t/a={a}/b={b}/{n}.csv": n for a in range(30) for b in range(5) for n in range(10)}
    files |= {f"flat/{n}.csv": n for n in range(1100)} | {"t/a=07/b=1/x.csv": 1000}
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda name: s3.put(f"large/{name}", f"{files[name]}\n".encode()), files))
    return "CREATE TEMPORARY VIEW t (n INT, b INT) USING csv OPTIONS (path 's3://large/t');"


def test_listings_are_paged(skiff, large):
    assert skiff.rows(f"{large} SELECT count(*), sum(n), sum(a) FROM t") == [["1501", "7750", "21757"]]
    assert (
        skiff.value(
            "CREATE TEMPORARY VIEW f (n INT) USING csv OPTIONS (path 's3://large/flat'); SELECT sum(n) FROM f"
        )
        == "604450"
    )
    assert skiff.value("SELECT count(*) FROM csv.`s3://large/t/a=2?/b=3/[12].csv`") == "20"


def test_only_the_partitions_that_a_filter_leaves_are_listed(skiff, large, proxy):
    assert skiff.value(f"{large} SELECT sum(n) FROM t WHERE a = 7 AND b = 1") == "1045"
    assert skiff.value(f"{large} SELECT count(*) FROM t WHERE a = 99 OR a IS NULL") == "0"
    assert skiff.value(f"{large} SELECT sum(n) FROM t WHERE a = 9 AND b = 3") == "45"
    prefixes = {
        re.findall(r"prefix=([^&]*)", request.target)[0] for request in proxy.requests if request.is_listing
    }
    names = {prefix.replace("%2F", "/").replace("%3D", "=") for prefix in prefixes}
    assert names <= {"t/", "t/a=7/", "t/a=7/b=1/", "t/a=9/", "t/a=9/b=3/"}
    assert "Partitions by a: 2 of 31" in skiff.value(f"{large} EXPLAIN FORMATTED SELECT * FROM t WHERE a = 7")


def test_the_tables_of_a_join_are_asked_for_together(skiff, s3, bucket, proxy):
    for table in "abc":
        s3.put(f"{bucket}/{table}.parquet", parquet({"n": range(50_000)}, use_dictionary=False))
    meetings = {"HEAD": threading.Barrier(3), "GET": threading.Barrier(3)}
    heads = itertools.count()

    def wait_for_the_others(request):
        """The first three are for making the views."""
        is_join = (
            request.method == "HEAD"
            and next(heads) >= 3
            or request.headers.get("range", "").startswith("bytes=4-")
        )
        if is_join:
            meetings[request.method].wait(20)
        return forward(request, s3.port)

    proxy.answer = wait_for_the_others
    views = "".join(
        f"CREATE TEMPORARY VIEW {name} USING parquet OPTIONS (path 's3://{bucket}/{name}.parquet');"
        for name in "abc"
    )
    assert skiff.value(f"{views} SELECT count(*) FROM a JOIN b USING (n) JOIN c USING (n)") == "50000"
    assert sum(request.headers.get("range", "").startswith("bytes=4-") for request in proxy.requests) == 3
    assert not any(meeting.broken for meeting in meetings.values())


def test_bloom_filters_spare_row_groups(skiff, s3, bucket, proxy):
    numbers = [n * 7919 % 100_000 for n in range(100_000)]
    filters = {"n": {"ndv": 10_000, "fpp": 0.001}}
    s3.put(
        f"{bucket}/a.parquet", parquet({"n": numbers}, row_group_size=10_000, bloom_filter_options=filters)
    )
    query = f"SELECT n FROM 's3://{bucket}/a.parquet' WHERE n = 54321"
    assert skiff.value(query) == "54321"
    assert "row groups skipped: 9 of 10" in skiff.value(f"EXPLAIN ANALYZE {query}")
