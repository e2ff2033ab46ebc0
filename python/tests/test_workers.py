"""The lives of workers: how they start, fail and end, and what they can import."""

import os
import signal
import sys
import threading
import time
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from pyspark import TaskContext
from pyspark.errors import PySparkException, PythonException
from pyspark.sql import functions as F
from servers import start_skiff

pytestmark = pytest.mark.skiff_only


@pytest.fixture
def own_server(tmp_path):
    started = []

    def start(*arguments):
        server = start_skiff(tmp_path, *arguments)
        started.append((server, server.session()))
        return started[-1]

    yield start
    for server, spark in started:
        spark.release_session_on_close = False
        spark.stop()
        server.stop()


def call(spark, function, returns="string"):
    return spark.range(1).select(F.udf(function, returns, useArrow=True)()).first()[0]


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def has_ended(process_id):
    try:
        os.kill(process_id, 0)
        # Where nothing reaps orphans, one that has ended stays listed. Its threads end one by one.
        status = Path(f"/proc/{process_id}/status")
        text = status.read_text() if status.exists() else ""
        return "State:\tZ" in text and "Threads:\t1\n" in text
    except (ProcessLookupError, FileNotFoundError):
        return True


def stuck_query(spark, marker):
    """Starts a function that never ends, and returns its process, its thread and a list for its error."""

    def forever():
        marker.with_suffix(".new").write_text(str(os.getpid()))
        marker.with_suffix(".new").rename(marker)
        while True:
            pass

    errors = []

    def run():
        try:
            call(spark, forever)
        except Exception as error:
            errors.append(error)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    wait_until(marker.exists)
    return int(marker.read_text()), thread, errors


def test_an_exception_has_the_users_traceback_and_spares_the_worker(spark):
    def inner():
        raise KeyError("é" * 2000 + "end")

    worker = call(spark, lambda: os.getpid(), "int")
    with pytest.raises(PythonException) as raised:
        call(spark, lambda: inner())
    text = str(raised.value)
    assert 'in inner\n    raise KeyError("é" * 2000 + "end")' in text and "éend" in text
    assert "skiff/" not in text.replace(str(Path(__file__)), "")
    assert call(spark, lambda: os.getpid(), "int") == worker


def test_a_limit_and_a_failure_elsewhere_spare_the_worker(own_server):
    _, spark = own_server("--threads=1")
    frame = spark.range(100_000).mapInPandas(
        lambda frames: (frame.assign(worker=os.getpid()) for frame in frames), "id long, worker int"
    )
    worker = frame.first().worker
    with pytest.raises(PySparkException, match="DIVIDE_BY_ZERO"):
        frame.selectExpr("1 / id").collect()
    assert frame.first().worker == worker


@pytest.mark.parametrize(
    ("crash", "cause"),
    [(lambda: os._exit(3), "exit status: 3"), (lambda: os.kill(os.getpid(), signal.SIGKILL), "SIGKILL")],
)
def test_a_crash_fails_its_query_alone(spark, crash, cause):
    with pytest.raises(PySparkException, match=f"ended unexpectedly.*{cause}"):
        call(spark, crash)
    assert call(spark, lambda: "well") == "well"


@pytest.mark.parametrize("failure", [lambda: os._exit(3), lambda: 1 / 0])
def test_a_failure_does_not_wait_for_the_other_workers(own_server, failure):
    def run(_batches):
        if TaskContext.get().partitionId() == 0:
            threading.Event().wait()
        return failure()

    _, spark = own_server("--threads=2")
    with pytest.raises(PySparkException, match="exit status: 3|ZeroDivisionError"):
        spark.range(2).repartition(2).mapInArrow(run, "id long").groupBy().count().show()


def test_a_failure_beyond_a_limit_does_not_count(own_server):
    def run(batches):
        assert TaskContext.get().partitionId() == 0
        time.sleep(2)
        return batches

    _, spark = own_server("--threads=2")
    assert len(spark.range(2).repartition(2).mapInArrow(run, "id long").take(1)) == 1


def test_an_idle_worker_that_was_killed_is_replaced(spark):
    worker = call(spark, lambda: os.getpid(), "int")
    os.kill(worker, signal.SIGKILL)
    wait_until(lambda: has_ended(worker))
    assert call(spark, lambda: os.getpid(), "int") != worker


def test_an_interrupt_ends_a_function_that_is_stuck(spark, tmp_path):
    worker, thread, errors = stuck_query(spark, tmp_path / "worker")
    spark.interruptAll()
    thread.join()
    assert "OPERATION_CANCELED" in str(errors[0])
    wait_until(lambda: has_ended(worker))


def test_no_worker_outlives_a_killed_server(own_server, tmp_path):
    server, spark = own_server()
    busy, _thread, _errors = stuck_query(spark, tmp_path / "worker")
    idle = call(spark, lambda: os.getpid(), "int")
    server.process.kill()
    wait_until(lambda: has_ended(busy) and has_ended(idle))


def test_another_version_of_python_is_refused(spark):
    column = F.udf(lambda: 1, useArrow=True)()
    column._expr._function._python_ver = "3.4"
    with pytest.raises(PythonException, match=f"Python 3.4, and .* is Python 3.{sys.version_info.minor}"):
        spark.range(1).select(column).collect()


def test_a_missing_python_is_named(own_server, monkeypatch):
    monkeypatch.setenv("PYSPARK_PYTHON", "/no/such/python")
    with pytest.raises(PySparkException, match="cannot start `/no/such/python`.*PYSPARK_PYTHON"):
        call(own_server()[1], lambda: 1)


def test_each_session_imports_its_own_artifacts(server, spark, tmp_path):
    def read():
        import packed
        import plain
        from pyspark import SparkFiles

        texts = [Path(SparkFiles.get(name)).read_text() for name in ("note.txt", "bundle/packed.py")]
        return [plain.WORD, packed.WORD, *texts]

    without_artifacts = spark
    for word in ("one", "two"):
        folder, spark = tmp_path / word, server.session()
        folder.mkdir()
        (folder / "plain.py").write_text(f"WORD = {word!r}")
        (folder / "note.txt").write_text(word)
        with zipfile.ZipFile(folder / "packed.zip", "w") as archive:
            archive.writestr("packed.py", f"WORD = {word.upper()!r}")
        path = list(sys.path)
        spark.addArtifacts(str(folder / "plain.py"), str(folder / "packed.zip"), pyfile=True)
        sys.path[:] = path
        spark.addArtifacts(str(folder / "note.txt"), file=True)
        spark.addArtifacts(f"{folder / 'packed.zip'}#bundle", archive=True)
        assert call(spark, read, "array<string>") == [word, word.upper(), word, f"WORD = {word.upper()!r}"]
        with pytest.raises(Exception, match="without `..`"):
            spark.addArtifacts(f"{folder / 'packed.zip'}#..", archive=True)
    with pytest.raises(PythonException, match="No module named 'packed'"):
        call(without_artifacts, read)


def test_groups_spill_and_each_comes_whole(own_server):
    _, spark = own_server("--memory-limit=16MB")
    frame = spark.range(600_000).selectExpr("id * 7 % 300 AS k", "id", "repeat('x', 20) AS padding")

    def check(group):
        return pd.DataFrame([(group.k[0], len(group), group.id.is_monotonic_increasing)])

    checked = frame.groupBy("k").applyInPandas(check, "k long, rows long, in_order boolean")
    assert list(map(tuple, checked.collect())) == [(key, 2000, True) for key in range(300)]
    checked.createTempView("checked")
    assert "to disk" in spark.sql("EXPLAIN ANALYZE FROM checked").first()[0]
