"""The calls on an RDD of keys and values."""

import copy
from collections.abc import Iterable
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any

from .._elements import Binary, Unary, combine, grouped, portable_hash, tag, untagged
from .transformations import Transformations

if TYPE_CHECKING:
    from . import RDD

# Before a shuffle, partial results are sent on once there are this many.
MOST_PARTIAL_RESULTS = 500_000


class Pairs(Transformations):
    def keys(self) -> "RDD":
        return self._each_partition(lambda pairs: (pair[0] for pair in pairs))

    def values(self) -> "RDD":
        return self._each_partition(lambda pairs: (pair[1] for pair in pairs))

    def mapValues(self, f: Unary) -> "RDD":
        return self._each_partition(lambda pairs: ((pair[0], f(pair[1])) for pair in pairs))

    def flatMapValues(self, f: Unary) -> "RDD":
        return self._each_partition(
            lambda pairs: ((pair[0], value) for pair in pairs for value in f(pair[1]))
        )

    def partitionBy(self, numPartitions: int | None, partitionFunc: Unary | None = None) -> "RDD":
        targets, number_of = self._count_or_default(numPartitions), partitionFunc or portable_hash

        def routed() -> "RDD":
            count = targets()
            return self._each_partition(
                lambda pairs: ((number_of(key) % count, (key, value)) for key, value in pairs)
            )

        return self._later(routed, self._count)._shuffled(targets)

    def combineByKey(
        self,
        createCombiner: Unary,
        mergeValue: Binary,
        mergeCombiners: Binary,
        numPartitions: int | None = None,
        partitionFunc: Unary | None = None,
    ) -> "RDD":
        partials = self._each_partition(partial(combine, createCombiner, mergeValue, MOST_PARTIAL_RESULTS))
        shuffled = partials.partitionBy(numPartitions, partitionFunc)
        return shuffled._each_partition(partial(combine, lambda first: first, mergeCombiners, None))

    def reduceByKey(
        self, func: Binary, numPartitions: int | None = None, partitionFunc: Unary | None = None
    ) -> "RDD":
        return self.combineByKey(lambda first: first, func, func, numPartitions, partitionFunc)

    def aggregateByKey(
        self,
        zeroValue: Any,
        seqFunc: Binary,
        combFunc: Binary,
        numPartitions: int | None = None,
        partitionFunc: Unary | None = None,
    ) -> "RDD":
        def start(first: Any) -> Any:
            return seqFunc(copy.deepcopy(zeroValue), first)

        return self.combineByKey(start, seqFunc, combFunc, numPartitions, partitionFunc)

    def foldByKey(
        self,
        zeroValue: Any,
        func: Binary,
        numPartitions: int | None = None,
        partitionFunc: Unary | None = None,
    ) -> "RDD":
        return self.aggregateByKey(zeroValue, func, func, numPartitions, partitionFunc)

    def groupByKey(self, numPartitions: int | None = None, partitionFunc: Unary | None = None) -> "RDD":
        return self.partitionBy(numPartitions, partitionFunc)._each_partition(grouped)

    def sortByKey(
        self, ascending: bool = True, numPartitions: int | None = None, keyfunc: Unary = lambda key: key
    ) -> "RDD":
        return self.sortBy(lambda pair: keyfunc(pair[0]), ascending, numPartitions)

    def _cogrouped(self, others: Iterable["Pairs"], numPartitions: int | None) -> "RDD":
        sides = [self, *others]
        width = len(sides)
        tagged = self.context.union(
            [side.mapValues(partial(tag, number)) for number, side in enumerate(sides)]
        )
        return tagged.groupByKey(numPartitions).mapValues(partial(untagged, width))

    def cogroup(self, other: "Pairs", numPartitions: int | None = None) -> "RDD":
        return self._cogrouped([other], numPartitions)

    def groupWith(self, other: "Pairs", *others: "Pairs") -> "RDD":
        return self._cogrouped([other, *others], None)

    def _join(
        self, other: "Pairs", numPartitions: int | None, no_left: list[None], no_right: list[None]
    ) -> "RDD":
        """`no_left` and `no_right` stand in for a side that lacks the key."""
        groups = self.cogroup(other, numPartitions)
        return groups.flatMapValues(lambda sides: product(sides[0] or no_left, sides[1] or no_right))

    def join(self, other: "Pairs", numPartitions: int | None = None) -> "RDD":
        return self._join(other, numPartitions, [], [])

    def leftOuterJoin(self, other: "Pairs", numPartitions: int | None = None) -> "RDD":
        return self._join(other, numPartitions, [], [None])

    def rightOuterJoin(self, other: "Pairs", numPartitions: int | None = None) -> "RDD":
        return self._join(other, numPartitions, [None], [])

    def fullOuterJoin(self, other: "Pairs", numPartitions: int | None = None) -> "RDD":
        return self._join(other, numPartitions, [None], [None])

    def subtractByKey(self, other: "Pairs", numPartitions: int | None = None) -> "RDD":
        return self.cogroup(other, numPartitions).flatMapValues(lambda sides: () if sides[1] else sides[0])

    def collectAsMap(self) -> dict[Any, Any]:
        return dict(self.collect())

    def countByKey(self) -> dict[Any, int]:
        return self.keys().countByValue()

    def reduceByKeyLocally(self, func: Binary) -> dict[Any, Any]:
        reduced = partial(combine, lambda first: first, func, None)
        return dict(reduced(self._each_partition(reduced).collect()))

    def lookup(self, key: Any) -> list[Any]:
        return self.filter(lambda pair: pair[0] == key).values().collect()
