"""What a classic script expects of `SparkContext`: the job's settings, and the sessions that it stops."""

import getpass
import os
import re
import sys
import threading
import time
import urllib.parse
from collections.abc import Iterable, Mapping
from functools import reduce
from typing import TYPE_CHECKING, Any, ClassVar

import pyspark
from pyspark.conf import SparkConf
from pyspark.errors import PySparkRuntimeError

from . import _connection, _launch
from ._job import SparkFiles, local_path
from ._rdd import RDD, sources
from ._refusals import no_jvm, not_supported
from ._shared import Accumulator, Broadcast

if TYPE_CHECKING:
    from ._session import Session

LOG_LEVELS = ("ALL", "DEBUG", "ERROR", "FATAL", "INFO", "OFF", "TRACE", "WARN")

DATAFRAME_WAYS = {
    "binaryFiles": "spark.read",
    "binaryRecords": "spark.read",
    "hadoopFile": "spark.read",
    "hadoopRDD": "spark.read",
    "newAPIHadoopFile": "spark.read",
    "newAPIHadoopRDD": "spark.read",
    "pickleFile": "spark.read.parquet(path)",
    "runJob": "an action such as df.collect()",
    "sequenceFile": "spark.read",
    "statusTracker": "`skiff submit --profile page.html`",
}


class NoJvm:
    """None on the class, where PySpark looks for a running JVM, and an error on an instance."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, instance: object, owner: type) -> None:
        if instance is not None:
            raise no_jvm(self.name)


class LocalProperties(threading.local):
    def __init__(self) -> None:
        self.values: dict[str, str] = {}


def add_python_file(location: str) -> str:
    """Makes a module, or an archive or folder of modules, importable."""
    path = local_path(location)
    sys.path.insert(1, os.path.dirname(path) if path.endswith(".py") else path)
    _launch.current.py_files.append(path)
    return path


class SparkContext:
    _active_spark_context: ClassVar["SparkContext | None"] = None
    _lock = threading.RLock()
    _gateway = NoJvm()
    _jsc = NoJvm()
    _jvm = NoJvm()

    version = pyspark.__version__
    pythonExec = sys.executable
    pythonVer = f"{sys.version_info.major}.{sys.version_info.minor}"
    uiWebUrl = None

    def __init__(
        self,
        master: str | None = None,
        appName: str | None = None,
        sparkHome: str | None = None,
        pyFiles: Iterable[str] | None = None,
        environment: Mapping[str, Any] | None = None,
        batchSize: int = 0,
        serializer: object = None,
        conf: SparkConf | None = None,
        **_profilers: object,
    ) -> None:
        self._conf = SparkConf().setAll(conf.getAll() if conf else [])
        if master:
            self._conf.setMaster(master)
        if appName:
            self._conf.setAppName(appName)
        self._conf.setIfMissing("spark.master", "local[*]").setIfMissing("spark.app.name", "pyspark-shell")
        self.master = self._conf.get("spark.master", "")
        self.appName = self._conf.get("spark.app.name", "")
        self.sparkHome = sparkHome
        self.environment = dict(environment or {})
        self.startTime = int(time.time() * 1000)
        self.applicationId = f"local-{self.startTime}"
        self._conf.set("spark.app.id", self.applicationId)
        self._sessions: list[Session] = []
        self._properties = LocalProperties()
        self._checkpoint_folder: str | None = None
        for path in pyFiles or []:
            add_python_file(path)
        with SparkContext._lock:
            if SparkContext._active_spark_context is not None:
                running = SparkContext._active_spark_context
                raise ValueError(f"Cannot run multiple SparkContexts at once; existing {running}")
            SparkContext._active_spark_context = self

    @classmethod
    def getOrCreate(cls, conf: SparkConf | None = None) -> "SparkContext":
        with SparkContext._lock:
            return SparkContext._active_spark_context or SparkContext(conf=conf)

    @classmethod
    def _running_or_new(cls, settings: Mapping[str, Any]) -> "SparkContext":
        given = [(key, value) for key, value in settings.items() if value is not None]
        return cls.getOrCreate(SparkConf().setAll(given))

    def stop(self) -> None:
        while self._sessions:
            self._sessions.pop()._close()
        with SparkContext._lock:
            if SparkContext._active_spark_context is self:
                SparkContext._active_spark_context = None

    def __enter__(self) -> "SparkContext":
        return self

    def __exit__(self, *_exception: object) -> None:
        self.stop()

    def __repr__(self) -> str:
        return f"<SparkContext master={self.master} appName={self.appName}>"

    def getConf(self) -> SparkConf:
        return SparkConf(loadDefaults=False).setAll(self._conf.getAll())

    @property
    def defaultParallelism(self) -> int:
        if chosen := self._conf.get("spark.default.parallelism"):
            return int(chosen)
        if threads := re.match(r"local\[(\d+)", self.master):
            return int(threads[1])
        return 1 if self.master == "local" else os.cpu_count() or 1

    @property
    def defaultMinPartitions(self) -> int:
        return min(self.defaultParallelism, 2)

    def sparkUser(self) -> str:
        return os.environ.get("SPARK_USER") or getpass.getuser()

    def setLogLevel(self, logLevel: str) -> None:
        """Has no effect, as skiff keeps no log."""
        if logLevel.upper() not in LOG_LEVELS:
            raise ValueError(f"the log level {logLevel} is not one of {', '.join(LOG_LEVELS)}")

    @classmethod
    def setSystemProperty(cls, key: str, value: str) -> None:
        """As in Spark, a property under `spark.` is a setting of the contexts that are made later."""
        if key.startswith("spark."):
            _launch.current.settings[key] = value

    def setCheckpointDir(self, dirName: str) -> None:
        """Only remembers the folder: the server keeps checkpoints itself."""
        self._checkpoint_folder = dirName

    def getCheckpointDir(self) -> str | None:
        return self._checkpoint_folder

    def addFile(self, path: str, recursive: bool = False) -> None:
        SparkFiles._add(path)

    def addPyFile(self, path: str) -> None:
        added = add_python_file(path)
        for session in self._sessions:
            session._send_python_files([added])

    def setLocalProperty(self, key: str, value: str | None) -> None:
        if value is None:
            self._properties.values.pop(key, None)
        else:
            self._properties.values[key] = value

    def getLocalProperty(self, key: str) -> str | None:
        return self._properties.values.get(key)

    def setJobDescription(self, value: str | None) -> None:
        """Names this thread's actions in a profile."""
        self.setLocalProperty("spark.job.description", value)

    def setJobGroup(self, groupId: str, description: str, interruptOnCancel: bool = False) -> None:
        self.setLocalProperty("spark.jobGroup.id", groupId)
        self.setJobDescription(description)

    def _job_tags(self) -> list[str]:
        """The tags that this thread's actions carry, by which they are cancelled and profiled."""
        tags = []
        if group := self.getLocalProperty("spark.jobGroup.id"):
            tags.append(group_tag(group))
        if _launch.current.profiling:
            tags.append(_connection.title_tag(self.getLocalProperty("spark.job.description")))
        return tags

    def cancelJobGroup(self, groupId: str) -> None:
        for session in self._sessions:
            session.interruptTag(group_tag(groupId))

    def cancelAllJobs(self) -> None:
        for session in self._sessions:
            session.interruptAll()

    def _session(self) -> "Session":
        from ._session import get_or_create

        if SparkContext._active_spark_context is not self:
            raise ValueError("Cannot call methods on a stopped SparkContext.")
        return get_or_create({})

    def parallelize(self, c: Iterable[Any], numSlices: int | None = None) -> RDD:
        count = self.defaultParallelism if numSlices is None else int(numSlices)
        if count < 1:
            raise ValueError(f"the number of partitions must be positive, not {count}")
        return sources.parallelize(self, c, count)

    def range(self, start: int, end: int | None = None, step: int = 1, numSlices: int | None = None) -> RDD:
        return self.parallelize(range(0, start, step) if end is None else range(start, end, step), numSlices)

    def emptyRDD(self) -> RDD:
        return sources.parallelize(self, [], 0)

    def textFile(self, name: str, minPartitions: int | None = None, use_unicode: bool = True) -> RDD:
        lines = sources.text_file(self, name, minPartitions or self.defaultMinPartitions)
        return lines if use_unicode else lines.map(str.encode)

    def wholeTextFiles(self, path: str, minPartitions: int | None = None) -> RDD:
        return sources.whole_text_files(self, path)

    def union(self, rdds: Iterable[RDD]) -> RDD:
        return reduce(RDD.union, rdds)

    def broadcast(self, value: Any) -> Broadcast[Any]:
        if _launch.current.remote:
            raise not_supported("SparkContext.broadcast on a cluster", "the Python value itself")
        return Broadcast(value)

    def accumulator(self, value: Any, accum_param: object = None) -> Accumulator[Any]:
        if _launch.current.remote:
            raise not_supported("SparkContext.accumulator on a cluster", "df.observe() or an aggregate")
        return Accumulator(value, accum_param)

    def __reduce__(self) -> tuple[Any, ...]:
        raise PySparkRuntimeError(
            "the SparkContext can only be used by the script, and not inside a function"
        )

    def __getattr__(self, name: str) -> Any:
        if name in DATAFRAME_WAYS:
            raise not_supported(f"SparkContext.{name}", DATAFRAME_WAYS[name])
        return object.__getattribute__(self, name)


def group_tag(group: str) -> str:
    # Spark refuses a tag that holds a comma.
    return f"job-group={urllib.parse.quote(group)}"
