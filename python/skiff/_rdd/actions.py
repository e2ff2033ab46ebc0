"""The calls that run an RDD."""

import heapq
import operator
import os
import random
import shutil
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce
from itertools import chain, islice, pairwise
from typing import Any

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame
from pyspark.sql.types import StringType, StructType
from pyspark.statcounter import StatCounter

from .._elements import Binary, line_of
from .._partitions import write_rows, write_singly
from .._refusals import not_supported
from .stages import Lineage, elements_of

Key = Callable[[Any], Any] | None

CODECS = {
    "org.apache.hadoop.io.compress.GzipCodec": "gzip",
    "org.apache.hadoop.io.compress.BZip2Codec": "bzip2",
}


def even_bounds(low: float, high: float, buckets: int) -> list[Any]:
    """Whole numbers stay whole where they can."""
    if low == high:
        return [low, high]
    width = (high - low) / buckets
    width = int(width) if width.is_integer() else width
    return [low + step * width for step in range(buckets)] + [high]


class Actions(Lineage):
    def collect(self) -> list[Any]:
        return list(elements_of(self._frame().collect()))

    def toLocalIterator(self, prefetchPartitions: bool = False) -> Iterator[Any]:
        return elements_of(self._frame().toLocalIterator())

    def _per_partition(self, function: Callable[[Iterator[Any]], Any]) -> list[Any]:
        return self._each_partition(lambda elements: [function(elements)]).collect()

    def take(self, num: int) -> list[Any]:
        if num <= 0:
            return []
        firsts = self._each_partition(lambda elements: islice(elements, num))
        return list(elements_of(firsts._frame(write_singly).take(min(num, 2**31 - 1))))

    def first(self) -> Any:
        for element in self.take(1):
            return element
        raise ValueError("RDD is empty")

    def isEmpty(self) -> bool:
        return not self.take(1)

    def count(self) -> int:
        return sum(self._per_partition(lambda elements: sum(1 for _ in elements)))

    def reduce(self, f: Binary) -> Any:
        def reduced(elements: Iterator[Any]) -> list[Any]:
            return [reduce(f, elements, first) for first in islice(elements, 1)]

        if partial_results := self._each_partition(reduced).collect():
            return reduce(f, partial_results)
        raise ValueError("Can not reduce() empty RDD")

    def treeReduce(self, f: Binary, depth: int = 2) -> Any:
        return self.reduce(f)

    def aggregate(self, zeroValue: Any, seqOp: Binary, combOp: Binary) -> Any:
        return reduce(
            combOp, self._per_partition(lambda elements: reduce(seqOp, elements, zeroValue)), zeroValue
        )

    def treeAggregate(self, zeroValue: Any, seqOp: Binary, combOp: Binary, depth: int = 2) -> Any:
        results = self._per_partition(lambda elements: reduce(seqOp, elements, zeroValue))
        return reduce(combOp, results) if results else zeroValue

    def fold(self, zeroValue: Any, op: Binary) -> Any:
        return self.aggregate(zeroValue, op, op)

    def sum(self) -> Any:
        return reduce(operator.add, self._per_partition(sum), 0)

    def max(self, key: Key = None) -> Any:
        return self.reduce(lambda a, b: max(a, b, key=key))

    def min(self, key: Key = None) -> Any:
        return self.reduce(lambda a, b: min(a, b, key=key))

    def stats(self) -> StatCounter:
        return reduce(StatCounter.mergeStats, self._per_partition(StatCounter), StatCounter())

    def histogram(self, buckets: int | Sequence[Any]) -> tuple[Sequence[Any], list[int]]:
        """The bounds, and the count from each up to the next. The last bucket has its upper bound too."""

        def present(items: Iterable[Any]) -> Iterator[Any]:
            return (item for item in items if item is not None and item == item)

        def ends(items: Iterable[Any]) -> list[Any]:
            kept = list(present(items))
            return [min(kept), max(kept)] if kept else []

        if isinstance(buckets, int):
            if buckets < 1:
                raise ValueError("a histogram needs at least one bucket")
            known = [end for pair in self._per_partition(ends) for end in pair]
            if not known:
                raise ValueError("an empty RDD has no range to divide into buckets")
            bounds = even_bounds(min(known), max(known), buckets)
        else:
            bounds = list(buckets)
            if len(bounds) < 2 or not all(low < high for low, high in pairwise(bounds)):
                raise ValueError("a histogram needs two bounds or more, in rising order")

        def count(items: Iterable[Any]) -> list[int]:
            counts = [0] * (len(bounds) - 1)
            for item in present(items):
                if bounds[0] <= item <= bounds[-1]:
                    counts[min(bisect_right(bounds, item), len(counts)) - 1] += 1
            return counts

        return bounds, [sum(column) for column in zip(count([]), *self._per_partition(count), strict=True)]

    def mean(self) -> float:
        return self.stats().mean()

    def variance(self) -> float:
        return self.stats().variance()

    def stdev(self) -> float:
        return self.stats().stdev()

    def sampleVariance(self) -> float:
        return self.stats().sampleVariance()

    def sampleStdev(self) -> float:
        return self.stats().sampleStdev()

    def countByValue(self) -> dict[Any, int]:
        totals: Counter[Any] = Counter()
        for counts in self._per_partition(Counter):
            totals.update(counts)
        return defaultdict(int, totals)

    def top(self, num: int, key: Key = None) -> list[Any]:
        best = self._per_partition(lambda elements: heapq.nlargest(num, elements, key))
        return heapq.nlargest(num, chain.from_iterable(best), key)

    def takeOrdered(self, num: int, key: Key = None) -> list[Any]:
        best = self._per_partition(lambda elements: heapq.nsmallest(num, elements, key))
        return heapq.nsmallest(num, chain.from_iterable(best), key)

    def takeSample(self, withReplacement: bool, num: int, seed: int | None = None) -> list[Any]:
        """The same seed gives the same sample, but not the one that Spark draws."""
        numbered, draw = self._each_partition(iter).zipWithIndex(), random.Random(seed)
        everything = range(numbered.count())
        if withReplacement and everything:
            places = draw.choices(everything, k=num)
        else:
            places = draw.sample(everything, min(num, len(everything)))
        wanted = set(places)
        found = {
            place: element for element, place in numbered.filter(lambda pair: pair[1] in wanted).collect()
        }
        return [found[place] for place in places]

    def foreach(self, f: Callable[[Any], object]) -> None:
        def each(elements: Iterator[Any]) -> None:
            for element in elements:
                f(element)

        self._per_partition(each)

    def foreachPartition(self, f: Callable[[Iterator[Any]], Any]) -> None:
        def run(_partition: int, elements: Iterator[Any]) -> Any:
            # A generator does its work only if it is read.
            result = f(elements)
            return result if isinstance(result, Iterator) else ()

        self._then(run, sees_partitions=True).count()

    def toDF(self, schema: Any = None, sampleRatio: float | None = None) -> DataFrame:
        return self.context._session().createDataFrame(self, schema, sampleRatio)

    def saveAsTextFile(self, path: str, compressionCodecClass: str | None = None) -> None:
        if compressionCodecClass is not None and compressionCodecClass not in CODECS:
            raise not_supported(f"the codec {compressionCodecClass}", " or ".join(CODECS))
        folder = path.removeprefix("file://").removeprefix("file:")
        if "://" not in folder and compressionCodecClass is None:
            return self._save_locally(os.path.abspath(folder))
        self._lines().write.text(path, compression=CODECS.get(compressionCodecClass or ""))

    def _lines(self) -> DataFrame:
        lines = self._each_partition(lambda elements: ((line_of(element),) for element in elements))
        return lines._frame(write_rows, StructType().add("value", StringType()))

    def _save_locally(self, folder: str) -> None:
        """A file for each partition under Spark's name for it, which readers see only once all are whole."""
        draft = os.path.join(folder, "_temporary")

        def write(partition: int, elements: Iterator[Any]) -> list[str]:
            name = f"part-{partition:05}"
            with open(os.path.join(draft, name), "w", encoding="utf-8", newline="") as file:
                file.writelines(f"{line_of(element)}\n" for element in elements)
            return [name]

        try:
            os.makedirs(folder)
        except FileExistsError:
            raise AnalysisException(f"[PATH_ALREADY_EXISTS] the folder {folder} already exists") from None
        try:
            os.mkdir(draft)
            for name in self._then(write, sees_partitions=True).collect():
                os.rename(os.path.join(draft, name), os.path.join(folder, name))
            os.rmdir(draft)
            open(os.path.join(folder, "_SUCCESS"), "w").close()
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise
