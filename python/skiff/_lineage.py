"""Settles what `other.x` means in a step whose frame was not made from `other`.

The client sends only the step's own tree, so the server could do no better than take the frame's own `x`.
Classic Spark takes the column that `other` got from a frame which both were made from, and otherwise fails.
So this follows `x` down through the steps of `other`, until it meets a step of the frame.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextvars import ContextVar
from typing import Any

from pyspark.errors import PySparkException
from pyspark.errors.exceptions.connect import AnalysisException
from pyspark.sql.connect import plan
from pyspark.sql.connect.column import Column
from pyspark.sql.connect.dataframe import DataFrame
from pyspark.sql.connect.expressions import CastExpression, ColumnAlias, ColumnReference

Step = Any
# For a frame's id and the name of one of its columns, the id to send in its place.
Redirections = dict[tuple[int, str], int]

redirections: ContextVar[Redirections] = ContextVar("redirections")

plain_column = DataFrame._col
plain_frame = DataFrame.__init__
plain_step = plan.LogicalPlan.__init__
plain_subqueries = plan.LogicalPlan._collect_references
plain_reference = ColumnReference.to_plan


class Subqueries(list[Step]):
    """What PySpark finds in a step's expressions, and beside it the columns that came from frames."""

    borrowed: list[Any]


def column_of_frame(frame: DataFrame, name: str, is_metadata_column: bool = False) -> Any:
    column: Any = plain_column(frame, name, is_metadata_column)
    if not is_metadata_column and not any(mark in name for mark in ".`*"):
        column._expr._lender = frame._plan
    return column


def forget_lenders(column: Column) -> None:
    """An outer column is meant to come from elsewhere."""
    column._expr.foreach(lambda part: vars(part).pop("_lender", None))


def collect_subqueries(expressions: Sequence[Any]) -> Subqueries:
    found = Subqueries(plain_subqueries(expressions))
    parts: list[Any] = []
    for expression in expressions:
        (expression._expr if isinstance(expression, Column) else expression).foreach(parts.append)
    found.borrowed = [part for part in parts if hasattr(part, "_lender")]
    return found


def start_step(step: Step, child: Step, references: Any = None) -> None:
    plain_step(step, child, references)
    step._borrowed = getattr(references, "borrowed", []) if child else []


def inputs(step: Step) -> list[Step]:
    found = (step._child, *(vars(step).get(name) for name in ("right", "other", "_other")))
    return [item for item in found if isinstance(item, plan.LogicalPlan)]


def steps_under(top: Step, goes_on: Callable[[Step], bool] = lambda _: True) -> Iterator[Step]:
    """Each step once, the nearest first."""
    queue, seen = [top], {id(top)}
    for step in queue:
        yield step
        for below in inputs(step) if goes_on(step) else []:
            if id(below) not in seen:
                seen.add(id(below))
                queue.append(below)


def contains(top: Step, wanted: Step) -> bool:
    """Each step of a long loop asks this, so the chain of first inputs is tried before all others."""
    step = top
    while step is not None and step is not wanted:
        step = step._child
    return step is wanted or any(step is wanted for step in steps_under(top))


def makes(step: Step, name: str) -> bool:
    """Whether a step is sure to have made its column `name`, rather than passed it on."""
    names: Iterable[str] = []
    if isinstance(step, plan.WithColumns):
        names = step._columnNames
    elif isinstance(step, plan.ToDF):
        return True
    elif isinstance(step, plan.Project | plan.Aggregate):
        columns = step._columns if isinstance(step, plan.Project) else step._aggregate_cols
        expressions = [column._expr for column in columns]
        names = [alias for item in expressions if isinstance(item, ColumnAlias) for alias in item._alias]
        names += [str(item._expr) for item in expressions if isinstance(item, CastExpression)]
    return name.lower() in map(str.lower, names)


def may_hide_steps(step: Step, frame: DataFrame) -> bool:
    """Whether it may stand for steps that the client cannot see, as a view does."""
    if isinstance(step, plan.Read):
        try:
            return frame._session.catalog.getTable(step.table_name).tableType in ("TEMPORARY", "VIEW")
        except PySparkException:
            return True
    return isinstance(step, plan.SQL | plan.CachedRemoteRelation | plan.CachedRelation)


def table_names(steps: Iterable[Step]) -> set[str]:
    names = [step.table_name for step in steps if isinstance(step, plan.Read)]
    return {name.rpartition(".")[2].strip("`").lower() for name in names}


def has_name(step: Step, name: str, frame: DataFrame) -> bool:
    return name.lower() in map(str.lower, DataFrame(step, frame._session).columns)


def origin(reference: Any, frame: DataFrame) -> int | None:
    """The id of the step whose column is meant, if any. Where that is not sure, it is the lender's own."""
    name, own = reference.name(), list(steps_under(frame._plan))
    own_ids = {id(step) for step in own}
    lineage = list(
        steps_under(reference._lender, lambda step: id(step) not in own_ids and not makes(step, name))
    )
    shared = [step for step in lineage if id(step) in own_ids and has_name(step, name, frame)]
    if len(shared) == 1:
        return int(shared[0]._plan_id)
    if (
        shared
        or table_names(own) & table_names(lineage)
        or any(may_hide_steps(step, frame) for step in own + lineage)
    ):
        return int(reference._plan_id)
    return None


def missing(name: str, frame: DataFrame) -> AnalysisException:
    has_namesake = any(has_name(step, name, frame) for step in inputs(frame._plan))
    subclass = "APPEAR_IN_OPERATION" if has_namesake else "MISSING_FROM_INPUT"
    condition = f"MISSING_ATTRIBUTES.RESOLVED_ATTRIBUTE_{subclass}"
    hint = f'`col("{name}")` means this frame\'s own' if has_namesake else "join the two frames first"
    return AnalysisException(
        message=f"[{condition}] `{name}` was taken from a frame that is no part of this one; {hint}",
        errorClass=condition,
        messageParameters={"missingAttributes": f'"{name}"'},
    )


def start_frame(frame: DataFrame, *args: Any, **kwargs: Any) -> None:
    plain_frame(frame, *args, **kwargs)
    step: Step = frame._plan
    redirected: Redirections = {}
    for reference in step.__dict__.pop("_borrowed", []):
        if contains(step, reference._lender):
            continue
        if (found := origin(reference, frame)) is not None:
            redirected[reference._plan_id, reference.name()] = found
        elif isinstance(step, plan.Drop):
            step._columns = [item for item in step._columns if getattr(item, "_expr", None) is not reference]
        else:
            raise missing(reference.name(), frame)
    if redirected:
        redirect(step, redirected)


def redirect(step: Step, redirected: Redirections) -> None:
    """Other steps may use the same Column objects, so those stay as they are."""
    to_message = step.plan

    def to_redirected_message(client: object) -> Any:
        token = redirections.set(redirected)
        try:
            return to_message(client)
        finally:
            redirections.reset(token)

    step.plan = to_redirected_message


def reference_message(reference: Any, client: Any) -> Any:
    message = plain_reference(reference, client)
    if (redirected := redirections.get(None)) and (reference._plan_id, reference.name()) in redirected:
        message.unresolved_attribute.plan_id = redirected[reference._plan_id, reference.name()]
    return message


REPLACEMENTS: list[tuple[type, str, object]] = [
    (DataFrame, "_col", column_of_frame),
    (DataFrame, "__init__", start_frame),
    (plan.LogicalPlan, "__init__", start_step),
    (plan.LogicalPlan, "_collect_references", staticmethod(collect_subqueries)),
    (ColumnReference, "to_plan", reference_message),
]
