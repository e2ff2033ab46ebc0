"""Checks skiff's Delta tables against Python's `deltalake`, each reading what the other wrote.

python tests/peers/delta_tables.py target/debug/skiff [s3://bucket/folder]

The tables go to a temporary folder, or else to the one that is named. Both programs take the
address and the keys of an S3 server from the AWS_ variables.
"""

import json
import subprocess
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet
from deltalake import DeltaTable, QueryBuilder, write_deltalake
from deltalake.exceptions import CommitFailedError
from pyarrow.compute import field

SKIFF = [sys.argv[1], "--conf", "spark.sql.session.timeZone=Asia/Kolkata"]

# A column's type and its value in Python, and that value in SQL.
FLAT: dict[str, tuple[Any, object, str]] = {
    "flag": (pa.bool_(), True, "true"),
    "tiny": (pa.int8(), -128, "-128Y"),
    "number": (pa.int32(), -5, "-5"),
    "big": (pa.int64(), 2**63 - 1, "9223372036854775807L"),
    "single": (pa.float32(), 0.5, "0.5F"),
    "wide": (pa.float64(), 1e-7, "1e-7D"),
    "price": (pa.decimal128(7, 2), Decimal("12345.67"), "12345.67"),
    "words": (pa.string(), "a/b c%20=é:#?+" * 3, "repeat('a/b c%20=é:#?+', 3)"),
    "day": (pa.date32(), date(1969, 12, 31), "DATE '1969-12-31'"),
    "instant": (
        pa.timestamp("us", "UTC"),
        datetime(2024, 2, 29, 23, 59, 59, 999999, UTC),
        "TIMESTAMP '2024-02-29 23:59:59.999999Z'",
    ),
    "clock": (
        pa.timestamp("us"),
        datetime(2024, 1, 2, 3, 4, 5, 6),
        "TIMESTAMP_NTZ '2024-01-02 03:04:05.000006'",
    ),
}
COLUMNS = FLAT | {
    "total": (
        pa.decimal128(29, 7),
        Decimal("1234567890123456789012.3456789"),
        "1234567890123456789012.3456789",
    ),
    "bytes": (pa.binary(), b"\x00\xff", "X'00ff'"),
    "items": (pa.list_(pa.int32()), [1, None], "array(1, NULL)"),
    "pairs": (pa.map_(pa.string(), pa.int32()), [("k", 1)], "map('k', 1)"),
    "record": (pa.struct([("a", pa.int32())]), {"a": 1}, "named_struct('a', 1)"),
}
TWO_ROWS = [
    {"id": 0} | {name: value for name, (_, value, _) in COLUMNS.items()},
    {"id": 1} | dict.fromkeys(COLUMNS),
]


def skiff(script: str) -> list[dict[str, Any]]:
    """What each statement reports, be that rows or an error."""
    command = [*SKIFF, "--format", "report", "--continue-on-error", "-e", script]
    return [json.loads(line) for line in subprocess.run(command, capture_output=True).stdout.splitlines()]


def run(script: str) -> Any:
    """The rows of the last statement, as text."""
    reports = skiff(script)
    assert reports and not any("error" in report for report in reports), (script, reports)
    return reports[-1]["rows"]


def by_skiff(source: str) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "rows.parquet")
        subprocess.run([*SKIFF, "--output", output, "-e", f"SELECT * FROM {source} ORDER BY id"], check=True)
        return pyarrow.parquet.read_table(output).to_pylist()


def by_peer(path: str, condition: str = "true", version: int | None = None) -> Any:
    query = QueryBuilder().register("t", DeltaTable(path, version=version))
    return pa.table(query.execute(f"SELECT * FROM t WHERE {condition} ORDER BY id").read_all()).to_pylist()


def numbers(start: int, end: int, value: int) -> Any:
    ids = list(range(start, end))
    return pa.table({"id": ids, "part": [id % 3 for id in ids], "value": [value] * len(ids)})


def every_type_both_ways(root: str) -> None:
    schema = pa.schema([("id", pa.int64()), *((name, ty) for name, (ty, _, _) in COLUMNS.items())])
    values = ", ".join(f"if(id = 0, {sql}, NULL) AS {name}" for name, (_, _, sql) in COLUMNS.items())
    for layout, partitions in enumerate([[], list(FLAT)]):
        ours, theirs = f"{root}/ours{layout}", f"{root}/theirs{layout}"
        clause = f"PARTITIONED BY ({', '.join(partitions)})" if partitions else ""
        run(f"CREATE TABLE delta.`{ours}` USING delta {clause} AS SELECT id, {values} FROM range(2)")
        assert by_peer(ours) == TWO_ROWS, by_peer(ours)
        write_deltalake(theirs, pa.Table.from_pylist(TWO_ROWS, schema), partition_by=partitions)
        # The peer names no zone in a partition's time, so that is read in the session's.
        script = (
            f"SET TIME ZONE 'UTC'; CREATE TABLE delta.`{theirs}_copy` USING delta AS TABLE delta.`{theirs}`"
        )
        run(script)
        assert by_skiff(f"delta.`{theirs}_copy`") == TWO_ROWS
    # Neither skips a file wrongly by the other's statistics.
    for name, (_, _, sql) in (FLAT | {"total": COLUMNS["total"]}).items():
        assert run(f"SELECT id FROM delta.`{root}/theirs0` WHERE {name} = {sql}") == [["0"]], name
    for name, (_, value, _) in FLAT.items():
        rows = DeltaTable(f"{root}/ours0").to_pyarrow_dataset().to_table(filter=field(name) <= value)
        assert rows.num_rows == 1, name
    assert len(by_peer(f"{root}/ours0", "record.a = 1 AND flag")) == 1
    assert len(by_peer(f"{root}/ours0", "instant > '2024-02-29T23:59:59.9995Z'")) == 1


def taking_turns(root: str) -> None:
    """Each changes what the other left, through checkpoints by both, and they agree on every version."""
    path = f"{root}/turns"
    table = f"delta.`{path}`"
    source = "(SELECT id, id % 3 AS part, {} AS value FROM range({}, {}))"

    def peer_merge() -> None:
        merge = DeltaTable(path).merge(numbers(25, 45, 3), "t.id = s.id", source_alias="s", target_alias="t")
        merge.when_matched_update_all().when_not_matched_insert_all().execute()

    steps: list[str | Callable[[], object]] = [
        lambda: write_deltalake(path, numbers(0, 20, 0), partition_by=["part"]),
        f"INSERT INTO {table} {source.format(1, 20, 30)}",
        f"MERGE INTO {table} t USING {source.format(2, 15, 35)} s ON t.id = s.id "
        "WHEN MATCHED THEN UPDATE SET * WHEN NOT MATCHED THEN INSERT *",
        peer_merge,
        lambda: DeltaTable(path).create_checkpoint(),
        f"DELETE FROM {table} WHERE id % 5 = 0",
        lambda: DeltaTable(path).update({"value": "value + 10"}, predicate="id < 8"),
        f"UPDATE {table} SET part = NULL WHERE id > 40",
        lambda: DeltaTable(path).optimize.compact(),
        f"RESTORE {table} TO VERSION AS OF 3",
        f"ALTER TABLE {table} ADD COLUMN note STRING",
        f"OPTIMIZE {table} ZORDER BY (id, value)",
        lambda: DeltaTable(path).delete("id = 1"),
        f"SET spark.databricks.delta.retentionDurationCheck.enabled = false; VACUUM {table} RETAIN 0 HOURS",
    ]
    for step in steps:
        run(step) if isinstance(step, str) else step()
        assert by_skiff(table) == by_peer(path), step
    expected = [(id, 0 if id < 15 else 2 if id < 25 else 3) for id in range(45) if id != 1]
    assert [(row["id"], row["value"]) for row in by_peer(path)] == expected
    history = [entry["operation"] for entry in DeltaTable(path).history()]
    assert history == [entry[4] for entry in run(f"DESCRIBE HISTORY {table}")]


def table_features(root: str) -> None:
    path = f"{root}/mapped"
    run(
        f"CREATE TABLE delta.`{path}` USING delta PARTITIONED BY (`p q`) "
        "TBLPROPERTIES (delta.columnMapping.mode = 'name') "
        "AS SELECT id, named_struct('a b', id) AS s, 'x' AS `p q` FROM range(2)"
    )
    assert by_peer(path) == [{"id": id, "s": {"a b": id}, "p q": "x"} for id in range(2)], by_peer(path)

    path = f"{root}/variants"
    run(f"CREATE TABLE delta.`{path}` USING delta AS SELECT 1 AS id, parse_json('[1, true]') AS v")
    query = QueryBuilder().register("t", DeltaTable(path))
    write_deltalake(path, pa.table(query.execute("SELECT * FROM t").read_all()), mode="append")
    assert run(f"SELECT to_json(v) FROM delta.`{path}`") == [["[1,true]"]] * 2

    path = f"{root}/feed"
    write_deltalake(
        path, numbers(0, 6, 0), partition_by="part", configuration={"delta.enableChangeDataFeed": "true"}
    )
    DeltaTable(path).alter.add_constraint({"small": "value < 5"})
    assert "VIOLATE_CONSTRAINT" in skiff(f"UPDATE delta.`{path}` SET value = 5")[0]["error"]["class"]
    run(
        f"MERGE INTO delta.`{path}` t USING range(4, 7) s ON t.id = s.id "
        "WHEN MATCHED AND s.id = 4 THEN DELETE WHEN MATCHED THEN UPDATE SET value = 1 "
        "WHEN NOT MATCHED THEN INSERT (id, value) VALUES (id, 2)"
    )
    feed = pa.table(DeltaTable(path).load_cdf(starting_version=2).read_all()).to_pylist()
    assert sorted((row["id"], row["value"], row["_change_type"]) for row in feed) == [
        (4, 0, "delete"),
        (5, 0, "update_preimage"),
        (5, 1, "update_postimage"),
        (6, 2, "insert"),
    ], feed


def commits(write: Callable[[], object]) -> bool:
    try:
        write()
    except CommitFailedError:
        return False
    return True


def writing_at_once(root: str) -> None:
    """Every append arrives, and a counter ends at the number of increments that reported success."""
    path = f"{root}/shared"
    write_deltalake(path, numbers(0, 1, 0), partition_by=["part"])
    increment = f"UPDATE delta.`{path}` SET value = value + 1 WHERE part = 0;"

    def with_skiff(first: int) -> int:
        reports = skiff(
            "".join(f"INSERT INTO delta.`{path}` VALUES ({first + n}, 1, 0); {increment}" for n in range(10))
        )
        errors = [report["error"]["class"] for report in reports if "error" in report]
        assert all(error.startswith("DELTA_CONCURRENT_") for error in errors), reports
        return 10 - len(errors)

    def with_peer(first: int) -> int:
        increments = 0
        for n in range(10):
            row = pa.table({"id": [first + n], "part": [2], "value": [0]})
            # The peer takes even an append to conflict with the removal of a file.
            while not commits(partial(write_deltalake, path, row, mode="append")):
                pass
            increments += commits(
                partial(DeltaTable(path).update, {"value": "value + 1"}, predicate="part = 0")
            )
        return increments

    with ThreadPoolExecutor() as pool:
        writers = [pool.submit(with_skiff, 1), pool.submit(with_skiff, 11), pool.submit(with_peer, 21)]
        increments = sum(writer.result() for writer in writers)
    rows = by_peer(path)
    assert rows == by_skiff(f"delta.`{path}`")
    assert [row["id"] for row in rows] == list(range(31))
    assert rows[0]["value"] == increments > 0


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for check in (every_type_both_ways, taking_turns, table_features, writing_at_once):
            check(sys.argv[2] if len(sys.argv) > 2 else folder)
            print(check.__name__, "passed")


if __name__ == "__main__":
    main()
