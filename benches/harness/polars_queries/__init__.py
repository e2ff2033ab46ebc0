"""The queries in Polars' lazy API, which is how its users write them."""

from polars import LazyFrame

from ..model import Query
from . import tpch, workloads
from .tables import Tables


def build(query: Query) -> LazyFrame:
    module, function = query.polars.split(".")
    frame: LazyFrame = getattr({"tpch": tpch, "workloads": workloads}[module], function)(Tables(query.tables))
    return frame
