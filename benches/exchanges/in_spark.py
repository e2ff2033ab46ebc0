"""Runs the queries of a script in Spark, and reads their exchanges from the plans that it executed."""

import hashlib
import json
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Any, Self

from pyspark.sql import SparkSession

from .model import COMPUTED, SETTINGS, Exchange, Statement

# These only spare Spark time.
ECONOMIES = {
    "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m",
    "spark.driver.memory": "3g",
    "spark.shuffle.sort.bypassMergeThreshold": "1",
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
}


def items(sequence: Any) -> list[Any]:
    """Those of a Scala sequence."""
    return [sequence.apply(index) for index in range(sequence.size())]


def key_names(keys: Any) -> list[str]:
    """Spark spells the key of a `<=>` as `coalesce(key, 0), isnull(key)`, which counts as one here."""
    names = []
    for key in items(keys):
        if key.nodeName() != "IsNull":
            columns = [column.name().lower() for column in items(key.references().toSeq())]
            is_named = len(columns) == 1 and columns[0].isidentifier() and not columns[0].startswith("_")
            names.append(columns[0] if is_named else COMPUTED)
    return names


def exchanges_below(node: Any, build_keys: list[str]) -> Iterator[Exchange]:
    """A reused exchange is a leaf of the plan, so each is found once."""

    def metric(name: str) -> int:
        return int(node.metrics().apply(name).value())

    name = node.nodeName()
    if name.endswith("Join"):
        build_keys = key_names(node.buildKeys()) if name == "BroadcastHashJoin" else []
    for child in items(node.subqueries()) + items(node.children()):
        yield from exchanges_below(child, build_keys)
    if name == "BroadcastExchange":
        yield Exchange("broadcast", build_keys, metric("numOutputRows"), metric("dataSize"))
    elif name == "Exchange":
        partitioning = node.outputPartitioning()
        has_keys = partitioning.toString().startswith(("hash", "range"))
        keys = key_names(partitioning.children()) if has_keys else []
        yield Exchange("shuffle", keys, metric("shuffleRecordsWritten"), metric("shuffleBytesWritten"))


class Spark:
    """Starts only when a query's figures are not yet in the folder `kept`."""

    def __init__(self, kept: Path) -> None:
        self.kept = kept
        self.resources = ExitStack()
        self.session: Any = None

    def __enter__(self) -> Self:
        self.kept.mkdir(parents=True, exist_ok=True)
        return self

    def __exit__(self, *_: object) -> None:
        self.resources.close()

    def new_session(self) -> Any:
        if not self.session:
            warehouse = self.resources.enter_context(tempfile.TemporaryDirectory())
            settings = SETTINGS | ECONOMIES | {"spark.sql.warehouse.dir": warehouse}
            builder = SparkSession.builder.master("local[1]").config(map=settings)
            self.session = self.resources.enter_context(builder.getOrCreate())
            self.session.sparkContext.setLogLevel("ERROR")
        return self.session.newSession()

    def exchanges(self, statements: list[Statement]) -> dict[str, list[Exchange]]:
        found = {}
        session, setup, done = None, [], 0
        for statement in statements:
            if not statement.name:
                setup.append(statement.sql)
                continue
            path = self.kept / (hashlib.sha1(repr([*setup, statement.sql]).encode()).hexdigest() + ".json")
            if not path.exists():
                print(f"running {statement.name} in Spark", file=sys.stderr)
                session = session or self.new_session()
                for sql in setup[done:]:
                    session.sql(sql)
                done = len(setup)
                plan = session.sql(statement.sql)._jdf.queryExecution().executedPlan()
                plan.executeCollect()
                made = [asdict(exchange) for exchange in exchanges_below(plan, [])]
                path.write_text(
                    json.dumps({"sql": statement.sql, "plan": plan.toString(), "exchanges": made})
                )
            found[statement.name] = [Exchange(**each) for each in json.loads(path.read_text())["exchanges"]]
        return found
