"""The Python half of `skiff submit`, which runs a script as `__main__`."""

import builtins
import os
import sys
from importlib.machinery import SourceFileLoader
from types import ModuleType, TracebackType
from typing import NoReturn, TypedDict

from . import _imports, _launch, install
from ._server import ServerError


class Job(TypedDict):
    """What the command line asked for. `Job` in src/shell/submit/mod.rs writes it."""

    settings: list[tuple[str, str]]
    remote: str | None
    server_flags: list[str]
    profiling: bool
    py_files: list[str]
    files: list[str]


def main(job: Job) -> None:
    """`sys.argv` holds the script and its arguments."""
    path = os.path.abspath(sys.argv[0])
    script = sys.modules["__main__"] = ModuleType("__main__")
    loader = SourceFileLoader("__main__", path)
    vars(script).update(__file__=path, __loader__=loader, __builtins__=builtins, __cached__=None)
    try:
        prepare(job, os.path.dirname(os.path.realpath(path)))
    except (ImportError, OSError, NotImplementedError, ServerError) as error:
        sys.exit(f"skiff submit: {error}")
    try:
        exec(compile(loader.get_data(path), path, "exec", dont_inherit=True), vars(script))
    except (Exception, KeyboardInterrupt) as error:
        report(error)


def prepare(job: Job, script_folder: str) -> None:
    launch = _launch.current = _launch.Launch(
        dict(job["settings"]), job["remote"], job["server_flags"], job["profiling"]
    )
    # The server starts while the client is being imported.
    server = None if launch.remote else launch.server()
    _imports.import_client()
    install()
    if server:
        _ = server.url

    from ._context import add_python_file
    from ._job import SparkFiles

    sys.path.insert(0, script_folder)
    for location in reversed(job["py_files"]):
        add_python_file(location)
    for location in job["files"]:
        SparkFiles._add(location)


def report(error: BaseException) -> NoReturn:
    """Ends as Python does on an uncaught exception, with a traceback that starts in the script."""
    traceback: TracebackType | None = error.__traceback__ and error.__traceback__.tb_next
    sys.excepthook(type(error), error.with_traceback(traceback), traceback)
    sys.exit(130 if isinstance(error, KeyboardInterrupt) else 1)
