"""`delta.tables.DeltaTable`, for programs that were written for Delta Lake's own package."""

import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib.util import find_spec
from types import ModuleType
from typing import Any, NoReturn, TypeVar

from pyspark.errors import AnalysisException
from pyspark.sql import Column
from pyspark.sql.connect import proto
from pyspark.sql.connect.dataframe import DataFrame
from pyspark.sql.connect.functions import expr
from pyspark.sql.connect.session import SparkSession

Expression = str | Column
Assignments = Mapping[str, Expression]
Builder = TypeVar("Builder")
Action = proto.MergeAction


def quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def path_name(path: str | os.PathLike[str]) -> str:
    return "delta." + quoted(os.fspath(path))


def to_plan(spark: SparkSession, expression: Expression) -> proto.Expression:
    if not isinstance(expression, str | Column):
        raise TypeError(f"expected a Column or a string of SQL, not {type(expression).__name__}")
    column: Any = expr(expression) if isinstance(expression, str) else expression
    plan: proto.Expression = column.to_plan(spark.client)
    return plan


def action(
    spark: SparkSession,
    kind: "Action.ActionType.ValueType",
    condition: Expression | None,
    values: Assignments | None = None,
) -> proto.Expression:
    if values is None and kind in (Action.ACTION_TYPE_UPDATE, Action.ACTION_TYPE_INSERT):
        raise ValueError("the columns and their new values are missing")
    assignments = [
        Action.Assignment(key=to_plan(spark, name), value=to_plan(spark, value))
        for name, value in (values or {}).items()
    ]
    test = None if condition is None else to_plan(spark, condition)
    return proto.Expression(merge_action=Action(action_type=kind, condition=test, assignments=assignments))


def refusal(name: str, instead: str) -> Any:
    def refuse(*_args: object, **_kwargs: object) -> NoReturn:
        raise NotImplementedError(f"skiff does not support DeltaTable.{name}; {instead}")

    return staticmethod(refuse)


@dataclass(frozen=True)
class DeltaTable:
    """A table by its name or its path. Every call works on the version that is then the latest."""

    _spark: SparkSession
    _name: str
    _alias: str | None = None

    create = refusal("create", "use CREATE TABLE … USING delta")
    createIfNotExists = refusal("createIfNotExists", "use CREATE TABLE IF NOT EXISTS … USING delta")
    createOrReplace = refusal("createOrReplace", "use CREATE OR REPLACE TABLE … USING delta")
    convertToDelta = refusal("convertToDelta", "read the files and save them with format('delta')")

    @classmethod
    def forPath(
        cls, sparkSession: SparkSession, path: str, hadoopConf: Mapping[str, str] | None = None
    ) -> "DeltaTable":
        if hadoopConf:
            raise NotImplementedError("skiff does not support hadoopConf; put the settings on the session")
        return cls.forName(sparkSession, path_name(path))

    @classmethod
    def forName(cls, sparkSession: SparkSession, tableOrViewName: str) -> "DeltaTable":
        table = cls(sparkSession, tableOrViewName)
        # It fails unless there is such a table.
        table.history(0)
        return table

    @classmethod
    def isDeltaTable(cls, sparkSession: SparkSession, identifier: str) -> bool:
        try:
            cls.forPath(sparkSession, identifier)
        except AnalysisException as error:
            if error.getCondition() in ("PATH_NOT_FOUND", "DELTA_MISSING_DELTA_TABLE"):
                return False
            raise
        return True

    def toDF(self) -> DataFrame:
        rows: Any = self._spark.read.table(self._name)
        frame: DataFrame = rows if self._alias is None else rows.alias(self._alias)
        return frame

    def alias(self, aliasName: str) -> "DeltaTable":
        return replace(self, _alias=aliasName)

    def delete(self, condition: Expression | None = None) -> None:
        self._change(match_actions=[action(self._spark, Action.ACTION_TYPE_DELETE, condition)])

    def update(self, condition: Expression | None = None, set: Assignments | None = None) -> None:
        self._change(match_actions=[action(self._spark, Action.ACTION_TYPE_UPDATE, condition, set)])

    def merge(self, source: DataFrame, condition: Expression) -> "DeltaMergeBuilder":
        return DeltaMergeBuilder(self, source, condition)

    def history(self, limit: int | None = None) -> DataFrame:
        return self._sql("DESCRIBE HISTORY", "" if limit is None else f"LIMIT {int(limit)}")

    def detail(self) -> DataFrame:
        return self._sql("DESCRIBE DETAIL")

    def vacuum(self, retentionHours: float | None = None) -> DataFrame:
        return self._sql("VACUUM", "" if retentionHours is None else f"RETAIN {float(retentionHours)} HOURS")

    def optimize(self) -> "DeltaOptimizeBuilder":
        return DeltaOptimizeBuilder(self)

    def restoreToVersion(self, version: int) -> DataFrame:
        return self._sql("RESTORE TABLE", "TO VERSION AS OF :moment", moment=version)

    def restoreToTimestamp(self, timestamp: str) -> DataFrame:
        return self._sql("RESTORE TABLE", "TO TIMESTAMP AS OF :moment", moment=timestamp)

    def _sql(self, statement: str, clauses: str = "", **args: object) -> DataFrame:
        text = f"{statement} IDENTIFIER(:table) {clauses}"
        result: Any = self._spark.sql(text, args={"table": self._name, **args})
        frame: DataFrame = result
        return frame

    def _change(self, **fields: Any) -> None:
        target = self._name if self._alias is None else f"{self._name} AS {quoted(self._alias)}"
        command = proto.MergeIntoTableCommand(target_table_name=target, **fields)
        self._spark.client.execute_command(proto.Command(merge_into_table_command=command))


@dataclass(frozen=True)
class DeltaMergeBuilder:
    _table: DeltaTable
    _source: DataFrame
    _condition: Expression
    _matched: tuple[proto.Expression, ...] = ()
    _not_matched: tuple[proto.Expression, ...] = ()
    _not_matched_by_source: tuple[proto.Expression, ...] = ()
    _evolves_schema: bool = False

    def whenMatchedUpdate(
        self, condition: Expression | None = None, set: Assignments | None = None
    ) -> "DeltaMergeBuilder":
        return self._with("_matched", Action.ACTION_TYPE_UPDATE, condition, set)

    def whenMatchedUpdateAll(self, condition: Expression | None = None) -> "DeltaMergeBuilder":
        return self._with("_matched", Action.ACTION_TYPE_UPDATE_STAR, condition)

    def whenMatchedDelete(self, condition: Expression | None = None) -> "DeltaMergeBuilder":
        return self._with("_matched", Action.ACTION_TYPE_DELETE, condition)

    def whenNotMatchedInsert(
        self, condition: Expression | None = None, values: Assignments | None = None
    ) -> "DeltaMergeBuilder":
        return self._with("_not_matched", Action.ACTION_TYPE_INSERT, condition, values)

    def whenNotMatchedInsertAll(self, condition: Expression | None = None) -> "DeltaMergeBuilder":
        return self._with("_not_matched", Action.ACTION_TYPE_INSERT_STAR, condition)

    def whenNotMatchedBySourceUpdate(
        self, condition: Expression | None = None, set: Assignments | None = None
    ) -> "DeltaMergeBuilder":
        return self._with("_not_matched_by_source", Action.ACTION_TYPE_UPDATE, condition, set)

    def whenNotMatchedBySourceDelete(self, condition: Expression | None = None) -> "DeltaMergeBuilder":
        return self._with("_not_matched_by_source", Action.ACTION_TYPE_DELETE, condition)

    def withSchemaEvolution(self) -> "DeltaMergeBuilder":
        return replace(self, _evolves_schema=True)

    def execute(self) -> None:
        spark = self._table._spark
        self._table._change(
            source_table_plan=self._source._plan.plan(spark.client),
            merge_condition=to_plan(spark, self._condition),
            match_actions=self._matched,
            not_matched_actions=self._not_matched,
            not_matched_by_source_actions=self._not_matched_by_source,
            with_schema_evolution=self._evolves_schema,
        )

    def _with(
        self,
        clauses: str,
        kind: "Action.ActionType.ValueType",
        condition: Expression | None,
        values: Assignments | None = None,
    ) -> "DeltaMergeBuilder":
        added = action(self._table._spark, kind, condition, values)
        changes: dict[str, Any] = {clauses: (*getattr(self, clauses), added)}
        return replace(self, **changes)


@dataclass(frozen=True)
class DeltaOptimizeBuilder:
    _table: DeltaTable
    _filters: tuple[str, ...] = ()

    def where(self, partitionFilter: str) -> "DeltaOptimizeBuilder":
        return replace(self, _filters=(*self._filters, partitionFilter))

    def executeCompaction(self) -> DataFrame:
        return self._table._sql("OPTIMIZE", self._where())

    def executeZOrderBy(self, *cols: str | list[str] | tuple[str, ...]) -> DataFrame:
        names = [name for given in cols for name in ([given] if isinstance(given, str) else given)]
        keys = ", ".join(f"IDENTIFIER(:key{index})" for index in range(len(names)))
        args = {f"key{index}": name for index, name in enumerate(names)}
        return self._table._sql("OPTIMIZE", f"{self._where()} ZORDER BY ({keys})", **args)

    def _where(self) -> str:
        return "WHERE " + " AND ".join(f"({test}\n)" for test in self._filters) if self._filters else ""


def configure_spark_with_delta_pip(
    spark_session_builder: Builder, extra_packages: list[str] | None = None
) -> Builder:
    """There are no jars to add."""
    return spark_session_builder


def is_programs_own() -> bool:
    """Whether `import delta` gives a module other than Delta Lake's."""
    spec = None if "delta" in sys.modules else find_spec("delta")
    origin = spec.origin if spec else getattr(sys.modules.get("delta"), "__file__", None)
    return origin is not None and not os.path.exists(os.path.join(os.path.dirname(origin), "pip_utils.py"))


def install() -> None:
    """Makes `import delta` give these classes, whether or not Delta Lake's package is installed."""
    if is_programs_own():
        return
    original: Any = getattr(sys.modules.get("delta.tables"), "DeltaTable", None)
    if original is not None:
        # For code that imported the class earlier.
        for name in ("forPath", "forName", "isDeltaTable"):
            setattr(original, name, getattr(DeltaTable, name))
    contents: dict[str, list[Any]] = {
        "delta": [DeltaTable, configure_spark_with_delta_pip],
        "delta.tables": [DeltaTable, DeltaMergeBuilder, DeltaOptimizeBuilder],
        "delta.pip_utils": [configure_spark_with_delta_pip],
    }
    for name, members in contents.items():
        module = sys.modules.setdefault(name, ModuleType(name))
        vars(module).update({member.__name__: member for member in members})
        if name != "delta":
            setattr(sys.modules["delta"], name.removeprefix("delta."), module)
