"""Checks EXPLAIN SHUFFLE against the exchanges that real Spark makes with adaptive execution off.

    pip install pyspark tpchgen-cli
    python benches/shuffles.py --skiff target/release/skiff

Both engines run the same scripts. Spark's figures are kept beside the data, so it runs each query only once.
"""

import argparse
import re
import sys
from collections.abc import Iterator
from fnmatch import fnmatch
from pathlib import Path

from exchanges import in_skiff, in_spark
from exchanges.model import Exchange, Statement, pair_up, read_script
from harness import data, tpc
from harness.options import PROJECT, WORKSPACE

SCRIPTS = PROJECT / "tests" / "fixtures" / "shuffles"
SUITES = ["workloads", "tpch", "tpch-tenth", "tpch-none", "shapes", "small-shapes", "tpcds"]
TPCH_TABLES = ["customer", "lineitem", "nation", "orders", "part", "partsupp", "region", "supplier"]
TPCH_THRESHOLDS = {"tpch": 10 * 2**20, "tpch-tenth": 2**20, "tpch-none": -1, "shapes": 2**20}
"""A tenth of Spark's threshold gives the plans of ten times the data."""


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description="Checks EXPLAIN SHUFFLE against Spark and prints Markdown.")
    add = parser.add_argument
    add("--suites", nargs="+", choices=SUITES, default=SUITES[:-1], help="default: all but tpcds")
    add("--queries", nargs="+", default=["*"], metavar="NAME", help="names or patterns, such as q1 'qa*'")
    add("--skiff", type=Path, default=PROJECT / "target" / "release" / "skiff", metavar="BINARY")
    add("--tables", type=Path, default=PROJECT / "sample-data", metavar="DIR", help="those of the workloads")
    add("--data", type=Path, default=WORKSPACE / "data", metavar="DIR", help="what is missing there is made")
    add("--scale", default="0.1", help="TPC-H's scale factor (default: 0.1)")
    add("--partitions", type=int, default=200, help="spark.sql.shuffle.partitions for TPC-H's tables")
    add("--record", action="store_true", help="write Spark's figures beside the scripts, for `cargo test`")
    add(
        "--verbose", action="store_true", help="list the exchanges of every query, not only where they differ"
    )
    return parser.parse_args()


def tpch_setup(threshold: int, given: argparse.Namespace) -> Iterator[Statement]:
    folder = data.made_once(
        given.data.absolute() / f"tpch_{given.scale}",
        lambda draft: data.run("tpchgen-cli", "parquet", "-s", given.scale, "-o", draft),
    )
    yield Statement(f"SET spark.sql.shuffle.partitions = {given.partitions}")
    yield Statement(f"SET spark.sql.autoBroadcastJoinThreshold = {threshold}")
    for table in TPCH_TABLES:
        yield Statement(
            f"CREATE TEMPORARY VIEW {table} USING parquet OPTIONS (path '{folder}/{table}.parquet')"
        )


def tpcds(given: argparse.Namespace) -> Iterator[Statement]:
    """At a tenth of TPC-H's scale, with a threshold that the three tables of sales exceed."""
    scale = f"{float(given.scale) / 10:g}"
    folder = data.made_once(
        given.data.absolute() / f"tpcds_{scale}",
        lambda draft: data.run("tpcgen-cli", "tpcds", "parquet", "-s", scale, "-o", draft),
    )
    yield Statement(f"SET spark.sql.shuffle.partitions = {given.partitions}")
    yield Statement(f"SET spark.sql.autoBroadcastJoinThreshold = {int(float(scale) * 10 * 2**20)}")
    # With so few rows, some queries divide by zero.
    yield Statement("SET spark.sql.ansi.enabled = false")
    for table in sorted(folder.glob("*.parquet")):
        yield Statement(f"CREATE TEMPORARY VIEW {table.stem} USING parquet OPTIONS (path '{table}')")
    texts = data.made_once(given.data.absolute() / "tpcds-queries", tpc.write_tpcds_texts)
    for path in sorted(texts.glob("q*.sql"), key=lambda path: (int(path.stem.strip("qab")), path.stem)):
        sql = path.read_text().strip().removesuffix(";")
        # The generator knows this column by its newer name.
        yield Statement(re.sub(r"\bc_last_review_date\b", "c_last_review_date_sk", sql), path.stem)


def statements_of(suite: str, given: argparse.Namespace) -> Iterator[Statement]:
    if suite == "workloads":
        folders = {"tables": str(given.tables.absolute()), "samples": str(PROJECT / "sample-data")}
        yield from read_script(SCRIPTS / "workloads.sql", folders)
        return
    if suite == "small-shapes":
        yield from read_script(SCRIPTS / "small_tables.sql", {})
        yield from read_script(SCRIPTS / "shapes.sql", {})
        return
    if suite == "tpcds":
        yield from tpcds(given)
        return
    yield from tpch_setup(TPCH_THRESHOLDS[suite], given)
    if suite == "shapes":
        yield from read_script(SCRIPTS / "shapes.sql", {})
        return
    texts = data.made_once(given.data.absolute() / "tpch-queries", tpc.write_tpch_texts)
    for number in range(1, 23):
        yield Statement((texts / f"q{number}.sql").read_text().strip(), f"q{number}")


def shuffled(exchanges: list[Exchange]) -> int:
    return sum(exchange.bytes for exchange in exchanges if exchange.kind == "shuffle")


def report(
    suite: str, found: dict[str, list[Exchange]], real: dict[str, list[Exchange]], verbose: bool
) -> bool:
    """Prints a table. Tells whether all queries have the same exchanges, and bytes within a factor of 2."""
    print(
        f"\n## {suite}\n\n| query | exchanges | same | Spark's bytes | skiff's | ratio |\n" + "|---" * 6 + "|"
    )
    same_count, ratios = 0, []
    for name, ours in found.items():
        pairs = pair_up(real[name], ours)
        is_same = all(theirs and mine for theirs, mine in pairs)
        written, estimated = shuffled(real[name]), shuffled(ours)
        ratio = max(estimated, 1) / max(written, 1)
        same_count += is_same
        ratios.append(ratio)
        verdict = "yes" if is_same else "NO"
        print(f"| {name} | {len(real[name])} | {verdict} | {written:,} | {estimated:,} | {ratio:.2f} |")
        if verbose or not is_same or not 0.5 <= ratio <= 2:
            for theirs, mine in pairs:
                print(f"| | | | {theirs or 'none'} | {mine or 'none'} | |")
    close_count = sum(0.5 <= ratio <= 2 for ratio in ratios)
    print(
        f"\nOf {len(found)} queries, {same_count} have the same exchanges and {close_count} have bytes",
        end=" ",
    )
    print(f"within a factor of 2. The ratios run from {min(ratios):.2f} to {max(ratios):.2f}.")
    return same_count == close_count == len(found)


def main() -> int:
    given = parse_arguments()
    agrees = True
    with in_spark.Spark(given.data.absolute() / "spark-exchanges") as spark:
        for suite in given.suites:
            statements = [
                statement
                for statement in statements_of(suite, given)
                if not statement.name or any(fnmatch(statement.name, pattern) for pattern in given.queries)
            ]
            if real := spark.exchanges(statements):
                if given.record:
                    lines = (f"{name}: {'; '.join(map(str, made))}".rstrip() for name, made in real.items())
                    (SCRIPTS / f"{suite}.txt").write_text("\n".join(lines) + "\n")
                found = in_skiff.exchanges(given.skiff.absolute(), statements)
                agrees &= report(suite, found, real, given.verbose)
    return 0 if agrees else 1


if __name__ == "__main__":
    sys.exit(main())
