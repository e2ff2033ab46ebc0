"""Runs PySpark programs on skiff, with no Java.

    import skiff

    spark = skiff.session()
    spark.range(3).show()

Importing this package changes nothing, and does not import PySpark.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from . import _requirements

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

__all__ = ["install", "session"]


def install() -> None:
    """Makes `SparkSession.builder.getOrCreate()` and `SparkContext(...)` use skiff in this process.

    The first session starts a private server, which ends with the process.
    """
    _requirements.check()
    from . import _client_limits

    _client_limits.lift()
    from . import _classic

    _classic.install()


def session(conf: Mapping[str, str | int | float | bool] | None = None) -> "SparkSession":
    """Calls `install`, and returns the running session or a new one, with the settings in `conf`."""
    install()
    from pyspark.sql import SparkSession

    return SparkSession.builder.config(map=dict(conf or {})).getOrCreate()
