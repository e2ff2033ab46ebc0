"""RDDs, as frames of pickled elements that the engine's workers compute.

Each class adds a family of calls to the one before: `Lineage`, `Actions`, `Transformations`, `Pairs`.
"""

from typing import Any

from pyspark.sql import DataFrame

from .._refusals import no_jvm, not_supported
from .pairs import Pairs

DATAFRAME_WAYS = {
    name: way
    for names, way in [
        ("countApprox countApproxDistinct meanApprox sumApprox", "df.agg()"),
        ("repartitionAndSortWithinPartitions", "df.repartition().sortWithinPartitions()"),
        ("sampleByKey", "df.sampleBy()"),
        ("saveAsHadoopDataset saveAsHadoopFile saveAsPickleFile saveAsSequenceFile", "df.write"),
        ("saveAsNewAPIHadoopDataset saveAsNewAPIHadoopFile", "df.write"),
        ("barrier pipe", "df.mapInPandas()"),
        ("toDebugString", "df.explain()"),
    ]
    for name in names.split()
}

# By `hasattr` of these, programs tell a frame from an RDD.
FRAME_MARKS = ("columns", "dtypes", "rdd", "schema", "toPandas", "write")


class RDD(Pairs):
    partitioner = None
    _name: str | None = None

    def name(self) -> str | None:
        return self._name

    def setName(self, name: str) -> "RDD":
        self._name = name
        return self

    def __repr__(self) -> str:
        return f"{self._name or 'RDD'} on skiff"

    def __class_getitem__(cls, _element: object) -> type:
        return cls

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise no_jvm(name) if name.startswith("_j") else AttributeError(name)
        if name in FRAME_MARKS:
            raise AttributeError(f"'RDD' object has no attribute '{name}'")
        same_call = f"df.{name}()" if hasattr(DataFrame, name) else "the DataFrame API"
        raise not_supported(f"RDD.{name}", DATAFRAME_WAYS.get(name, same_call))
