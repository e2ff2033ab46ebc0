"""A query and the files that it reads, described once for all engines."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

Row = list[str | None]


def literal(text: str) -> str:
    """A string in standard SQL."""
    return "'" + text.replace("'", "''") + "'"


@dataclass(frozen=True)
class Table:
    name: str
    path: str
    csv_columns: dict[str, str] = field(default_factory=dict)
    """Names and Spark types. A table without them is Parquet."""
    has_header: bool = False

    @property
    def files(self) -> str:
        is_folder = self.path.endswith("/") or Path(self.path).is_dir()
        return f"{self.path.rstrip('/')}/*.parquet" if is_folder else self.path

    def spark_view(self) -> str:
        path = self.path.replace("\\", "\\\\").replace("'", "\\'")
        source = f"USING parquet OPTIONS (path '{path}')"
        if self.csv_columns:
            columns = ", ".join(f"{name} {kind}" for name, kind in self.csv_columns.items())
            source = f"({columns}) USING csv OPTIONS (path '{path}', header '{str(self.has_header).lower()}')"
        return f"CREATE OR REPLACE TEMPORARY VIEW {self.name} {source}"

    def duckdb_view(self) -> str:
        source = f"read_parquet({literal(self.files)})"
        if self.csv_columns:
            options = f"header = {self.has_header}, auto_detect = false, quote = '\"'"
            source = f"read_csv({literal(self.path)}, columns = {self.csv_columns}, {options})"
        return f"CREATE OR REPLACE VIEW {self.name} AS FROM {source}"


@dataclass(frozen=True)
class Query:
    name: str
    tables: list[Table]
    sql: str
    """In Spark's dialect."""
    dialects: dict[str, str] = field(default_factory=dict)
    """The text for each engine that needs another."""
    polars: str = ""
    """The function that builds it for Polars, as `module.function`."""
    is_ordered: bool = False
    """Whether its ORDER BY leaves no ties, so that engines must agree on the order."""
    approximate_columns: list[int] = field(default_factory=list)
    output: str = ""
    """The folder in which to write the rows as Parquet, instead of returning them."""
    memory_limit_mb: int = 0
    """For skiff and DuckDB; 0 leaves their defaults."""

    def text(self, engine: str) -> str:
        return self.dialects.get(engine, self.sql)

    def spark_statement(self) -> str:
        target = f"INSERT OVERWRITE DIRECTORY {literal(self.output)} USING parquet " if self.output else ""
        return target + self.sql

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> Self:
        return cls(**{**fields, "tables": [Table(**table) for table in fields["tables"]]})
