"""Makes the folders of data that a suite needs, once."""

import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from .model import literal
from .options import PROJECT, Options


def made_once(folder: Path, make: Callable[[Path], None]) -> Path:
    """The folder gets its name only when it is whole, so an interrupted run leaves nothing to mislead."""
    if not folder.exists():
        print(f"making {folder}", file=sys.stderr)
        draft = folder.with_name(f".{folder.name}.draft")
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir(parents=True)
        make(draft)
        draft.rename(folder)
    return folder


def run(*command: str | Path) -> None:
    subprocess.run(command, cwd=PROJECT, check=True, stdout=sys.stderr)


def workload(name: str, scale: float, options: Options) -> Path:
    cargo = ["cargo", "run", "--quiet", "--release", "--example", "generate_data"]
    generator = [str(options.generator)] if options.generator else cargo
    folder = options.data / f"{name}_{scale:g}"
    return rewritten(made_once(folder, lambda draft: run(*generator, name, str(scale), draft)), options)


def tpch(options: Options) -> Path:
    generator = options.venv / "bin" / "tpchgen-cli"
    folder = made_once(options.data / "tpch", lambda draft: run(generator, "parquet", "-s", "1", "-o", draft))
    return rewritten(folder, options)


def tpcds(options: Options) -> Path:
    def make(folder: Path) -> None:
        import pyarrow.parquet

        run(options.venv / "bin" / "tpcgen-cli", "tpcds", "parquet", "-s", "1", "-o", folder)
        # Spark's texts of the queries know this column by its older name.
        customer = pyarrow.parquet.read_table(folder / "customer.parquet")
        customer = customer.rename_columns({"c_last_review_date_sk": "c_last_review_date"})
        pyarrow.parquet.write_table(customer, folder / "customer.parquet")

    return rewritten(made_once(options.data / "tpcds", make), options)


def rewritten(folder: Path, options: Options) -> Path:
    """A copy whose Parquet files the chosen engine wrote with its own defaults, if one was chosen."""

    def make(copy: Path) -> None:
        for source in sorted(path for path in folder.rglob("*") if path.is_file()):
            target = copy / source.relative_to(folder)
            target.parent.mkdir(exist_ok=True)
            if source.suffix != ".parquet":
                target.hardlink_to(source)
            elif options.writer == "duckdb":
                import duckdb

                sql = f"COPY (FROM {literal(str(source))}) TO {literal(str(target))}"
                duckdb.connect().execute(sql).fetchall()
            else:
                import polars

                # Spark has no timestamps in nanoseconds.
                in_microseconds = polars.selectors.datetime().dt.cast_time_unit("us")
                polars.scan_parquet(source).with_columns(in_microseconds).sink_parquet(target)

    return (
        made_once(folder.with_name(f"{folder.name}_by_{options.writer}"), make) if options.writer else folder
    )
