"""Suites whose tables DuckDB makes from a row number, and whose queries are short enough to list."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from .data import made_once
from .model import Query, Table, literal
from .options import Options


@dataclass(frozen=True)
class Text:
    """A query that some peer spells differently."""

    spark: str
    duckdb: str = ""
    datafusion: str = ""
    writes: bool = False


@dataclass(frozen=True)
class SyntheticSuite:
    name: str
    tables: Mapping[str, str]
    """The query that makes each, in DuckDB's dialect."""
    texts: Mapping[str, str | Text]
    peers: list[str] = field(default_factory=lambda: ["duckdb"])

    def queries(self, options: Options) -> Iterator[Query]:
        folder = made_once(options.data / self.name, self.make_tables)
        tables = [Table(name, str(folder / f"{name}.parquet")) for name in self.tables]
        for name, given in self.texts.items():
            text = given if isinstance(given, Text) else Text(given)
            dialects = {"duckdb": text.duckdb or text.spark, "datafusion": text.datafusion or text.spark}
            output = str(options.data / "written") if text.writes else ""
            if options.wants(name):
                yield Query(name, tables, text.spark, dialects, output=output)

    def make_tables(self, folder: Path) -> None:
        import duckdb

        connection = duckdb.connect()
        # A number from 0 up to `n` for row `i`: evenly spread, or with small ones far more common.
        connection.execute("CREATE MACRO pick(i, salt, n) AS (hash(i::BIGINT * 1000003 + salt) % n)::INT")
        connection.execute(
            "CREATE MACRO skew(i, salt, n) AS floor(n * pow(pick(i, salt, 1000000000) / 1e9, 4))::INT"
        )
        for name, sql in self.tables.items():
            connection.execute(f"COPY ({sql}) TO {literal(str(folder / f'{name}.parquet'))}").fetchall()
