"""Imports PySpark's client quickly, since that is most of a short job's time.

Nearly half of it goes to pandas, which the client imports for its annotations and its version. So the
client gets stand-ins, which import pandas when a job first uses it.
"""

import gc
import importlib
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from types import ModuleType
from typing import Any

from . import _requirements

# The versions of the client that are known to make no other use of pandas while they are imported.
KNOWN_CLIENTS = ("4.0.", "4.1.", "4.2.", "4.3.")


class StandIn(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if sys.modules.get(self.__name__) is self:
            raise AttributeError(name)
        return getattr(importlib.import_module(self.__name__), name)


def deferred(module: StandIn, name: str) -> Callable[..., Any]:
    return lambda *args, **kwargs: module.__getattr__(name)(*args, **kwargs)


def import_without_pandas(name: str, pandas_version: str) -> None:
    pandas, api, types = StandIn("pandas"), StandIn("pandas.api"), StandIn("pandas.api.types")
    placeholders = {"__version__": pandas_version, "DataFrame": object, "Series": object}
    vars(pandas).update(placeholders)
    for function in ("is_datetime64_dtype", "is_timedelta64_dtype"):
        setattr(types, function, deferred(types, function))
    stand_ins = {module.__name__: module for module in (pandas, api, types)}
    sys.modules.update(stand_ins)
    try:
        with warnings.catch_warnings():
            # Classic PySpark gives its warning about pandas 3 only to a job that uses pandas.
            warnings.filterwarnings("ignore", category=FutureWarning)
            importlib.import_module(name)
    finally:
        for module_name in stand_ins:
            del sys.modules[module_name]
        for placeholder in placeholders:
            delattr(pandas, placeholder)


def import_client() -> None:
    # Modules are not garbage: looking through them slows both the import and the exit.
    gc.disable()
    try:
        _requirements.check()
        from pyspark.version import __version__ as client_version

        if client_version.startswith(KNOWN_CLIENTS) and "pandas" not in sys.modules:
            with suppress(PackageNotFoundError):
                import_without_pandas("pyspark.sql.connect.session", version("pandas"))
    finally:
        gc.freeze()
        gc.enable()
