#!/usr/bin/env python3
"""Times skiff on Delta tables, against itself on Parquet and against `deltalake`. See README.md.

It needs a Python that has deltalake and pyarrow.
"""

import argparse
import json
import shutil
import statistics
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import pyarrow.parquet
from deltalake import DeltaTable, convert_to_deltalake

from harness.engines import Skiff
from harness.model import Query
from harness.options import PROJECT, WORKSPACE

FILES_PER_COMMIT = 10
MERGE_FILES = 10
ROW = "id, hash(id) AS n, id / 7 AS x, concat('name ', id % 100000) AS name"


class Bench:
    def __init__(self, binary: Path, runs: int, folder: Path) -> None:
        self.command = [str(binary), "--format", "report"]
        self.runs = runs
        self.folder = folder

    def skiff(self) -> Skiff:
        """A process that has started, and has opened no table yet."""
        engine = Skiff(self.command, timeout=300)
        engine.load(Query("start", tables=[], sql=""))
        return engine

    def once(self, sql: str) -> tuple[float, list[str]]:
        engine = self.skiff()
        reply = engine.ask(f"{sql};")
        engine.close()
        return reply["elapsed_ms"], next(iter(reply["rows"]), [])

    def medians(self, ours: Callable[[], float], theirs: Callable[[], float]) -> tuple[float, float]:
        """They take turns, after one run each to warm up."""
        times = [(ours(), theirs()) for _ in range(self.runs + 1)][1:]
        return statistics.median(first for first, _ in times), statistics.median(
            second for _, second in times
        )


def report(name: str, ours: float, theirs: float) -> None:
    print(f"| {name} | {ours:.0f} | {theirs:.0f} | {ours / theirs:.2f} |", flush=True)


def write_log(table: Path, commits: int) -> None:
    """Opening a table reads none of its data files, so there are none."""
    fields: list[object] = [
        {"name": name, "type": "long", "nullable": True, "metadata": {}} for name in ("id", "n", "p")
    ]
    metadata = {
        "id": "00000000-0000-4000-8000-000000000000",
        "format": {"provider": "parquet", "options": {}},
        "schemaString": json.dumps({"type": "struct", "fields": fields}),
        "partitionColumns": ["p"],
        "configuration": {},
    }
    (table / "_delta_log").mkdir(parents=True)
    for version in range(commits):
        actions: list[object] = [{"commitInfo": {"timestamp": version, "operation": "WRITE"}}]
        if version == 0:
            actions += [{"protocol": {"minReaderVersion": 1, "minWriterVersion": 2}}, {"metaData": metadata}]
        for part in range(FILES_PER_COMMIT):
            bounds = {"minValues": {"id": version, "n": 0}, "maxValues": {"id": version, "n": 99}}
            file = {
                "path": f"p={part}/part-{version:05}-{metadata['id']}.snappy.parquet",
                "partitionValues": {"p": str(part)},
                "size": 1000,
                "modificationTime": version,
                "dataChange": True,
                "stats": json.dumps({"numRecords": 100, **bounds, "nullCount": {"id": 0, "n": 0}}),
            }
            actions.append({"add": file})
        (table / "_delta_log" / f"{version:020}.json").write_text("\n".join(map(json.dumps, actions)))


def opening(bench: Bench, commits: int) -> None:
    table = bench.folder / "log"
    write_log(table, commits)
    files = commits * FILES_PER_COMMIT

    def ours() -> float:
        elapsed, detail = bench.once(f"DESCRIBE DETAIL delta.`{table}`")
        assert detail[9] == str(files)
        return elapsed

    def theirs() -> float:
        start = time.perf_counter()
        assert len(DeltaTable(table).file_uris()) == files
        return (time.perf_counter() - start) * 1000

    report(f"Open {files:,} files in {commits:,} commits, with no checkpoint", *bench.medians(ours, theirs))
    DeltaTable(table, version=commits * 95 // 100).create_checkpoint()
    report("The same, with a checkpoint at 95% of the commits", *bench.medians(ours, theirs))


def merging(bench: Bench, rows: int) -> None:
    """Nine tenths of the source update rows all over the table, and one tenth is new."""
    original, table, source = (bench.folder / name for name in ("original", "merged", "source"))
    engine = bench.skiff()
    engine.ask(f"SET spark.sql.files.maxRecordsPerFile = {rows // MERGE_FILES};")
    engine.ask(f"CREATE TABLE delta.`{original}` USING delta AS SELECT {ROW} FROM range({rows});")
    ids = f"SELECT id * 111 AS id FROM range({rows // 100})"
    engine.ask(f"INSERT OVERWRITE DIRECTORY '{source}' USING parquet SELECT {ROW} FROM ({ids});")
    engine.close()
    affected = rows // 100

    def reset() -> None:
        shutil.rmtree(table, ignore_errors=True)
        shutil.copytree(original, table)

    def ours() -> float:
        reset()
        elapsed, counts = bench.once(
            f"MERGE INTO delta.`{table}` t USING parquet.`{source}` s ON t.id = s.id "
            "WHEN MATCHED THEN UPDATE SET * WHEN NOT MATCHED THEN INSERT *"
        )
        assert counts[0] == str(affected)
        return elapsed

    def theirs() -> float:
        reset()
        start = time.perf_counter()
        changes = pyarrow.parquet.read_table(source)
        merge = DeltaTable(table).merge(changes, "t.id = s.id", source_alias="s", target_alias="t")
        counts = merge.when_matched_update_all().when_not_matched_insert_all().execute()
        assert counts["num_target_rows_updated"] + counts["num_target_rows_inserted"] == affected
        return (time.perf_counter() - start) * 1000

    report(f"MERGE {affected:,} rows into {rows:,}", *bench.medians(ours, theirs))


def tpch(bench: Bench, data: Path) -> None:
    """The Delta tables are the very Parquet files, with a log beside them."""
    engines = {"delta": bench.skiff(), "parquet": bench.skiff()}
    for file in (data / "tpch").glob("*.parquet"):
        table = bench.folder / file.stem
        table.mkdir()
        shutil.copy(file, table)
        convert_to_deltalake(table)
        for kind, path in (("delta", table), ("parquet", table / file.name)):
            engines[kind].ask(f"CREATE TEMPORARY VIEW {file.stem} USING {kind} OPTIONS (path '{path}');")

    def elapsed(kind: str, sql: str) -> float:
        return float(engines[kind].ask(sql)["elapsed_ms"])

    times = []
    for text in sorted((data / "tpch-queries").glob("q*.sql")):
        sql = text.read_text().strip().removesuffix(";") + "\n;"
        answers = [sorted(engine.ask(sql)["rows"], key=str) for engine in engines.values()]
        assert answers[0] == answers[1], text.name
        times.append(bench.medians(partial(elapsed, "delta", sql), partial(elapsed, "parquet", sql)))
    name = f"TPC-H, the sum of {len(times)} queries, against skiff on Parquet"
    report(name, sum(ours for ours, _ in times), sum(theirs for _, theirs in times))
    for engine in engines.values():
        engine.close()


def main() -> None:
    parser = argparse.ArgumentParser(description="Times skiff on Delta tables and prints Markdown.")
    add = parser.add_argument
    add("--skiff", type=Path, default=PROJECT / "target" / "release" / "skiff", metavar="BINARY")
    add("--runs", type=int, default=3)
    add("--scale", type=float, default=1, help="of the commits and the rows; TPC-H stays as it is")
    add(
        "--data", type=Path, default=WORKSPACE / "data", help="where run.py has made TPC-H's tables and texts"
    )
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(given.skiff.absolute(), given.runs, Path(folder))
        print("| task | skiff, ms | peer, ms | skiff / peer |\n|---|--:|--:|--:|")
        opening(bench, round(1000 * given.scale))
        merging(bench, round(10_000_000 * given.scale))
        if (given.data / "tpch-queries").exists():
            tpch(bench, given.data)
        else:
            print("\nTPC-H was left out: `benches/run.py --suites tpch` makes its data.")


if __name__ == "__main__":
    main()
