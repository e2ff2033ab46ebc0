"""Makes the client's readers, writers, groups and the like instances of their classic classes.

Those classes share no base with Connect's. Each is given its twin's methods, and each object is made of a
class that derives from both. So `isinstance` holds, and `mock.patch("pyspark.sql.DataFrameWriter.csv")`
works.
"""

from importlib import import_module
from typing import Any

# Under `pyspark.sql.`, the classic module and Connect's, and the classes that both have.
TWINS = [
    ("catalog", "connect.catalog", ["Catalog"]),
    ("conf", "connect.conf", ["RuntimeConfig"]),
    ("group", "connect.group", ["GroupedData"]),
    ("observation", "connect.observation", ["Observation"]),
    ("pandas.group_ops", "connect.group", ["PandasCogroupedOps"]),
    ("readwriter", "connect.readwriter", ["DataFrameReader", "DataFrameWriter", "DataFrameWriterV2"]),
    ("udf", "connect.udf", ["UDFRegistration"]),
    ("udtf", "connect.udtf", ["UDTFRegistration"]),
]
CONNECT_NAMES = {"RuntimeConfig": "RuntimeConf"}
OWN_ATTRIBUTES = ("__dict__", "__doc__", "__module__", "__new__", "__weakref__")

# The session's calls that test suites replace.
SESSION_CALLS = ("catalog", "createDataFrame", "read", "sql", "stop", "table")


def install() -> None:
    for classic_module, connect_module, names in TWINS:
        for name in names:
            classic = getattr(import_module(f"pyspark.sql.{classic_module}"), name)
            connect = getattr(import_module(f"pyspark.sql.{connect_module}"), CONNECT_NAMES.get(name, name))
            unite(classic, connect)


def attributes(kind: type) -> dict[str, Any]:
    bases = reversed(kind.__mro__[:-1])
    return {name: value for base in bases for name, value in vars(base).items() if name not in OWN_ATTRIBUTES}


def unite(classic: Any, connect: Any) -> None:
    for name, value in attributes(connect).items():
        setattr(classic, name, value)
    both = type(classic.__name__, (classic, connect), {"__module__": classic.__module__})

    def new(kind: type, *_args: Any, **_kwargs: Any) -> Any:
        return object.__new__(both if kind in (classic, connect) else kind)

    classic.__new__ = connect.__new__ = staticmethod(new)


class LookedUpOn:
    """An attribute that is whatever `owner` has under `name` at the time."""

    def __init__(self, owner: type, name: str) -> None:
        self.owner = owner
        self.name = name

    def __get__(self, instance: object, kind: type) -> Any:
        value = vars(self.owner)[self.name]
        return value.__get__(instance, kind) if hasattr(type(value), "__get__") else value


def share_session_calls(session: type, classic: type) -> None:
    """The classic class is the session's last base, so a patch of it would otherwise be hidden."""
    own = attributes(session)
    for name in SESSION_CALLS:
        setattr(classic, name, own[name])
        setattr(session, name, LookedUpOn(classic, name))
