"""The suites: which queries each runs, on which engines, and the table that it makes of them."""

import tempfile
from collections.abc import Callable, Iterable
from dataclasses import replace

from . import etl, groups, process, report, shapes, spill, timing, tpc, web, workloads
from .model import Query
from .options import ENGINES, Options
from .report import Section, amount, quotient, ratio
from .synthetic import SyntheticSuite
from .timing import Contender

WITH_DUCKDB = ["skiff", "duckdb"]
SLOW_MS = 100
"""Queries that are quicker than this on one thread say little about scaling."""


def contenders(options: Options, able: list[str] = ENGINES) -> list[Contender]:
    return [Contender(engine, options.threads) for engine in options.engines if engine in able]


def compare(title: str, queries: Iterable[Query], chosen: list[Contender], options: Options) -> Section:
    return report.comparison(title, chosen, timing.measure(list(queries), chosen, options))


def workloads_suite(options: Options) -> Section:
    return compare("Workloads", workloads.at_benchmark_size(options), contenders(options), options)


def tpch_suite(options: Options) -> Section:
    return compare("TPC-H, scale factor 1", tpc.tpch(options), contenders(options), options)


def tpcds_suite(options: Options) -> Section:
    chosen = contenders(options, [*WITH_DUCKDB, "spark"])
    return compare("TPC-DS, scale factor 1", tpc.tpcds(options), chosen, options)


def synthetic_suite(title: str, suite: SyntheticSuite) -> Callable[[Options], Section]:
    able = ["skiff", *suite.peers]
    return lambda options: compare(title, suite.queries(options), contenders(options, able), options)


def process_suite(options: Options) -> Section:
    queries = [Query("select_1", [], "SELECT 1"), workloads.qa("qa_1", 1, options)]
    chosen = contenders(options, WITH_DUCKDB)
    results = process.measure([query for query in queries if options.wants(query.name)], chosen, options)
    return report.comparison("Whole process", chosen, results)


def convert_suite(options: Options) -> Section:
    tables = [workloads.people_table("csv", 1, options)]
    with tempfile.TemporaryDirectory(dir=options.data) as folder:
        sql, polars = "SELECT * FROM people", "workloads.all_people"
        query = Query("people", tables, sql, polars=polars, output=f"{folder}/out")
        return compare("CSV to Parquet with Snappy", [query], contenders(options), options)


def threads_suite(options: Options) -> Section:
    pairs = [(replace(who, threads=1), replace(who, threads=2)) for who in contenders(options, WITH_DUCKDB)]
    queries = [*workloads.at_benchmark_size(options), *tpc.tpch(options)]
    results = timing.measure(queries, [who for pair in pairs for who in pair], options)
    slow = {name: times for name, times in results.times_ms.items() if times.get(pairs[0][0], 0) > SLOW_MS}
    header, rows, means = ["query"], [[name] for name in slow], ["**geometric mean**"]
    for one, two in pairs:
        header += [f"{one.engine}, 1", f"{one.engine}, 2", "gain"]
        gains = [quotient(times.get(one), times.get(two)) for times in slow.values()]
        for row, times, gain in zip(rows, slow.values(), gains, strict=True):
            row += [amount(times.get(one)), amount(times.get(two)), ratio(gain)]
        means += ["", "", f"**{ratio(report.mean(gains))}**"]
    return report.section(
        f"One thread and two, for queries over {SLOW_MS} ms", header, [*rows, means], [results]
    )


def growth_suite(options: Options) -> Section:
    """Each size of each query gets new processes, so that it has a peak of its own."""
    chosen = contenders(options, WITH_DUCKDB)
    header, rows, results = ["query"], [], []
    for who in chosen:
        header += [who.engine, "ten times", "growth", "MB", "MB, ten times"]
    for pair in workloads.at_two_sizes(options):
        sizes = [timing.measure([query], chosen, options) for query in pair]
        row = [name := pair[0].name]
        for who in chosen:
            small, large = (size.times_ms[name].get(who) for size in sizes)
            row += [amount(small), amount(large), ratio(quotient(large, small))]
            row += [amount(size.peaks_mb[who]) for size in sizes]
        rows.append(row)
        results += sizes
    return report.section("Ten times the rows", header, rows, results)


def spill_suite(options: Options) -> Section:
    """Each query gets new processes, so that it has a peak of its own. skiff also runs with no limit."""
    chosen = contenders(options, WITH_DUCKDB)
    header = ["query", *(who.engine for who in chosen), "ratio", *(f"{who.engine}, MB" for who in chosen)]
    rows, results = [], []
    for query in spill.queries(options):
        result = timing.measure([query], chosen, options)
        timing.check_without_limit(query, chosen[0], result, options)
        times = [result.times_ms[query.name].get(who) for who in chosen]
        peaks = [result.peaks_mb[who] for who in chosen]
        rows.append(
            [query.name, *map(amount, times), ratio(quotient(times[0], times[-1])), *map(amount, peaks)]
        )
        results.append(result)
    return report.section(f"2 GB of rows under a limit of {spill.LIMIT_MB} MB", header, rows, results)


SUITES: dict[str, Callable[[Options], Section]] = {
    "workloads": workloads_suite,
    "tpch": tpch_suite,
    "etl": synthetic_suite("ETL", etl.SUITE),
    "web": synthetic_suite("Web analytics", web.SUITE),
    "groups": synthetic_suite("Group-bys and joins", groups.SUITE),
    "shapes": synthetic_suite("Range joins, long lists and moving windows", shapes.SUITE),
    "process": process_suite,
    "convert": convert_suite,
    "threads": threads_suite,
    "growth": growth_suite,
    "spill": spill_suite,
    "tpcds": tpcds_suite,
}
