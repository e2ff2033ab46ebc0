"""Says what to install when PySpark, or what its Connect client needs, is missing."""

import sys
from importlib.util import find_spec

CLIENT_MODULES = ("grpc", "grpc_status", "pandas", "pyarrow")


def check() -> None:
    install = f"install it with `{sys.executable} -m pip install"
    if find_spec("pyspark") is None:
        raise ImportError(f"skiff needs PySpark 4; {install} pyspark-client`")
    from pyspark.version import __version__ as version

    if int(version.partition(".")[0]) < 4:
        raise ImportError(f"skiff needs PySpark 4, not {version}; {install} 'pyspark[connect]>=4'`")
    for module in CLIENT_MODULES:
        if find_spec(module) is None:
            raise ImportError(f"PySpark's client needs {module}; {install} 'pyspark[connect]=={version}'`")
