"""How a function leaves the client: pickled when classic PySpark would, and with the job's surroundings."""

import pickle
from collections.abc import Callable
from typing import Any

from pyspark.serializers import CloudPickleSerializer
from pyspark.sql.connect.expressions import PythonUDF
from pyspark.sql.connect.plan import PythonUDTF

from ._context import SparkContext
from ._job import Parcel

VARIABLE_PREFIX = "spark.executorEnv."

lazy_udf = PythonUDF.__init__


class Snapshot:
    """Unpickles as the value did when this was made."""

    def __init__(self, value: object) -> None:
        self.pickled = CloudPickleSerializer().dumps(value)  # type: ignore[no-untyped-call]

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, (self.pickled,)


def pickled_at_once(udf: Any, *args: Any, **kwargs: Any) -> None:
    """Connect pickles a function at each action, so all those made in a loop would see its last value."""
    lazy_udf(udf, *args, **kwargs)
    udf._func = Snapshot(udf._func)


def with_surroundings(to_plan: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    def to_private_plan(function: object, client: object) -> Any:
        message = to_plan(function, client)
        context = SparkContext._active_spark_context
        if context and any(session._server and session.client is client for session in context._sessions):
            message.command = pickle.dumps(Parcel(message.command, variables(context)))
        return message

    return to_private_plan


def variables(context: SparkContext) -> dict[str, str]:
    settings = [(key, value) for key, value in context._conf.getAll() if key.startswith(VARIABLE_PREFIX)]
    chosen = {key.removeprefix(VARIABLE_PREFIX): value for key, value in settings} | context.environment
    return {name: str(value) for name, value in chosen.items()}


REPLACEMENTS: list[tuple[type, str, object]] = [
    (PythonUDF, "__init__", pickled_at_once),
    (PythonUDF, "to_plan", with_surroundings(PythonUDF.to_plan)),
    (PythonUDTF, "to_plan", with_surroundings(PythonUDTF.to_plan)),
]
