"""`SQLContext`, the session of scripts from before Spark 2."""

from typing import Any

from pyspark.sql import DataFrame

from . import _session
from ._context import SparkContext

CATALOG_CALLS = ("cacheTable", "clearCache", "createExternalTable", "refreshTable", "uncacheTable")


class SQLContext:
    def __init__(self, sparkContext: SparkContext, sparkSession: _session.Session | None = None) -> None:
        self.sparkSession = sparkSession or _session.get_or_create({})

    @classmethod
    def getOrCreate(cls, sc: SparkContext) -> "SQLContext":
        return cls(sc)

    def newSession(self) -> "SQLContext":
        return SQLContext(self.sparkSession.sparkContext, self.sparkSession.newSession())

    def setConf(self, key: str, value: bool | int | str) -> None:
        self.sparkSession.conf.set(key, value)

    def getConf(self, key: str, *defaultValue: str | None) -> str | None:
        return self.sparkSession.conf.get(key, *defaultValue)

    def registerDataFrameAsTable(self, df: DataFrame, tableName: str) -> None:
        df.createOrReplaceTempView(tableName)

    def dropTempTable(self, tableName: str) -> None:
        self.sparkSession.catalog.dropTempView(tableName)

    def tableNames(self, dbName: str | None = None) -> list[str]:
        return [table.name for table in self.sparkSession.catalog.listTables(dbName)]

    def __getattr__(self, name: str) -> Any:
        return getattr(self.sparkSession.catalog if name in CATALOG_CALLS else self.sparkSession, name)
