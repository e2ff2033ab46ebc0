"""Checks that DuckDB and pyarrow read a partitioned, bucketed table of every type as skiff wrote it.

python tests/peers/read_tables.py target/debug/skiff
"""

import subprocess
import sys
import tempfile
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path

import duckdb
import pyarrow.dataset

# A column's value in SQL and in Python. Other readers see Spark's intervals as months and microseconds.
COLUMNS: dict[str, tuple[str, object]] = {
    "flag": ("true", True),
    "tiny": ("-128Y", -128),
    "small": ("32767S", 32767),
    "number": ("-5", -5),
    "big": ("9223372036854775807L", 2**63 - 1),
    "single": ("0.5F", 0.5),
    "wide": ("0.1D", 0.1),
    "price": ("-12345.67", Decimal("-12345.67")),
    "amount": ("12345678901234.5678", Decimal("12345678901234.5678")),
    "total": ("-1234567890123456789012.3456789", Decimal("-1234567890123456789012.3456789")),
    "words": ("'longer than a view: é'", "longer than a view: é"),
    "bytes": ("X'00ff'", b"\x00\xff"),
    "day": ("DATE '1500-01-01'", date(1500, 1, 1)),
    "instant": ("TIMESTAMP '2024-06-01 12:00:00.000001Z'", datetime(2024, 6, 1, 12, 0, 0, 1, UTC)),
    "clock": ("TIMESTAMP_NTZ '1969-12-31 23:59:59'", datetime(1969, 12, 31, 23, 59, 59)),
    "months": ("INTERVAL '1-2' YEAR TO MONTH", 14),
    "span": ("INTERVAL '0 00:00:01.5' DAY TO SECOND", 1_500_000),
    "list": ("array(struct(1 AS a, array('x', NULL) AS b), NULL)", [{"a": 1, "b": ["x", None]}, None]),
    "pairs": ("map('k', 1, 'none', NULL)", [("k", 1), ("none", None)]),
}
REGIONS = ["a/b", "x=y %", None]
ROWS = 30


def write_table(skiff: str, warehouse: Path) -> Path:
    """Odd rows hold the values, and even ones NULL."""
    values = ", ".join(f"IF(id % 2 = 1, {sql}, NULL) AS {name}" for name, (sql, _) in COLUMNS.items())
    regions = ", ".join(repr(region) if region else "NULL" for region in REGIONS)
    sql = f"""
        CREATE TABLE t USING parquet PARTITIONED BY (region) CLUSTERED BY (id) INTO 4 BUCKETS AS
        SELECT id, {values}, array({regions})[id % {len(REGIONS)}] AS region FROM range({ROWS})"""
    subprocess.run([skiff, "-S", "--conf", f"spark.sql.warehouse.dir={warehouse}", "-e", sql], check=True)
    return warehouse / "t"


def expected_row(number: int) -> dict[str, object]:
    values = {name: value if number % 2 else None for name, (_, value) in COLUMNS.items()}
    return {"id": number, **values, "region": REGIONS[number % len(REGIONS)]}


def main() -> None:
    with tempfile.TemporaryDirectory() as warehouse:
        folder = write_table(sys.argv[1], Path(warehouse))
        tables = {
            "DuckDB": duckdb.read_parquet(f"{folder}/*/*.parquet", hive_partitioning=True).to_arrow_table(),
            "pyarrow": pyarrow.dataset.dataset(folder, partitioning="hive").to_table(),
        }
    for reader, table in tables.items():
        rows = sorted(table.to_pylist(), key=lambda row: row["id"])
        for number, row in zip(range(ROWS), rows, strict=True):
            assert row == expected_row(number), f"{reader} reads {row}"
        print(f"{reader} reads the same {ROWS} rows")


if __name__ == "__main__":
    main()
