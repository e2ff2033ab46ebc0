"""`skiff.session()`, `skiff.install()` and `pytest --skiff`. Each changes its process, so each gets one."""

import os
import subprocess
import sys
from importlib.metadata import entry_points
from pathlib import Path
from textwrap import dedent

import pytest
from servers import REPOSITORY, Server, skiff_binary

pytestmark = pytest.mark.skiff_only


def python(folder: Path, *arguments: str, **variables: str) -> str:
    environment = os.environ | {"PYTHONPATH": str(REPOSITORY / "python"), "SKIFF_BINARY": str(skiff_binary())}
    environment.pop("SPARK_CONNECT_MODE_ENABLED", None)
    command = [sys.executable, *map(dedent, arguments)]
    run = subprocess.run(command, cwd=folder, env=environment | variables, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    return run.stdout


def test_importing_skiff_does_not_import_pyspark(tmp_path: Path) -> None:
    assert python(tmp_path, "-c", "import skiff, sys; print('pyspark' in sys.modules)") == "False\n"


def test_session_gives_the_running_session_until_it_is_stopped(tmp_path: Path) -> None:
    source = """
        import skiff
        spark = skiff.session({"spark.sql.ansi.enabled": False})
        print(spark.sql("SELECT 1 / 0").first()[0], skiff.session() is spark)
        spark.stop()
        print(skiff.session().conf.get("spark.sql.ansi.enabled"))
    """
    assert python(tmp_path, "-c", source) == "None True\ntrue\n"


def test_install_reaches_names_that_were_imported_before_it(tmp_path: Path) -> None:
    source = """
        import pyspark, skiff
        from pyspark.sql import SparkSession, functions
        early = getattr(pyspark, "SparkContext", None)
        skiff.install()
        context = (early or pyspark.SparkContext)("local[3]", "early")
        spark = SparkSession.builder.master("yarn").enableHiveSupport().getOrCreate()
        print(spark.sparkContext is context, spark.range(4).agg(functions.sum("id")).first()[0])
    """
    # Neither variable is for the private server. Both name a closed port.
    variables = {"SPARK_REMOTE": "sc://localhost:1", "http_proxy": "http://127.0.0.1:1", "no_proxy": ""}
    assert python(tmp_path, "-c", source, **variables) == "True 6\n"


def test_a_builder_that_names_a_server_still_goes_there(tmp_path: Path, server: Server) -> None:
    source = f"""
        import skiff
        from pyspark.sql import SparkSession
        skiff.install()
        print(SparkSession.builder.remote("{server.url}").getOrCreate().range(2).count())
    """
    assert python(tmp_path, "-c", source, SKIFF_BINARY="no-such-binary") == "2\n"


def test_threads_share_the_session(tmp_path: Path) -> None:
    source = """
        import skiff
        from concurrent.futures import ThreadPoolExecutor
        with ThreadPoolExecutor(4) as threads:
            skiff.install()
            sessions = list(threads.map(lambda _: skiff.session(), range(8)))
            counts = list(threads.map(lambda n: sessions[n].range(n).count(), range(8)))
        print(len(set(sessions)), counts)
    """
    assert python(tmp_path, "-c", source) == "1 [0, 1, 2, 3, 4, 5, 6, 7]\n"


def test_the_pytest_option_runs_a_classic_suite(tmp_path: Path) -> None:
    conftest = """
        import pytest
        from pyspark import SparkContext
        from pyspark.sql import SparkSession

        @pytest.fixture
        def spark():
            with SparkContext("local[1]", "suite") as context:
                yield SparkSession(context)
    """
    tests = """
        import pytest
        from pyspark.testing import assertDataFrameEqual

        @pytest.mark.parametrize("n", [1, 2])
        def test_range(spark, n):
            assertDataFrameEqual(spark.range(n, n + 1), [(n,)])
    """
    (tmp_path / "conftest.py").write_text(dedent(conftest))
    (tmp_path / "test_suite.py").write_text(dedent(tests))
    is_installed = entry_points(group="pytest11", name="skiff")
    plugin = [] if is_installed else ["-p", "skiff.pytest_plugin"]
    assert "2 passed" in python(tmp_path, "-m", "pytest", *plugin, "--skiff")


def test_a_step_fails_where_the_program_would_catch_it(tmp_path: Path) -> None:
    source = """
        import skiff
        from pyspark.errors import AnalysisException
        from pyspark.sql import functions as F
        spark = skiff.session()
        numbers = spark.range(3)
        for step in (lambda: numbers.select("no"), lambda: numbers.groupBy("no").count()):
            try:
                step()
            except AnalysisException as error:
                print(error.getCondition().partition(".")[0])
        try:
            larger = numbers.where(F.col("id") > F.col("o.id").outer())
            print(numbers.alias("o").where(larger.exists()).count())
        finally:
            spark.stop()
    """
    assert python(tmp_path, "-c", source) == "UNRESOLVED_COLUMN\nUNRESOLVED_COLUMN\n2\n"


def test_what_the_connect_client_alone_would_refuse(tmp_path: Path) -> None:
    source = """
        import functools, operator, skiff
        from pyspark.testing import assertDataFrameEqual
        numbers = skiff.session().range(500)
        assertDataFrameEqual(numbers, numbers.orderBy(-numbers.id))
        print(numbers.where(functools.reduce(operator.or_, [numbers.id == n for n in range(400)])).count())
        print(numbers.agg({"id": "mean"}).columns)
    """
    assert python(tmp_path, "-W", "ignore", "-c", source) == "400\n['avg(id)']\n"


def test_an_error_names_the_users_line(tmp_path: Path) -> None:
    source = """
        import skiff
        try:
            skiff.session().range(1).select("nothing")
        except Exception as error:
            print(str(error).split()[-1])
    """
    assert python(tmp_path, "-c", source) == "<string>:4\n"
