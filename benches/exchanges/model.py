"""Scripts, the exchanges of their queries, and which of one engine's exchanges is which of the other's."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from string import Template

SETTINGS = {
    "spark.sql.adaptive.enabled": "false",
    "spark.sql.leafNodeDefaultParallelism": "2",
    "spark.sql.session.timeZone": "UTC",
}
"""Both engines start with these."""

COMPUTED = "*"
"""Stands for a key that Spark computes under a name of its own, such as `_groupingexpression`."""


@dataclass(frozen=True)
class Statement:
    sql: str
    name: str = ""
    """Only a query whose exchanges are compared has one."""


@dataclass(frozen=True)
class Exchange:
    kind: str
    keys: list[str]
    rows: int
    bytes: int

    def __str__(self) -> str:
        size = f", {self.bytes:,} bytes" if self.kind == "shuffle" else ""
        return f"{self.kind} ({', '.join(self.keys)}) {self.rows:,} rows{size}"


def read_script(path: Path, variables: dict[str, str]) -> Iterator[Statement]:
    """Each statement ends a line with `;`. A line such as `-- query: q1` names the next one."""
    for text in Template(path.read_text()).substitute(variables).split(";\n")[:-1]:
        name = re.search(r"^-- query: (\S+)$", text, re.MULTILINE)
        yield Statement(re.sub(r"^--.*", "", text, flags=re.MULTILINE).strip(), name[1] if name else "")


def is_same(spark: Exchange, skiff: Exchange) -> bool:
    """Whether they have one kind and the same keys. Of a computed key, Spark's plan may give only a name."""
    if (spark.kind, len(spark.keys)) != (skiff.kind, len(skiff.keys)):
        return False
    unnamed = [key for key in spark.keys if key != COMPUTED and key not in skiff.keys]
    return len(unnamed) <= sum(not key.isidentifier() for key in skiff.keys)


def pair_up(spark: list[Exchange], skiff: list[Exchange]) -> list[tuple[Exchange | None, Exchange | None]]:
    """Among exchanges that are the same, those closest in rows go together."""
    left, right = dict(enumerate(spark)), dict(enumerate(skiff))
    fitting = [
        (abs(a.rows - b.rows), i, j) for i, a in left.items() for j, b in right.items() if is_same(a, b)
    ]
    partners: dict[int, Exchange] = {}
    for _, i, j in sorted(fitting):
        if i not in partners and j in right:
            partners[i] = right.pop(j)
    return [*((left[i], partners.get(i)) for i in left), *((None, extra) for extra in right.values())]
