"""Starts a worker. An old Python has to be able to get as far as saying that it is too old."""

import os
import sys
from importlib import import_module

if sys.version_info < (3, 10):  # noqa: UP036
    sys.exit(f"skiff: {sys.executable} is older than Python 3.10; name another in PYSPARK_PYTHON")

del os.environ["SKIFF_BOOTSTRAP"]
# Only the client's functions may import from the working folder.
if sys.path[0] == "":
    del sys.path[0]
exec(os.environ.pop("SKIFF_LOADER"), {})
import_module("skiff._worker.loop").main()
