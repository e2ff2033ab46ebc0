"""Times queries on S3: MinIO on loopback, behind 30 ms of delay and behind none.

    target/bench/venv/bin/python benches/stores.py --skiff target/release/skiff

It takes the options of run.py, whose environment and data it uses.
MinIO is $MINIO, or the one that .ci/stores installs.
"""

import os
import re
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from harness import report, suites, timing, tpc, workloads
from harness.delay import delayed
from harness.engines import make_engine
from harness.model import Query, Table
from harness.options import PROJECT, Options, parse_options
from harness.report import Section, amount, quotient, ratio
from harness.s3 import ACCESS_KEY, REGION, S3, SECRET_KEY, minio
from harness.timing import Contender

BUCKET = "bench"
DELAY_SECONDS = 0.03
QUERIES = ["qa_1", "*_parquet", "q1", "q3", "q5", "q6", "q12", "q18"]
PARTITION_COUNTS = [20, 2000]
FILES_PER_PARTITION = 2


def point_engines_at(port: int) -> None:
    """They are started with this process's environment."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        del os.environ[name]
    os.environ.update(
        BENCH_BUCKET=BUCKET,
        AWS_ENDPOINT_URL=f"http://127.0.0.1:{port}",
        AWS_ALLOW_HTTP="true",
        AWS_ACCESS_KEY_ID=ACCESS_KEY,
        AWS_SECRET_ACCESS_KEY=SECRET_KEY,
        AWS_REGION=REGION,
        AWS_EC2_METADATA_DISABLED="true",
        NO_PROXY="127.0.0.1",
        # Like the others, Polars may keep no file's contents between runs.
        POLARS_FILE_CACHE_TTL="0",
    )


def upload(queries: list[Query], s3: S3, options: Options) -> list[Query]:
    """Copies the queries' tables to the bucket, and gives the same queries on the copies."""

    def key_of(path: Path) -> str:
        return f"{BUCKET}/{path.relative_to(options.data)}"

    def moved(table: Table) -> Table:
        path = Path(table.path)
        return replace(table, path=f"s3://{key_of(path)}{'/' if path.is_dir() else ''}")

    for root in {Path(table.path) for query in queries for table in query.tables}:
        for file in filter(Path.is_file, [root, *root.rglob("*")]):
            s3.put(key_of(file), file.read_bytes())
    return [replace(query, tables=list(map(moved, query.tables))) for query in queries]


def against_peers(remote: list[Query], s3: S3, options: Options) -> Section:
    """DuckDB is left out: it would have to download its extension for S3."""
    with delayed(s3.port, DELAY_SECONDS) as port:
        point_engines_at(port)
        chosen = suites.contenders(options, ["skiff", "polars", "datafusion"])
        return suites.compare(f"On S3, behind {DELAY_SECONDS * 1e3:g} ms of delay", remote, chosen, options)


def against_local_files(local: list[Query], remote: list[Query], s3: S3, options: Options) -> Section:
    point_engines_at(s3.port)
    skiff = Contender("skiff", options.threads)
    near, far = (timing.measure(queries, [skiff], options) for queries in (local, remote))
    pairs = {name: (times.get(skiff), far.times_ms[name].get(skiff)) for name, times in near.times_ms.items()}
    rows = [
        [name, amount(one), amount(other), ratio(quotient(other, one))]
        for name, (one, other) in pairs.items()
    ]
    mean = report.mean([quotient(other, one) for one, other in pairs.values()])
    rows.append(["**geometric mean**", "", "", f"**{ratio(mean)}**"])
    return report.section("skiff with no delay", ["query", "local", "S3", "S3 / local"], rows, [near, far])


def one_partition(s3: S3, options: Options) -> Section:
    point_engines_at(s3.port)
    rows = []
    for count in PARTITION_COUNTS:
        keys = [
            f"{BUCKET}/of_{count}/p={p}/{n}.csv" for p in range(count) for n in range(FILES_PER_PARTITION)
        ]
        with ThreadPoolExecutor(8) as pool:
            list(pool.map(lambda key: s3.put(key, b"1\n"), keys))
        table = Table("t", f"s3://{BUCKET}/of_{count}", {"n": "INT"})
        query = Query("one", [table], "EXPLAIN ANALYZE SELECT sum(n) FROM t WHERE p = 7")
        engine = make_engine("skiff", options.threads, options)
        try:
            engine.load(query)
            (requests,) = re.findall(r"(\d+) requests", str(engine.answer(query)))
        finally:
            engine.close()
        rows.append([f"{count:,}", requests])
    return report.section("One partition out of many", ["partitions", "requests"], rows, [])


def main() -> int:
    options = parse_options(queries=QUERIES, runs=3, engines=["skiff", "polars", "datafusion"])
    local = [*workloads.at_benchmark_size(options), *tpc.tpch(options)]
    program = Path(os.environ.get("MINIO", PROJECT / "target/stores/minio/bin/minio"))
    print(report.heading(options), flush=True)
    with tempfile.TemporaryDirectory() as folder, minio(program, Path(folder)) as s3:
        s3.put(BUCKET)
        remote = upload(local, s3, options)
        parts: list[Callable[[], Section]] = [
            lambda: against_peers(remote, s3, options),
            lambda: against_local_files(local, remote, s3, options),
            lambda: one_partition(s3, options),
        ]
        all_agree = True
        for part in parts:
            section = part()
            print(section.text, flush=True)
            all_agree &= section.all_agree
    return 0 if all_agree else 1


if __name__ == "__main__":
    sys.exit(main())
