"""How each other engine is given tables and queries. Each is imported only by its own process."""

import os
import tempfile
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Protocol

from .model import Query, literal


class Peer(Protocol):
    def load(self, query: Query) -> None:
        """Names the query's files. This is not timed."""

    def run(self, query: Query) -> Any:
        """Plans and runs the query, and returns all of its result in the engine's own form."""

    def rows(self, result: Any) -> Iterable[Sequence[object]]: ...


def arrow_rows(batches: Iterable[Any]) -> Iterable[Sequence[object]]:
    for batch in batches:
        yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)


class DuckDB:
    def __init__(self, threads: int) -> None:
        import duckdb
        import pyarrow  # noqa: F401  (DuckDB would load it during the first query)

        self.connection = duckdb.connect()
        self.spill_folder = tempfile.TemporaryDirectory()
        self.execute(f"SET threads = {threads}")
        self.execute("SET TimeZone = 'UTC'")
        self.execute("SET default_null_order = 'nulls_first_on_asc_last_on_desc'")
        # Like skiff, it may keep the files' metadata between runs but not their contents.
        self.execute("SET enable_external_file_cache = false")
        self.execute("SET parquet_metadata_cache = true")

    def execute(self, sql: str) -> None:
        self.connection.execute(sql).fetchall()

    def load(self, query: Query) -> None:
        if query.memory_limit_mb:
            self.execute(f"SET memory_limit = '{query.memory_limit_mb}MiB'")
            self.execute(f"SET temp_directory = {literal(self.spill_folder.name)}")
        for table in query.tables:
            self.execute(table.duckdb_view())

    def run(self, query: Query) -> Any:
        if query.output:
            return self.execute(f"COPY ({query.text('duckdb')}) TO {literal(query.output + '/0.parquet')}")
        return self.connection.execute(query.text("duckdb")).to_arrow_table()

    def rows(self, result: Any) -> Iterable[Sequence[object]]:
        return arrow_rows([result])


class Polars:
    def __init__(self, threads: int) -> None:
        os.environ["POLARS_MAX_THREADS"] = str(threads)
        from .polars_queries import build

        self.build = build

    def load(self, query: Query) -> None:
        """Polars names its files in the query itself."""

    def run(self, query: Query) -> Any:
        frame = self.build(query)
        if query.output:
            return frame.sink_parquet(f"{query.output}/0.parquet", compression="snappy")
        return frame.collect()

    def rows(self, result: Any) -> Iterable[Sequence[object]]:
        return list(result.iter_rows())


class DataFusion:
    def __init__(self, threads: int) -> None:
        os.environ["TOKIO_WORKER_THREADS"] = str(threads)
        import datafusion

        config = datafusion.SessionConfig().with_target_partitions(threads)
        config = config.set("datafusion.execution.parquet.compression", "snappy")
        self.context = datafusion.SessionContext(config)
        if bucket := os.environ.get("BENCH_BUCKET"):
            from datafusion.object_store import AmazonS3

            store = AmazonS3(bucket, endpoint=os.environ["AWS_ENDPOINT_URL"], allow_http=True)
            self.context.register_object_store("s3://", store, bucket)

    def load(self, query: Query) -> None:
        for table in query.tables:
            source = f"STORED AS PARQUET LOCATION {literal(table.files)}"
            if table.csv_columns:
                columns = ", ".join(f"{name} {kind}" for name, kind in table.csv_columns.items())
                header = f"OPTIONS ('format.has_header' '{str(table.has_header).lower()}')"
                source = f"({columns}) STORED AS CSV LOCATION {literal(table.path)} {header}"
            self.context.sql(f"DROP TABLE IF EXISTS {table.name}").collect()
            self.context.sql(f"CREATE EXTERNAL TABLE {table.name} {source}").collect()

    def run(self, query: Query) -> Any:
        sql = query.text("datafusion")
        if query.output:
            sql = f"COPY ({sql}) TO {literal(query.output + '/0.parquet')}"
        return self.context.sql(sql).collect()

    def rows(self, result: Any) -> Iterable[Sequence[object]]:
        return arrow_rows(result)


class Spark:
    def __init__(self, threads: int) -> None:
        os.environ.update(SPARK_LOCAL_IP="127.0.0.1", TZ="UTC")
        from pyspark.sql import SparkSession

        settings = {
            "spark.driver.memory": "4g",
            "spark.sql.session.timeZone": "UTC",
            "spark.sql.shuffle.partitions": str(2 * threads),
            "spark.ui.enabled": "false",
        }
        self.session = SparkSession.builder.master(f"local[{threads}]").config(map=settings).getOrCreate()

    def load(self, query: Query) -> None:
        for table in query.tables:
            self.session.sql(table.spark_view())

    def run(self, query: Query) -> Any:
        frame = self.session.sql(query.spark_statement())
        return None if query.output else frame.toArrow()

    def rows(self, result: Any) -> Iterable[Sequence[object]]:
        return arrow_rows([result])


PEERS: dict[str, Callable[[int], Peer]] = {
    "duckdb": DuckDB,
    "polars": Polars,
    "datafusion": DataFusion,
    "spark": Spark,
}
