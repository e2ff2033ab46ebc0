"""What a function finds around it in a worker, and how the worker's life is tied to the server's."""

import faulthandler
import gc
import importlib
import os
import shutil
import signal
import sys
import tempfile
import threading
import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import pyspark

from .._job import SparkFiles
from .calls import Task

PR_SET_PDEATHSIG = 1
SECONDS_BETWEEN_LOOKS = 0.5
# By default, the rows of one batch would be looked through many times for garbage.
OBJECTS_BETWEEN_COLLECTIONS = 50_000

# The classes that pyspark-client lacks, which a module of the job may still import, and where from.
CLASSIC_CLASSES = {
    "Broadcast": ("pyspark.broadcast", "skiff._shared"),
    "RDD": ("pyspark.rdd", "skiff._rdd"),
    "SparkContext": ("pyspark.context", "skiff._context"),
    "SparkFiles": ("pyspark.files", "skiff._job"),
}


def settle_in() -> None:
    end_with_server()
    # Ctrl-C at the server's terminal is for the server, which cancels its statements.
    signal.signal(signal.SIGINT, lambda *_: None)
    faulthandler.enable()
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    sys.path.append(os.getcwd())
    # Without a main file, PySpark's client takes itself to be under test, and looks for Spark's jars.
    sys.modules["__main__"].__file__ = "<skiff worker>"
    for name, (module, _) in CLASSIC_CLASSES.items():
        vars(pyspark).pop(name, None)
        vars(sys.modules.setdefault(module, ModuleType(module))).setdefault("__getattr__", classic_class)
    vars(sys.modules["pyspark.files"])["SparkFiles"] = SparkFiles
    vars(pyspark)["__getattr__"] = classic_class
    pyspark.__all__[:] = [
        name for name in pyspark.__all__ if name in vars(pyspark) or name in CLASSIC_CLASSES
    ]


def classic_class(name: str) -> Any:
    """Imported only on demand, since they bring the whole client with them."""
    if name not in CLASSIC_CLASSES:
        raise AttributeError(name)
    return getattr(importlib.import_module(CLASSIC_CLASSES[name][1]), name)


def end_with_server() -> None:
    """An idle worker sees its pipe close. This is for one that is busy when the server is killed."""
    server = os.getppid()
    if sys.platform == "linux":
        with suppress(ImportError, OSError):
            import ctypes

            if ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL) == 0:
                return

    def watch() -> None:
        while os.getppid() == server:
            time.sleep(SECONDS_BETWEEN_LOOKS)
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()


def begin(task: Task, partition: int) -> None:
    Task.running = task
    if not task.has_begun:
        if task.artifacts:
            adopt_artifacts(Path(task.artifacts))
        importlib.invalidate_caches()
        task.has_begun = True
    context = pyspark.TaskContext._getOrCreate()
    vars(context).update(_partitionId=partition, _taskAttemptId=partition, _stageId=0, _attemptNumber=0)
    vars(context).update(_cpus=1, _localProperties={}, _resources={})


def adopt_artifacts(folder: Path) -> None:
    """Makes what the session has uploaded importable, and known to `SparkFiles`."""
    modules = folder / "pyfiles"
    archives = [path for path in modules.glob("*") if path.suffix in (".zip", ".egg", ".whl", ".jar")]
    sys.path[:0] = [str(path) for path in (modules, *archives) if str(path) not in sys.path]
    SparkFiles._root = str(folder / "files")
    for archive in (folder / "archives").glob("*"):
        unpack(archive, folder / "files")


@cache
def unpack(archive: Path, parent: Path) -> None:
    """Unpacks `name` or `name#alias`. Other workers may be doing so too, and the first one wins."""
    name, _, alias = archive.name.partition("#")
    destination = parent / (alias or name)
    if destination.exists():
        return
    parent.mkdir(exist_ok=True)
    draft = tempfile.mkdtemp(dir=parent.parent)
    if name.endswith((".zip", ".jar")):
        shutil.unpack_archive(archive, draft, "zip")
    else:
        shutil.unpack_archive(archive, draft, "tar", filter="data")
    with suppress(OSError):
        os.rename(draft, destination)


def flush_output() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(Exception):
            stream.flush()
