"""A Connect session that also passes for a classic one."""

from collections.abc import Mapping, Sequence
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql.connect.session import SparkSession as ConnectSession
from pyspark.sql.session import SparkSession as ClassicSession
from pyspark.sql.types import StructType, _make_type_verifier

from . import _connection, _launch
from ._context import SparkContext
from ._rdd import RDD, sources
from ._refusals import no_jvm

# These choose where a session runs, which is settled by the time that it takes settings.
PLACEMENT_KEYS = ("spark.api.mode", "spark.remote")


# Connect's methods hide the classic ones. The second base is there for `isinstance`.
class Session(ConnectSession, ClassicSession):  # type: ignore[misc]
    builder = ClassicSession.__dict__["builder"]

    def __init__(self, sparkContext: SparkContext, *args: Any, **kwargs: Any) -> None:
        # `SparkSession(sc)` returns the running session, which Python then initializes again.
        if "_context" in vars(self):
            return
        self._context = sparkContext
        launch = _launch.current
        self._server = None if launch.remote else launch.server()
        if self._server is None:
            ConnectSession.__init__(self, str(launch.remote))
        else:
            ConnectSession.__init__(self, _connection.PrivateChannel(self._server.url))
            _connection.assume_no_network(self.client)
        _connection.tag_actions(self.client, sparkContext._job_tags)
        sparkContext._sessions.append(self)
        self._configure(dict(sparkContext.getConf().getAll()))
        self._send_python_files(launch.py_files)

    def _send_python_files(self, paths: list[str]) -> None:
        """A cluster needs them to run the job's functions."""
        if paths and self._server is None:
            self.addArtifacts(*paths, pyfile=True)

    def _configure(self, settings: Mapping[str, Any]) -> None:
        """Applies settings as a builder does: one that is refused draws a warning, not an error."""
        ignored = PLACEMENT_KEYS if self._server else (*PLACEMENT_KEYS, "spark.master")
        chosen = {key: value for key, value in settings.items() if key not in ignored and value is not None}
        if chosen:
            self.conf._set_all(chosen, silent=True)

    def _close(self) -> None:
        if self._server and self._server.has_ended:
            self.release_session_on_close = False
        ConnectSession.stop(self)

    @property
    def sparkContext(self) -> SparkContext:
        return self._context

    _sc = sparkContext

    def createDataFrame(  # type: ignore[override]
        self,
        data: Any,
        schema: Any = None,
        samplingRatio: float | None = None,
        verifySchema: bool | None = None,
    ) -> DataFrame:
        if isinstance(data, RDD):
            return sources.to_frame(data, schema, samplingRatio, verifies=verifySchema is not False)
        try:
            return ConnectSession.createDataFrame(self, data, schema, samplingRatio, verifySchema)
        except (AssertionError, OverflowError, TypeError, ValueError):
            if isinstance(data, list | tuple) and verifySchema is not False:
                self._verify(data, schema)
            raise

    def _verify(self, rows: Sequence[Any], schema: Any) -> None:
        """Raises classic Spark's error for a row that does not fit, which names the field."""
        schema = self._parse_ddl(schema) if isinstance(schema, str) else schema
        if isinstance(schema, StructType):
            verify = _make_type_verifier(schema)
            for row in rows:
                verify(row)

    def newSession(self) -> "Session":
        return Session(self._context)

    def stop(self) -> None:
        """As in classic Spark, this stops the context, and so every session."""
        self._context.stop()

    def _repr_html_(self) -> str:
        return f"<p><b>SparkSession</b> on skiff, as Spark {self.version}</p>"

    def __getattr__(self, name: str) -> Any:
        if name in ("_jconf", "_jsc", "_jsparkSession", "_jvm"):
            raise no_jvm(name)
        return object.__getattribute__(self, name)

    @property
    def _jconf(self) -> Any:
        raise no_jvm("_jconf")


def create(settings: Mapping[str, Any]) -> Session:
    with ConnectSession._lock:
        context = SparkContext._running_or_new(settings)
        session = Session(context)
        ConnectSession._set_default_and_active_session(session)
        applied = context.getConf()
        session._configure({key: value for key, value in settings.items() if applied.get(key) != value})
        return session


def get_or_create(settings: Mapping[str, Any]) -> Session:
    with ConnectSession._lock:
        session = running()
        if session and session._server and session._server.has_ended:
            session.stop()
            session = None
        if session is None:
            return create(settings)
        session._configure(settings)
        return session


def running() -> Session | None:
    """This thread's session, or else any other of the running context."""
    context = SparkContext._active_spark_context
    sessions = [session for session in context._sessions if not session.is_stopped] if context else []
    active = ConnectSession.getActiveSession()
    return next((session for session in sessions if session is active), next(iter(sessions), None))
