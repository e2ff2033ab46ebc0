"""Queries over far more data than their memory limit. Each sums up its rows, so that the result is small."""

from collections.abc import Iterator
from pathlib import Path

from .data import made_once
from .model import Query, Table, literal
from .options import Options

LIMIT_MB = 256
ROWS = 20_000_000
"""At 104 bytes a row, a little over 2 GB."""

COLUMNS = f"""
    i AS id, (hash(i) % {ROWS})::BIGINT AS other, (hash(i, 1) % 200000)::BIGINT AS account,
    CASE WHEN i % 10 = 0 THEN (hash(i, 2) % 1000)::BIGINT ELSE 7 END AS hot,
    (hash(i, 3) % 100000)::BIGINT AS amount, md5((i // 2)::TEXT) AS tag, md5((-i)::TEXT) AS note"""

EVERY_COLUMN = "sum(id), sum(other), sum(account), sum(hot), sum(amount), max(tag), max(note)"

QUERIES = {
    "sort": f"SELECT {EVERY_COLUMN} FROM (SELECT * FROM events ORDER BY other, id OFFSET 1000)",
    "group_by": """
        SELECT count(*), max(n), sum(total % 7), max(last_note) FROM (
            SELECT count(*) AS n, sum(amount + account + hot + id) AS total, max(note) AS last_note
            FROM events GROUP BY tag, other)""",
    "count_distinct": "SELECT count(DISTINCT tag), count(DISTINCT note), count(DISTINCT other) FROM events",
    "window": f"""
        SELECT sum(place * amount), sum(running % 7), {EVERY_COLUMN} FROM (
            SELECT *, row_number() OVER w AS place, sum(amount) OVER w AS running FROM events
            WINDOW w AS (PARTITION BY account ORDER BY id))""",
    "window_one_key": f"""
        SELECT sum(place % 7 * amount), sum(running % 7), {EVERY_COLUMN} FROM (
            SELECT *, row_number() OVER w AS place, sum(amount) OVER w AS running FROM events
            WINDOW w AS (PARTITION BY hot ORDER BY other, id))""",
    "join": """
        SELECT count(*), sum(a.amount * b.account % 7), sum(a.hot * b.amount), max(a.tag), max(a.note),
               max(b.tag), max(b.note)
        FROM events a JOIN events b ON a.other = b.id""",
}


def queries(options: Options) -> Iterator[Query]:
    def make(folder: Path) -> None:
        import duckdb

        target = literal(str(folder / "events.parquet"))
        duckdb.connect().execute(f"COPY (SELECT {COLUMNS} FROM range({ROWS}) t(i)) TO {target}").fetchall()

    for name, sql in QUERIES.items():
        if options.wants(name):
            table = Table("events", str(made_once(options.data / "events", make)))
            yield Query(name, [table], sql, memory_limit_mb=LIMIT_MB)
