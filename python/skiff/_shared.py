"""Broadcast values and accumulators. Workers are on the client's machine, so both travel through files."""

import copy
import operator
import os
import pickle
import tempfile
import threading
from collections.abc import Callable
from functools import cache, cached_property, lru_cache
from typing import Any, Generic, TypeVar

from pyspark import cloudpickle
from pyspark.errors import PySparkRuntimeError

T = TypeVar("T")

# A smaller value travels inside the functions that use it.
LARGE_BYTES = 64 << 10
LENGTH_BYTES = 8

dumps: Callable[[object], bytes] = cloudpickle.dumps


@cache
def job_folder() -> "tempfile.TemporaryDirectory[str]":
    return tempfile.TemporaryDirectory(prefix="skiff-job-")


def new_file(contents: bytes) -> str:
    with tempfile.NamedTemporaryFile(dir=job_folder().name, delete=False) as file:
        file.write(contents)
    return file.name


@lru_cache(maxsize=16)
def load_file(path: str) -> Any:
    with open(path, "rb") as file:
        return pickle.load(file)


class Broadcast(Generic[T]):
    def __init__(self, value: T) -> None:
        pickled = dumps(value)
        #: The pickle, or the file that holds it, or None once it is destroyed.
        self._source: bytes | str | None = pickled if len(pickled) < LARGE_BYTES else new_file(pickled)

    @cached_property
    def value(self) -> T:
        source = self.__getstate__()["_source"]
        value: T = pickle.loads(source) if isinstance(source, bytes) else load_file(source)
        return value

    def unpersist(self, blocking: bool = False) -> None:
        """Has no effect: a worker keeps only the values that it used last."""

    def destroy(self, blocking: bool = False) -> None:
        if isinstance(self._source, str):
            os.remove(self._source)
        self._source = None

    def __getstate__(self) -> dict[str, bytes | str]:
        if self._source is None:
            raise PySparkRuntimeError("the broadcast value has been destroyed")
        return {"_source": self._source}


class Accumulator(Generic[T]):
    """Each task appends what it has added to a file, which the client reads when asked for the value."""

    def __init__(self, value: T, param: Any) -> None:
        if param is None and not isinstance(value, int | float | complex):
            raise TypeError(f"an accumulator of {type(value).__name__} needs an AccumulatorParam")
        self._value = value
        self._zero = param.zero(value) if param else type(value)()
        self._combine = param.addInPlace if param else operator.iadd
        self._journal = new_file(b"")
        self._bytes_read = 0
        self._lock = threading.Lock()

    @property
    def value(self) -> T:
        self._catch_up()
        return self._value

    @value.setter
    def value(self, value: T) -> None:
        self._catch_up()
        self._value = value

    def _catch_up(self) -> None:
        with self._lock, open(self._journal, "rb") as journal:
            journal.seek(self._bytes_read)
            # Another thread's action may be halfway through a record.
            while length := int.from_bytes(journal.read(LENGTH_BYTES), "little"):
                if len(record := journal.read(length)) < length:
                    break
                self._value = self._combine(self._value, pickle.loads(record))
                self._bytes_read = journal.tell()

    def add(self, term: T) -> None:
        self.value = self._combine(self.value, term)

    def __iadd__(self, term: T) -> "Accumulator[T]":
        self.add(term)
        return self

    def __str__(self) -> str:
        return str(self.value)

    def __repr__(self) -> str:
        return f"Accumulator<value={self.value}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Addition, (self._zero, self._combine, self._journal)


class Addition:
    """What an accumulator is in a worker."""

    def __init__(self, zero: Any, combine: Callable[[Any, Any], Any], journal: str) -> None:
        self.zero, self.combine, self.journal = zero, combine, journal

    def add(self, term: Any) -> None:
        so_far = additions[self] if self in additions else copy.deepcopy(self.zero)
        additions[self] = self.combine(so_far, term)

    def __iadd__(self, term: Any) -> "Addition":
        self.add(term)
        return self

    @property
    def value(self) -> Any:
        raise PySparkRuntimeError("the value of an accumulator cannot be read inside a task")


#: What the running task has added so far.
additions: dict[Addition, Any] = {}


def report_additions() -> None:
    while additions:
        addition, total = additions.popitem()
        record = dumps(total)
        with open(addition.journal, "ab", buffering=0) as journal:
            journal.write(len(record).to_bytes(LENGTH_BYTES, "little") + record)


def discard_additions() -> None:
    additions.clear()
