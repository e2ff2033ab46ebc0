"""A query's tables as Polars scans."""

import polars as pl

from ..model import Table

TYPES: dict[str, pl.DataType] = {
    "STRING": pl.String(),
    "INT": pl.Int32(),
    "FLOAT": pl.Float32(),
    "BOOLEAN": pl.Boolean(),
}


class Tables:
    """A scan of each table, as an attribute of its name."""

    def __init__(self, tables: list[Table]) -> None:
        self.tables = {table.name: table for table in tables}

    def __getattr__(self, name: str) -> pl.LazyFrame:
        table = self.tables[name]
        if not table.csv_columns:
            return pl.scan_parquet(table.files)
        schema = {column: TYPES[kind] for column, kind in table.csv_columns.items()}
        return pl.scan_csv(table.path, schema=schema, has_header=table.has_header)
