"""Runs the examples in PySpark's own docstrings against skiff.

    python python/tests/doctests.py                   # all, with the share that passes
    python python/tests/doctests.py -v window Column. # those whose name holds a word, with each failure
    python python/tests/doctests.py --update          # records which pass now
    python python/tests/doctests.py --real-spark      # finds again which count; needs Java

doctests.txt lists the docstrings that count: those that pass on Spark's Connect server and need no JVM.
Each is marked `pass` or `fail` for skiff. The exit status is 1 if one that is marked `pass` fails.
"""

import argparse
import doctest
import importlib
import io
import os
import signal
import sys
import tempfile
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import chdir, redirect_stderr, suppress
from pathlib import Path
from types import FrameType

from pyspark.errors import PySparkException
from servers import Server, skiff_binary, start_skiff, start_spark, use_utc

LIST = Path(__file__).with_name("doctests.txt")

# Each area's docstrings are taken from where PySpark takes them to test its Connect client.
MODULES = {
    "column": "pyspark.sql.column",
    "dataframe": "pyspark.sql.dataframe",
    "functions": "pyspark.sql.connect.functions.builtin",
    "group": "pyspark.sql.connect.group",
    "window": "pyspark.sql.window",
    "catalog": "pyspark.sql.connect.catalog",
    "readwriter": "pyspark.sql.connect.readwriter",
    "tvf": "pyspark.sql.connect.tvf",
}
NEED_A_JVM = {"functions.java_method", "functions.reflect", "functions.try_reflect"}
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE | doctest.IGNORE_EXCEPTION_DETAIL
SECONDS_FOR_SKIFF = 60


def docstrings() -> Iterator[doctest.DocTest]:
    """Every docstring with an example that runs, under a name such as `column.Column.alias`."""
    for area, module in MODULES.items():
        for test in doctest.DocTestFinder().find(importlib.import_module(module)):
            test.name = area + test.name.removeprefix(module)
            runs = any(not example.options.get(doctest.SKIP) for example in test.examples)
            if runs and test.name not in NEED_A_JVM:
                yield test


def first_failure(test: doctest.DocTest) -> str | None:
    """Runs a docstring's examples, and describes the first that fails."""
    try:
        with redirect_stderr(io.StringIO()):
            doctest.DebugRunner(verbose=False, optionflags=FLAGS).run(test)
    except doctest.DocTestFailure as failure:
        example = failure.example
        return f"wrong output\n>>> {example.source}expected:\n{example.want}got:\n{failure.got}"
    except doctest.UnexpectedException as failure:
        kind, error, _ = failure.exc_info
        message = str(error).strip().partition("\n")[0][:200]
        return f"{kind.__name__}: {message}\n>>> {failure.example.source}"
    return None


def raise_timeout(_signal: int, _frame: FrameType | None) -> None:
    raise TimeoutError("the docstring took too long")


class Runner:
    """Runs each docstring in a new session, so that none depends on what another left."""

    def __init__(self, start: Callable[[Path], Server], folder: Path, seconds: int) -> None:
        self.start = start
        self.folder = folder
        self.seconds = seconds
        self.server = start(folder)

    def run(self, test: doctest.DocTest) -> str | None:
        if self.server.process.poll() is not None:
            self.server = self.start(self.folder)
        spark = test.globs["spark"] = self.server.session()
        signal.signal(signal.SIGALRM, raise_timeout)
        signal.alarm(self.seconds)
        failure = first_failure(test)
        signal.alarm(0)
        if failure:
            # It may have stopped before dropping its tables.
            with suppress(PySparkException):
                for database in spark.sql("SHOW DATABASES").collect():
                    if database[0] != "default":
                        spark.sql(f"DROP DATABASE `{database[0]}` CASCADE")
                for table in spark.sql("SHOW TABLES IN default").collect():
                    if not table.isTemporary:
                        spark.sql(f"DROP TABLE default.`{table.tableName}`")
        spark.stop()
        return failure


def read_list() -> dict[str, bool]:
    """The docstrings that count, and whether each is known to pass."""
    lines = LIST.read_text().splitlines() if LIST.exists() else []
    return {name: mark == "pass" for mark, name in map(str.split, lines)}


def write_list(known: dict[str, bool]) -> None:
    LIST.write_text("".join(f"{'pass' if known[name] else 'fail'} {name}\n" for name in sorted(known)))


def print_shares(passed: dict[str, bool]) -> None:
    totals = Counter(name.partition(".")[0] for name in passed)
    passes = Counter(name.partition(".")[0] for name in passed if passed[name])
    totals["all"], passes["all"] = totals.total(), passes.total()
    for area, total in totals.items():
        print(f"{area:<12}{passes[area]:>4} of {total:<4}{passes[area] / total:>7.1%}")


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("words", nargs="*", help="run only the docstrings whose name holds one of these")
    parser.add_argument("-v", "--verbose", action="store_true", help="show the example that failed")
    parser.add_argument("--failing", action="store_true", help="run only those that are marked `fail`")
    parser.add_argument("--update", action="store_true", help="record the results in doctests.txt")
    parser.add_argument("--real-spark", action="store_true", help="list those that pass on Spark")
    return parser.parse_args()


def main() -> int:
    arguments = parse_arguments()
    os.environ["SKIFF_BINARY"] = str(skiff_binary())
    warnings.simplefilter("ignore")
    use_utc()
    known = read_list()
    tests = [test for test in docstrings() if any(word in test.name for word in arguments.words or [""])]
    if known and not arguments.real_spark:
        tests = [test for test in tests if test.name in known]
    if arguments.failing:
        tests = [test for test in tests if not known.get(test.name)]
    if not tests:
        sys.exit("no docstring matches")

    passed = {}
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        if arguments.real_spark:
            runner = Runner(start_spark, Path(folder), seconds=0)
        else:
            runner = Runner(start_skiff, Path(folder), SECONDS_FOR_SKIFF)
        try:
            for test in tests:
                failure = runner.run(test)
                passed[test.name] = failure is None
                if failure:
                    shown = failure if arguments.verbose else failure.partition("\n")[0]
                    print(f"{test.name}: {shown}", flush=True)
        finally:
            runner.server.stop()
    print_shares(passed)

    if arguments.real_spark:
        counting = (known.keys() - passed.keys()) | {name for name in passed if passed[name]}
        write_list({name: known.get(name, False) for name in counting})
        return 0
    broken = [name for name in passed if known.get(name) and not passed[name]]
    mended = [name for name in passed if passed[name] and not known.get(name)]
    if broken:
        print("These passed before:", *broken, sep="\n  ")
    if arguments.update:
        write_list(known | passed)
    elif mended:
        print(f"{len(mended)} more pass than doctests.txt says; record them with --update.")
    return 1 if broken else 0


if __name__ == "__main__":
    sys.exit(main())
