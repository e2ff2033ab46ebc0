import itertools
import signal
import socket
import threading
import time
from dataclasses import replace

import pytest
from proxy import Reply, forward

from shell import parquet

SLOW_DOWN = Reply(503, b"<Error><Code>SlowDown</Code></Error>")


@pytest.mark.parametrize("fault", ["throttle", "reset", "lose the reply", "cut the body", "stall"])
def test_faults_that_pass_are_retried(skiff, s3, bucket, proxy, fault):
    seen = set()

    def fail_once(request):
        identity = (request.method, request.target, request.headers.get("range"), request.body)
        if identity in seen:
            return forward(request, s3.port)
        seen.add(identity)
        if fault == "throttle":
            return SLOW_DOWN
        if fault == "stall" and "range" in request.headers:
            time.sleep(30)
        reply = None if fault == "reset" else forward(request, s3.port)
        return replace(reply, cut_after=len(reply.body) // 2) if fault == "cut the body" else None

    proxy.answer = fail_once
    write = f"INSERT OVERWRITE DIRECTORY 's3://{bucket}/t' USING parquet SELECT * FROM range"
    script = f"{write}(5); {write}(1000); SELECT sum(id) FROM 's3://{bucket}/t'"
    assert skiff.setting({"fs.s3a.connection.timeout": "1s"}).value(script) == "499500"
    assert len(proxy.requests) > len(seen)


def test_a_store_that_keeps_failing_is_no_corrupt_file(skiff, s3, bucket, proxy):
    s3.put(f"{bucket}/a.parquet", parquet({"n": range(100_000)}))
    s3.put(f"{bucket}/a.csv", b"n\n1\n")
    impatient = skiff.setting({"fs.s3a.retry.limit": "1"})
    for name, first_failure in [("a.parquet", 0), ("a.parquet", 1), ("a.csv", 0)]:
        reads = itertools.count()
        proxy.answer = lambda request, reads=reads, first=first_failure: (
            SLOW_DOWN if "range" in request.headers and next(reads) >= first else forward(request, s3.port)
        )
        failure = impatient.failure(
            f"SET spark.sql.files.ignoreCorruptFiles = true; SELECT sum(n) FROM 's3://{bucket}/{name}'"
        )
        assert "FAILED_READ_FILE.STORE_ERROR" in failure and "in 2 tries (503 SlowDown)" in failure


@pytest.mark.parametrize(
    ("content", "subclass"), [(b"n\n2\n", "FILE_CHANGED"), (b"", "FILE_CHANGED"), (None, "FILE_NOT_EXIST")]
)
def test_an_object_that_changes_under_a_query(skiff, s3, bucket, proxy, content, subclass):
    s3.put(f"{bucket}/t/a.csv", b"n\n1\n")

    def change_before_reading(request):
        if "range" in request.headers:
            s3.request("DELETE" if content is None else "PUT", f"/{bucket}/t/a.csv", content or b"")
        return forward(request, s3.port)

    proxy.answer = change_before_reading
    assert f"FAILED_READ_FILE.{subclass}" in skiff.failure(f"SELECT * FROM 's3://{bucket}/t'")


def test_errors_tell_their_causes_apart(skiff, s3, bucket):
    s3.put(f"{bucket}/a.csv", b"n\n1\n")
    query = f"SELECT * FROM 's3://{bucket}/a.csv'"
    assert "PATH_NOT_FOUND" in skiff.failure(f"SELECT * FROM 's3://{bucket}/b.csv'")
    assert "PATH_NOT_FOUND" in skiff.failure(f"SELECT * FROM 's3://{bucket}/b/*.csv'")
    assert "bucket does not exist" in skiff.failure("SELECT * FROM 's3://no-such-bucket/a.csv'")
    denied = skiff.setting({"fs.s3a.secret.key": "hunter2"}).failure(query)
    assert "ACCESS_DENIED" in denied and "SignatureDoesNotMatch" in denied
    assert "hunter2" not in denied and "dummykey" not in denied
    elsewhere = skiff.setting({"fs.s3a.endpoint.region": "us-west-2"}).failure(query)
    assert "WRONG_REGION" in elsewhere and "endpoint.region to eu-north-1" in elsewhere
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        endpoint = f"http://127.0.0.1:{deaf.getsockname()[1]}"
        assert "FAILED_READ_FILE.UNREACHABLE" in skiff.setting({"fs.s3a.endpoint": endpoint}).failure(query)


def test_an_interrupt_ends_a_wait(skiff, bucket, proxy):
    has_asked = threading.Event()
    proxy.answer = lambda _: has_asked.set() or time.sleep(120)
    with skiff.setting({"fs.s3a.connection.timeout": "2m"}).start(
        "-e", f"SELECT * FROM 's3://{bucket}/t'"
    ) as process:
        assert has_asked.wait(60)
        process.send_signal(signal.SIGINT)
        assert process.wait(20) == 130
