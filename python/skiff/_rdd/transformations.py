"""The calls that make an RDD of any other.

A function is called from a generator expression, where StopIteration is an error and not an early end.
"""

import random
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import accumulate, chain, count, cycle, pairwise
from typing import TYPE_CHECKING, Any

from pyspark.rddsampler import RDDRangeSampler, RDDSampler

from .._elements import Unary, routed_whole, sample_keys, zipped
from .actions import Actions
from .stages import Branch

if TYPE_CHECKING:
    from . import RDD


class Transformations(Actions):
    def map(self, f: Unary, preservesPartitioning: bool = False) -> "RDD":
        return self._each_partition(lambda elements: (f(element) for element in elements))

    def flatMap(self, f: Unary, preservesPartitioning: bool = False) -> "RDD":
        return self._each_partition(lambda elements: chain.from_iterable(f(element) for element in elements))

    def filter(self, f: Unary) -> "RDD":
        return self._each_partition(lambda elements: (element for element in elements if f(element)))

    def keyBy(self, f: Unary) -> "RDD":
        return self._each_partition(lambda elements: ((f(element), element) for element in elements))

    def mapPartitions(self, f: Unary, preservesPartitioning: bool = False) -> "RDD":
        return self.mapPartitionsWithIndex(lambda _, elements: f(elements))

    def mapPartitionsWithIndex(
        self, f: Callable[[int, Iterator[Any]], Iterable[Any]], preservesPartitioning: bool = False
    ) -> "RDD":
        return self._then(f, sees_partitions=True)

    def glom(self) -> "RDD":
        return self.mapPartitions(lambda elements: [list(elements)])

    def union(self, other: "Transformations") -> "RDD":
        def branches(exact: bool) -> list[Branch]:
            shift = self.getNumPartitions() if exact else 0
            later = [replace(branch, first=branch.first + shift) for branch in other._branches(exact)]
            return self._branches(exact) + later

        return self._derive(branches, lambda: self.getNumPartitions() + other.getNumPartitions())

    __add__ = union

    def distinct(self, numPartitions: int | None = None) -> "RDD":
        return (
            self.map(lambda element: (element, None)).reduceByKey(lambda kept, _: kept, numPartitions).keys()
        )

    def intersection(self, other: "RDD") -> "RDD":
        sides = self.map(lambda element: (element, None)).cogroup(other.map(lambda element: (element, None)))
        return sides.filter(lambda pair: all(pair[1])).keys()

    def subtract(self, other: "RDD", numPartitions: int | None = None) -> "RDD":
        unwanted = other.map(lambda element: (element, None))
        return self.map(lambda element: (element, None)).subtractByKey(unwanted, numPartitions).keys()

    def groupBy(
        self, f: Unary, numPartitions: int | None = None, partitionFunc: Unary | None = None
    ) -> "RDD":
        return self.keyBy(f).groupByKey(numPartitions, partitionFunc)

    def cartesian(self, other: "RDD") -> "RDD":
        """`other` is collected, and broadcast."""

        def pairs() -> "RDD":
            rights = self.context.broadcast(other.collect())
            return self.flatMap(lambda left: ((left, right) for right in rights.value))

        return self._later(pairs, self._count)

    def repartition(self, numPartitions: int) -> "RDD":
        def deal(partition: int, elements: Iterator[Any]) -> Iterable[Any]:
            targets = [(partition + turn) % numPartitions for turn in range(numPartitions)]
            return zip(cycle(targets), elements)

        return self._then(deal)._shuffled(self._count_or_default(numPartitions))

    def coalesce(self, numPartitions: int, shuffle: bool = False) -> "RDD":
        if shuffle:
            return self.repartition(numPartitions)
        wanted = self._count_or_default(numPartitions)

        def joined() -> Actions:
            before, after = self.getNumPartitions(), wanted()
            if before <= after:
                return self
            # Partition `n` takes those from `n * before // after` on.
            route = partial(routed_whole, lambda partition: ((partition + 1) * after - 1) // before)
            return self.mapPartitionsWithIndex(route)._shuffled(wanted)

        return self._later(joined, lambda: min(wanted(), self.getNumPartitions()))

    def sortBy(self, keyfunc: Unary, ascending: bool = True, numPartitions: int | None = None) -> "RDD":
        targets = self._count_or_default(numPartitions)

        def in_ranges() -> "RDD":
            kept, last = self._each_partition(iter).cache(), targets() - 1
            keys = sorted(kept._each_partition(partial(sample_keys, keyfunc)).collect()) if last else []
            bounds = [keys[len(keys) * place // (last + 1)] for place in range(1, last + 1) if keys]

            def route(element: Any) -> tuple[int, Any]:
                target = bisect_left(bounds, keyfunc(element))
                return (target if ascending else last - target), element

            return kept.map(route)._shuffled(targets)

        ranges = self._later(in_ranges, targets)
        return ranges._each_partition(lambda elements: sorted(elements, key=keyfunc, reverse=not ascending))

    def zipWithIndex(self) -> "RDD":
        def numbered() -> "RDD":
            # Kept, since a frame's rows may fall into other partitions when it runs again.
            kept = self._each_partition(iter).cache()
            starts = [0, *accumulate(kept._per_partition(lambda elements: sum(1 for _ in elements)))]
            return kept.mapPartitionsWithIndex(
                lambda partition, elements: zip(elements, count(starts[partition]))
            )

        return self._later(numbered, self._count)

    def zipWithUniqueId(self) -> "RDD":
        def numbered() -> "RDD":
            step = self.getNumPartitions()
            return self.mapPartitionsWithIndex(
                lambda partition, elements: zip(elements, count(partition, step))
            )

        return self._later(numbered, self._count)

    def zip(self, other: "RDD") -> "RDD":
        if self.getNumPartitions() != other.getNumPartitions():
            raise ValueError("Can only zip with RDD which has the same number of partitions")
        route = partial(routed_whole, lambda partition: partition)
        left = self.map(lambda element: (0, element)).mapPartitionsWithIndex(route)
        right = other.map(lambda element: (1, element)).mapPartitionsWithIndex(route)
        return left.union(right)._shuffled(self._count)._each_partition(zipped)

    def sample(self, withReplacement: bool, fraction: float, seed: int | None = None) -> "RDD":
        if fraction < 0:
            raise ValueError("Fraction must be nonnegative.")
        return self.mapPartitionsWithIndex(RDDSampler(withReplacement, fraction, seed).func)

    def randomSplit(self, weights: Sequence[float], seed: int | None = None) -> "list[RDD]":
        if any(weight < 0 for weight in weights) or not sum(weights):
            raise ValueError("Weights must be nonnegative, and their sum positive")
        seed = random.getrandbits(32) if seed is None else seed
        edges = accumulate((weight / sum(weights) for weight in weights), initial=0.0)
        samplers = [RDDRangeSampler(low, high, seed) for low, high in pairwise(edges)]
        return [self.mapPartitionsWithIndex(sampler.func) for sampler in samplers]
