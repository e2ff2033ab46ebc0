"""What a job's functions find in a worker of the private server: the job's modules, files and variables."""

import os
import pickle
import sys
from collections.abc import Mapping
from typing import Any, ClassVar

from ._refusals import not_supported


class SparkFiles:
    """The files of `--files` and `SparkContext.addFile`, which stay where they are."""

    _paths: ClassVar[dict[str, str]] = {}
    #: In a worker, the folder with the files that its session has uploaded.
    _root: ClassVar[str | None] = None

    @classmethod
    def get(cls, filename: str) -> str:
        return cls._paths.get(filename, os.path.join(cls.getRootDirectory(), filename))

    @classmethod
    def getRootDirectory(cls) -> str:
        return cls._root or os.getcwd()

    @classmethod
    def _add(cls, location: str) -> None:
        """Takes `path`, or `path#name` for a file that goes by another name."""
        location, _, alias = location.partition("#")
        path = local_path(location)
        cls._paths[alias or os.path.basename(path)] = path


def local_path(location: str) -> str:
    path = location.removeprefix("file://").removeprefix("file:")
    if "://" in path:
        raise not_supported(f"adding {location} to a job", "a local file")
    if not os.path.exists(path):
        raise FileNotFoundError(f"{path} does not exist")
    return os.path.abspath(path)


class Parcel:
    """Unpickles as what it holds, once it has made the process like this one."""

    def __init__(self, pickled: bytes, environment: Mapping[str, str]) -> None:
        self.contents = (
            pickled,
            [os.path.abspath(path) for path in sys.path],
            SparkFiles._paths,
            environment,
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return unpack, self.contents


def unpack(pickled: bytes, paths: list[str], files: dict[str, str], environment: Mapping[str, str]) -> Any:
    sys.path[:] = paths + [path for path in sys.path if path not in paths]
    SparkFiles._paths = files
    os.environ.update(environment)
    return pickle.loads(pickled)
