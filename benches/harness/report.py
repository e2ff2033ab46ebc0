"""Measurements as Markdown."""

import os
import platform
import re
import statistics
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from .options import Options
from .timing import Contender, Measurements

Figure = float | None


@dataclass(frozen=True)
class Section:
    text: str
    all_agree: bool


def heading(options: Options) -> str:
    def release(engine: str) -> str:
        if engine == "skiff":
            return subprocess.check_output([options.skiff, "--version"], text=True).strip()
        return f"{engine} {version('pyspark' if engine == 'spark' else engine)}"

    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    machine = f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, {platform.system()}"
    return (
        f"{machine}. {', '.join(map(release, options.engines))}.\n"
        f"Times are medians of {options.runs} warm runs on {options.threads} threads, in ms. "
        f"Parquet files are as {options.writer or 'their generators'} wrote them.\n"
    )


def amount(figure: Figure) -> str:
    return "-" if figure is None else f"{figure:.1f}" if figure < 100 else f"{figure:,.0f}"


def quotient(above: Figure, below: Figure) -> Figure:
    return above / below if above and below else None


def ratio(figure: Figure) -> str:
    return "-" if figure is None else f"{figure:.2f}"


def mean(figures: Sequence[Figure]) -> Figure:
    """There is none if any figure is missing, since a mean over fewer queries could not be compared."""
    known = [figure for figure in figures if figure]
    return statistics.geometric_mean(known) if known and len(known) == len(figures) else None


def section(title: str, header: list[str], rows: list[list[str]], results: Sequence[Measurements]) -> Section:
    lines = [f"### {title}", ""]
    rule = ["---", *["---:"] * (len(header) - 1)]
    lines += [f"| {' | '.join(row)} |" for row in [header, rule, *rows]]
    problems = [f"- {problem}" for result in results for problem in result.problems]
    engines = {who.engine for result in results for who in result.peaks_mb}
    lines += [
        "",
        *(problems or ["All answers agree." if len(engines) > 1 else "Answers were not checked."]),
        "",
    ]
    return Section("\n".join(lines), all(result.all_agree for result in results))


def comparison(title: str, contenders: list[Contender], results: Measurements) -> Section:
    """Each engine's time for each query, and skiff's over that of the fastest other engine."""

    def against_best(figures: dict[Contender, float]) -> Figure:
        ours = [figure for who, figure in figures.items() if who.engine == "skiff"]
        theirs = [figure for who, figure in figures.items() if who.engine != "skiff"]
        return quotient(min(ours, default=None), min(theirs, default=None))

    every = results.times_ms.values()
    rows = [
        [name, *(amount(times.get(who)) for who in contenders), ratio(against_best(times))]
        for name, times in results.times_ms.items()
    ]
    means = (amount(mean([times.get(who) for times in every])) for who in contenders)
    rows.append(
        ["**geometric mean**", *means, f"**{ratio(mean([against_best(times) for times in every]))}**"]
    )
    peaks = {who: peak for who, peak in results.peaks_mb.items() if peak}
    rows.append(
        ["peak memory, MB", *(amount(peaks.get(who)) for who in contenders), ratio(against_best(peaks))]
    )
    return section(title, ["query", *(who.engine for who in contenders), "skiff / best"], rows, [results])
