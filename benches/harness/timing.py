"""Checks a list of queries on several engines, then times them in turns."""

import shutil
import statistics
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from . import answers
from .engines import Engine, Failed, make_engine
from .model import Query, Row, literal
from .options import Options


@dataclass(frozen=True)
class Contender:
    engine: str
    threads: int


@dataclass
class Measurements:
    times_ms: dict[str, dict[Contender, float]] = field(default_factory=dict)
    """Each query's median times. A contender that failed has none."""
    peaks_mb: dict[Contender, float | None] = field(default_factory=dict)
    answers: dict[str, dict[Contender, list[Row]]] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    all_agree: bool = True
    """Whether skiff ran every query and gave the reference's answer."""

    def complain(self, query: Query, contender: Contender, problem: str) -> None:
        self.problems.append(f"{query.name} on {contender.engine}: {problem}")
        self.all_agree &= contender.engine != "skiff"
        print(self.problems[-1], file=sys.stderr)

    def check(self, query: Query, found: dict[Contender, list[Row]]) -> None:
        """Compares each answer with that of the first engine that is not skiff."""
        reference = min(found, key=lambda contender: contender.engine == "skiff", default=None)
        for contender, rows in found.items():
            if reference and (difference := answers.difference(query, rows, found[reference])):
                self.complain(query, contender, f"differs from {reference.engine}: {difference}")


@contextmanager
def started(contenders: list[Contender], options: Options) -> Iterator[dict[Contender, Engine]]:
    engines = {
        contender: make_engine(contender.engine, contender.threads, options) for contender in contenders
    }
    try:
        yield engines
    finally:
        for engine in engines.values():
            engine.close()


def measure(queries: list[Query], contenders: list[Contender], options: Options) -> Measurements:
    """Answers come from separate processes, since turning them into text would swell the peers' peaks."""
    results = Measurements()
    with started(contenders, options) as engines:
        able = [check_query(query, engines, results) for query in queries]
    with started(contenders, options) as engines:
        for query, runners in zip(queries, able, strict=True):
            chosen = {contender: engines[contender] for contender in runners if options.runs > 0}
            results.times_ms[query.name] = time_query(query, chosen, options.runs, results)
        results.peaks_mb = {contender: engine.peak_mb() for contender, engine in engines.items()}
    return results


def check_query(query: Query, engines: dict[Contender, Engine], results: Measurements) -> list[Contender]:
    """Returns the contenders that could run the query."""
    print(f"checking {query.name}", file=sys.stderr)
    found = {}
    for contender, engine in engines.items():
        try:
            engine.load(query)
            found[contender] = written_digest(query, engine) if query.output else engine.answer(query)
        except Failed as failure:
            results.complain(query, contender, str(failure))
    results.check(query, found)
    results.answers[query.name] = found
    return list(found)


def check_without_limit(query: Query, contender: Contender, results: Measurements, options: Options) -> None:
    """Compares a contender's answer under the query's memory limit with its answer under none."""
    limited, free = results.answers[query.name].get(contender), Measurements()
    with started([contender], options) as engines:
        check_query(replace(query, memory_limit_mb=0), engines, free)
    if limited != free.answers[query.name].get(contender):
        results.complain(query, contender, "differs from its own answer with no limit")


def time_query(
    query: Query, engines: dict[Contender, Engine], runs: int, results: Measurements
) -> dict[Contender, float]:
    times: dict[Contender, list[float]] = {contender: [] for contender in engines}
    # A query that spills is too long to gain from warming up, and checking it has cached its files.
    warm_ups = 0 if query.memory_limit_mb else 1
    for run in range(warm_ups + runs):
        for contender in list(times):
            try:
                if run == 0:
                    engines[contender].load(query)
                clear_output(query)
                times[contender].append(engines[contender].time_ms(query))
            except Failed as failure:
                results.complain(query, contender, str(failure))
                del times[contender]
    medians = {contender: statistics.median(taken[warm_ups:]) for contender, taken in times.items()}
    shown = ", ".join(f"{contender.engine} {median:.1f}" for contender, median in medians.items())
    print(f"{query.name}: {shown}", file=sys.stderr)
    return medians


def clear_output(query: Query) -> None:
    if query.output:
        shutil.rmtree(query.output, ignore_errors=True)
        Path(query.output).mkdir()


def written_digest(query: Query, engine: Engine) -> list[Row]:
    """Runs a query that writes, and sums up the rows that DuckDB finds in its files."""
    import duckdb

    clear_output(query)
    engine.time_ms(query)
    sql = (
        f"SELECT count(*), sum(hash(t) % 1000000) FROM read_parquet({literal(query.output + '/*.parquet')}) t"
    )
    return [[str(value) for value in row] for row in duckdb.connect().execute(sql).fetchall()]
