"""Imports the `skiff` package from the sources that the binary put in the environment, and runs the job.

An old Python has to be able to get as far as saying that it is too old.
"""

import os
import sys

# `python -c` would import from the working folder.
if sys.path[0] == "":
    del sys.path[0]

import json
from importlib import import_module
from importlib.util import find_spec

if sys.version_info < (3, 10):  # noqa: UP036
    sys.exit(f"skiff submit: {sys.executable} is older than Python 3.10; name another in PYSPARK_PYTHON")

# If skiff was installed in an environment that has not been activated, PySpark is probably there.
beside = os.path.join(os.path.dirname(os.environ["SKIFF_BINARY"]), "python3")
if not os.environ.get("PYSPARK_PYTHON") and find_spec("pyspark") is None and os.path.exists(beside):
    os.environ["PYSPARK_PYTHON"] = beside
    os.execv(beside, [beside, *sys.orig_argv[1:]])

del os.environ["SKIFF_BOOTSTRAP"]
exec(os.environ.pop("SKIFF_LOADER"), {})
del sys.argv[0]
import_module("skiff._submit").main(json.loads(os.environ.pop("SKIFF_JOB")))
