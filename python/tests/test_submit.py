"""`skiff submit` as a command: its arguments, its exit status, and the lives of its two processes."""

import json
import os
import signal
import subprocess
import sys
import time
import zipfile
from pathlib import Path
from textwrap import dedent

import pytest
from servers import REPOSITORY, Server, skiff_binary

pytestmark = pytest.mark.skiff_only

START = "from pyspark.sql import SparkSession\nspark = SparkSession.builder.getOrCreate()\n"
PRINT_SERVER = "print(spark._server.process.pid, flush=True)\n"
ENDLESS = "spark.range(10**15).selectExpr('max(hash(id))').collect()"


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYSPARK_PYTHON", sys.executable)
    monkeypatch.delenv("SPARK_CONNECT_MODE_ENABLED", raising=False)


def skiff(*words: str) -> "subprocess.CompletedProcess[str]":
    return subprocess.run([skiff_binary(), *words], capture_output=True, text=True, timeout=120)


def submit(source: str, *flags: str) -> "subprocess.CompletedProcess[str]":
    Path("job.py").write_text(dedent(source))
    return skiff("submit", *flags, "job.py")


def start(source: str) -> tuple["subprocess.Popen[str]", int]:
    """Starts a job in a process group of its own, and gives it with its server's process id."""
    Path("job.py").write_text(START + PRINT_SERVER + dedent(source))
    pipe = subprocess.PIPE
    command = [str(skiff_binary()), "submit", "job.py"]
    job = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, text=True, start_new_session=True)
    assert job.stdout
    return job, int(job.stdout.readline())


def wait_until_ended(process_id: int) -> None:
    for _ in range(300):
        state = subprocess.run(["ps", "-o", "stat=", "-p", str(process_id)], capture_output=True, text=True)
        if state.stdout.strip()[:1] in ("", "Z"):
            return
        time.sleep(0.1)
    os.kill(process_id, signal.SIGKILL)
    pytest.fail("the server outlived its job")


def test_the_script_is_main_and_gets_all_that_follows_it() -> None:
    Path("jobs").mkdir()
    Path("jobs/beside.py").write_text("NAME = 'beside'")
    Path("json.py").write_text("raise SystemExit('the working folder is not on the path')")
    Path("jobs/job.py").write_text(
        "import beside, pickle, sys\n"
        "class Own: pass\n"
        "print(__name__, beside.NAME, sys.argv, type(pickle.loads(pickle.dumps(Own()))) is Own)"
    )
    run = skiff("submit", "jobs/job.py", "-f", "two words", "--help", "--conf", "--", "x")
    arguments = ["jobs/job.py", "-f", "two words", "--help", "--conf", "--", "x"]
    assert (run.stdout, run.stderr) == (f"__main__ beside {arguments} True\n", "")


@pytest.mark.parametrize(
    ("source", "status"), [("", 0), ("raise SystemExit(7)", 7), ("1 +", 1), ("1 / 0", 1)]
)
def test_the_exit_status_is_the_scripts(source: str, status: int) -> None:
    assert submit(source).returncode == status


def test_a_traceback_starts_in_the_script() -> None:
    lines = submit("\nraise KeyError('mine')").stderr.splitlines()
    assert lines[1].endswith('job.py", line 2, in <module>')
    assert lines[-1] == "KeyError: 'mine'"


def test_the_script_overrides_flags_which_override_the_properties_file() -> None:
    Path("defaults.conf").write_text("spark.a file\nspark.b file\nspark.c file\n")
    run = submit(
        """
        from pyspark.sql import SparkSession
        spark = SparkSession.builder.config("spark.c", "script").getOrCreate()
        print(*(spark.conf.get(f"spark.{key}") for key in ["a", "b", "c", "master", "app.name"]))
        """,
        *("--properties-file", "defaults.conf", "--conf", "spark.b=flag", "--conf", "spark.c=flag"),
        *("--master", "local[1]", "--executor-memory", "2g", "--verbose"),
    )
    assert run.stdout == "file flag script local[1] job.py\n"
    assert "--executor-memory has no effect" in run.stderr


def test_py_files_can_be_imported() -> None:
    Path("lib").mkdir()
    Path("lib/loose.py").write_text("N = 1")
    with zipfile.ZipFile("deps.zip", "w") as archive:
        archive.writestr("zipped/__init__.py", "N = 2")
    run = submit("import loose, zipped; print(loose.N + zipped.N)", "--py-files", "lib/loose.py,deps.zip")
    assert run.stdout == "3\n"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--py-files", "missing.zip"], "missing.zip does not exist"),
        (["--conf", "spark.sql.ansi.enabled=perhaps"], "perhaps"),
        (["--conf", "spark.pyspark.python=no-such-python"], "cannot run no-such-python"),
        (["--profile", "page.txt"], ".html or .json"),
        (["--profile", "page.html", "--remote", "sc://localhost:1"], "--profile is local only"),
        (["missing.py"], "cannot read missing.py"),
        (["job.jar"], "runs Python scripts"),
    ],
)
def test_a_bad_command_line_is_refused_before_the_script_runs(flags: list[str], message: str) -> None:
    run = submit("print('ran')", *flags)
    assert (run.returncode, run.stdout) == (1, "")
    assert message in run.stderr
    assert "Traceback" not in run.stderr


def test_a_python_without_pyspark_is_told_what_to_install() -> None:
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", "bare"], check=True)
    run = submit("", "--conf", "spark.pyspark.python=bare/bin/python")
    assert run.returncode == 1
    assert "pip install pyspark-client" in run.stderr


def test_a_folder_named_submit_is_still_a_table() -> None:
    Path("submit").mkdir()
    Path("submit/rows.json").write_text('{"n": 5}')
    Path("query.sql").write_text("SELECT n FROM submit")
    assert skiff("submit", "-e", "SELECT n FROM submit").stdout == "5\n"
    assert skiff("submit", "-S", "-f", "query.sql").stdout == "5\n"
    Path("job.py").write_text("import sys; print(sys.argv[1:])")
    assert skiff("submit", "job.py", "-e").stdout == "['-e']\n"


def test_the_binary_carries_every_module() -> None:
    package = REPOSITORY / "python/skiff"
    paths = [path.relative_to(package) for path in package.rglob("*.py") if path.stem != "__init__"]
    modules = [".".join(path.with_suffix("").parts) for path in paths]
    run = submit(
        f"from importlib.util import find_spec\nprint([m for m in {modules} if not find_spec('skiff.' + m)])"
    )
    assert run.stdout == "[]\n"


def test_pandas_is_imported_when_the_job_first_needs_it() -> None:
    run = submit(
        START + "import sys\n"
        "print(spark.range(2).collect(), 'pandas' in sys.modules)\n"
        "table = spark.sql(\"SELECT 1 AS n, TIMESTAMP '2020-01-02 03:04:05' AS t\").toPandas()\n"
        "print(spark.createDataFrame(table).first().t)\n"
    )
    assert run.stdout == "[Row(id=0), Row(id=1)] False\n2020-01-02 03:04:05\n", run.stderr


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("spark.sparkContext.sequenceFile('a')", "SparkContext.sequenceFile; use spark.read"),
        ("spark.range(1).rdd.pipe('cat')", "RDD.pipe; use df.mapInPandas()"),
        ("spark.sparkContext._jsc.hadoopConfiguration()", "`_jsc` needs a JVM"),
        ("spark._jvm.org", "`_jvm` needs a JVM"),
    ],
)
def test_what_needs_a_jvm_is_refused_by_name(call: str, message: str) -> None:
    assert message in submit(START + call).stderr.splitlines()[-1]


def test_a_profile_names_each_action_by_its_line() -> None:
    source = START + "spark.range(5).collect()\n"
    source += "spark.sparkContext.setJobDescription('Last')\nspark.range(7).count()\nraise SystemExit(3)"
    assert submit(source, "--profile", "page.json").returncode == 3
    profile = json.dumps(json.loads(Path("page.json").read_text()))
    assert "job.py:3 spark.range(5).collect()" in profile
    assert "Last: job.py:5 spark.range(7).count()" in profile


def test_a_job_sees_its_shuffles_and_the_profile_calls_no_function_again() -> None:
    source = START + dedent("""
        from pyspark.sql import functions as F
        spark.conf.set("spark.sql.autoBroadcastJoinThreshold", "-1")
        events = spark.range(1000).select(F.when(F.col("id") < 900, 7).otherwise(F.col("id")).alias("key"))
        joined = events.join(spark.range(50).select((F.col("id") + 1).alias("key")), "key")
        first = spark.sql("EXPLAIN SHUFFLE SELECT * FROM {joined}", joined=joined).first()
        print(first.kind, first.rows, first.top_key, first.top_share)
        joined.collect()

        @F.udf("long")
        def noted(number):
            with open("calls.txt", "a") as calls:
                calls.write("x")
            return number % 2

        spark.range(10).groupBy(noted("id")).count().collect()
    """)
    run = submit(source, "--profile", "page.json")
    assert run.stdout == "shuffle 1000 7 0.9\n", run.stderr
    statements = json.loads(Path("page.json").read_text())["statements"]
    join, grouping = [statement["exchanges"] for statement in statements if "exchanges" in statement]
    assert [exchange["rows"] for exchange in join] == [1000, 50]
    assert [(exchange["kind"], "rows" in exchange) for exchange in grouping] == [("shuffle", False)]
    assert Path("calls.txt").read_text() == "x" * 10


def test_remote_runs_the_same_script_on_another_server(server: Server) -> None:
    source = """
        from pyspark.sql import SparkSession
        spark = SparkSession.builder.master("local").enableHiveSupport().getOrCreate()
        spark.sparkContext.setLogLevel("WARN")
        n = spark.conf.get("spark.n")
        spark.sql(f"CREATE TABLE made_by_submit USING parquet AS SELECT {n} AS n")
    """
    run = submit(source, "--remote", server.url, "--conf", "spark.n=4")
    assert run.returncode == 0, run.stderr
    spark = server.session()
    assert [row.n for row in spark.sql("TABLE made_by_submit").collect()] == [4]
    spark.sql("DROP TABLE made_by_submit")
    spark.stop()


def test_ctrl_c_cancels_the_action_and_leaves_the_session() -> None:
    job, server = start(f"""
        try:
            print("running", flush=True)
            {ENDLESS}
        except KeyboardInterrupt:
            print(spark.range(3).count(), flush=True)
            raise
    """)
    assert job.stdout and job.stdout.readline() == "running\n"
    time.sleep(1)
    os.killpg(job.pid, signal.SIGINT)
    output, _ = job.communicate(timeout=60)
    assert (output, job.returncode) == ("3\n", 130)
    wait_until_ended(server)


def test_a_job_group_can_be_cancelled() -> None:
    run = submit(
        START
        + dedent(f"""
        import threading, time
        def cancel():
            while True:
                time.sleep(0.1)
                spark.sparkContext.cancelJobGroup("slow, very")
        threading.Thread(target=cancel, daemon=True).start()
        spark.sparkContext.setJobGroup("slow, very", "")
        {ENDLESS}
    """)
    )
    assert "OPERATION_CANCELED" in run.stderr


def test_the_server_ends_if_python_is_killed() -> None:
    job, server = start(ENDLESS)
    time.sleep(0.5)
    job.kill()
    wait_until_ended(server)
    job.communicate()


def test_python_gets_an_error_if_the_server_is_killed_and_can_start_again() -> None:
    job, server = start(f"""
        try:
            {ENDLESS}
        except Exception as error:
            print(error)
        spark._server.process.wait()
        print(SparkSession.builder.getOrCreate().range(3).count())
    """)
    time.sleep(0.5)
    os.kill(server, signal.SIGKILL)
    output, errors = job.communicate(timeout=60)
    assert output == "skiff's server has ended, and its sessions with it\n3\n", errors
