"""`skiff serve` itself: who may call it, its limits, and what becomes of statements and sessions."""

import contextlib
import json
import shutil
import socket
import subprocess
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import grpc
import pyarrow as pa
import pytest
import zstandard
from pyspark.errors import PySparkException
from pyspark.sql import Row, SparkSession
from pyspark.sql.connect import proto
from pyspark.sql.connect.proto.base_pb2_grpc import SparkConnectServiceStub
from servers import Server, skiff_binary, start_skiff

pytestmark = pytest.mark.skiff_only

ENDLESS = "SELECT max(hash(id)) FROM range(1000000000000000)"
State = proto.GetStatusResponse.OperationStatus


def stub(channel: grpc.Channel) -> Any:
    return SparkConnectServiceStub(channel)  # type: ignore[no-untyped-call]


class Wire:
    """One session, called message by message."""

    def __init__(self, server: Server) -> None:
        address, _, token = server.url.removeprefix("sc://").partition("/;token=")
        self.port = int(address.rpartition(":")[2])
        self.channel = grpc.insecure_channel(
            f"127.0.0.1:{self.port}", [("grpc.max_receive_message_length", -1)]
        )
        self.stub = stub(self.channel)
        self.headers = [("authorization", f"Bearer {token}")]
        self.session_id = str(uuid.uuid4())

    def call(self, method: str, **fields: Any) -> Any:
        request = getattr(proto, f"{method}Request")(session_id=self.session_id, **fields)
        return getattr(self.stub, method)(request, metadata=self.headers)

    def execute(self, sql: str, reattachable: bool = True) -> tuple[str, Any]:
        id = str(uuid.uuid4())
        options = [{"reattach_options": {"reattachable": reattachable}}]
        plan = {"root": {"sql": {"query": sql}}}
        return id, self.call("ExecutePlan", operation_id=id, plan=plan, request_options=options)

    def send_bytes(self, request: bytes) -> None:
        method = self.channel.unary_stream("/spark.connect.SparkConnectService/ExecutePlan")
        list(method(request, metadata=self.headers))

    def state(self, id: str) -> Any:
        return self.call("GetStatus", operation_status={"operation_ids": [id]}).operation_statuses[0].state


@contextlib.contextmanager
def serving(folder: Path, *flags: str) -> Iterator[Server]:
    server = start_skiff(folder, *flags)
    try:
        yield server
    finally:
        server.stop()


def wait_until(condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def numbers(responses: list[Any]) -> list[int]:
    streams = [response.arrow_batch.data for response in responses if response.HasField("arrow_batch")]
    return [n for data in streams for n in pa.ipc.open_stream(data).read_all()[0].to_pylist()]


def run(folder: Path, *arguments: str) -> "subprocess.CompletedProcess[str]":
    return subprocess.run([skiff_binary(), *arguments], cwd=folder, input="", capture_output=True, text=True)


@pytest.mark.parametrize("headers", [[], [("authorization", "Bearer ")], [("authorization", "Bearer wrong")]])
def test_a_call_needs_the_token(server: Server, headers: list[tuple[str, str]]) -> None:
    wire = Wire(server)
    wire.headers = headers
    with pytest.raises(grpc.RpcError) as caught:
        wire.call("Config", operation={"get_all": {}})
    assert caught.value.code() == grpc.StatusCode.UNAUTHENTICATED


def test_each_server_has_a_fresh_token(server: Server, tmp_path: Path) -> None:
    with serving(tmp_path) as other:
        assert Wire(other).headers != Wire(server).headers


def test_another_address_needs_tls_or_a_flag(tmp_path: Path) -> None:
    refused = run(tmp_path, "serve", "--host", "0.0.0.0", "--port", "0", "--until-stdin-closes")
    assert (refused.returncode, refused.stdout) == (1, "")
    assert "--allow-plaintext" in refused.stderr


def test_a_port_that_is_taken_is_an_error(server: Server, tmp_path: Path) -> None:
    refused = run(tmp_path, "serve", "--port", str(Wire(server).port), "--until-stdin-closes")
    assert refused.returncode == 1 and "cannot listen" in refused.stderr


def test_a_folder_named_serve_still_opens(tmp_path: Path) -> None:
    (tmp_path / "serve").mkdir()
    (tmp_path / "serve/a.csv").write_text("n\n7\n")
    assert run(tmp_path, "serve", "-e", "SELECT n FROM serve").stdout == "7\n"


def test_sessions_start_as_the_command_line_says(tmp_path: Path) -> None:
    (tmp_path / "t.csv").write_text("n\n7\n")
    (tmp_path / "first.sql").write_text("CREATE TEMPORARY VIEW v AS SELECT n + 1 m FROM t; SELECT 1;")
    flags = ["t.csv", "-i", "first.sql", "--conf", "my.key=1", "--profile", "p.json", "--until-stdin-closes"]
    with serving(tmp_path, *flags) as server:
        spark = server.session()
        spark.addTag("skiff.title=job.py:3")
        assert (spark.sql("TABLE v").collect(), spark.conf.get("my.key")) == ([Row(m=8)], "1")
        spark.stop()
        server.process.communicate()
        assert server.process.returncode == 0
        server.process.stdin = server.process.stdout = None
    assert "job.py:3" in json.dumps(json.loads((tmp_path / "p.json").read_text()))


def test_a_warning_goes_to_standard_error(tmp_path: Path, capfd: pytest.CaptureFixture[str]) -> None:
    (tmp_path / "t.csv").write_text("1\nx\n")
    with serving(tmp_path) as server:
        spark = server.session()
        spark.sql("CREATE TEMPORARY VIEW t (n INT) USING csv OPTIONS (path 't.csv')")
        assert spark.sql("TABLE t").collect() == [Row(n=1), Row(n=None)]
        spark.stop()
    assert "t.csv" in capfd.readouterr().err


def test_a_result_resumes_after_any_response(server: Server) -> None:
    wire = Wire(server)
    id, stream = wire.execute("SELECT id, repeat('x', 500) FROM range(60000)")
    received = [next(stream) for _ in range(3)]
    stream.cancel()
    received += wire.call("ReattachExecute", operation_id=id, last_response_id=received[-1].response_id)
    assert numbers(received) == list(range(60000))
    assert received[-1].HasField("result_complete")

    wire.call("ReleaseExecute", operation_id=id, release_until={"response_id": received[2].response_id})
    with pytest.raises(grpc.RpcError, match="POSITION_NOT_AVAILABLE"):
        list(wire.call("ReattachExecute", operation_id=id))
    wire.call("ReleaseExecute", operation_id=id, release_all={})
    with pytest.raises(grpc.RpcError, match="OPERATION_NOT_FOUND"):
        list(wire.call("ReattachExecute", operation_id=id))
    with pytest.raises(grpc.RpcError, match="OPERATION_ALREADY_EXISTS"):
        list(wire.call("ExecutePlan", operation_id=id, plan={"root": {"sql": {"query": "SELECT 1"}}}))
    assert wire.state(id) == State.OPERATION_STATE_SUCCEEDED


def test_results_that_nobody_reads_hold_up_no_other(tmp_path: Path) -> None:
    with serving(tmp_path, "--threads", "1") as server:
        spark = server.session()
        endless = [
            spark.sql("SELECT id, repeat('x', 1000) FROM range(1000000000000)").toLocalIterator()
            for _ in range(3)
        ]
        assert [next(rows).id for rows in endless] == [0, 0, 0]
        assert spark.sql("SELECT 1 n").collect() == [Row(n=1)]
        del endless
        spark.stop()


def test_a_tag_interrupts_its_statements_alone(spark: SparkSession) -> None:
    def run_tagged(tag: str) -> None:
        spark.addTag(tag)
        spark.sql(ENDLESS).collect()

    with ThreadPoolExecutor() as pool:
        first, second = pool.submit(run_tagged, "first"), pool.submit(run_tagged, "second")
        wait_until(lambda: not spark.interruptTag("first") and first.done())
        assert not second.done()
        wait_until(lambda: not spark.interruptAll() and second.done())
    assert all("OPERATION_CANCELED" in str(future.exception()) for future in (first, second))


def test_an_id_interrupts_a_statement(server: Server) -> None:
    wire = Wire(server)
    id, stream = wire.execute(ENDLESS)
    next(stream)
    assert wire.call(
        "Interrupt", interrupt_type="INTERRUPT_TYPE_OPERATION_ID", operation_id=id
    ).interrupted_ids == [id]
    with pytest.raises(grpc.RpcError, match="OPERATION_CANCELED"):
        list(stream)


@pytest.mark.parametrize("reattachable", [True, False])
def test_the_statement_of_a_client_that_has_gone_stops(tmp_path: Path, reattachable: bool) -> None:
    with serving(tmp_path, "--reattach-timeout", "1") as server:
        gone, watcher = Wire(server), Wire(server)
        watcher.session_id = gone.session_id
        id, stream = gone.execute(ENDLESS, reattachable)
        next(stream)
        assert watcher.state(id) == State.OPERATION_STATE_RUNNING
        gone.channel.close()
        wait_until(lambda: watcher.state(id) == State.OPERATION_STATE_CANCELLED)


def test_an_idle_session_expires_and_makes_room(tmp_path: Path) -> None:
    with serving(tmp_path, "--max-sessions", "1", "--session-timeout", "1") as server:
        first, second = Wire(server), Wire(server)
        _, stream = first.execute(ENDLESS, reattachable=False)
        next(stream)
        time.sleep(2)
        with pytest.raises(grpc.RpcError, match="SERVER_LIMIT_EXCEEDED"):
            second.call("GetStatus")
        stream.cancel()

        def has_room() -> object:
            with contextlib.suppress(grpc.RpcError):
                return second.call("GetStatus")
            return None

        wait_until(has_room)
        with pytest.raises(grpc.RpcError, match="SESSION_CLOSED"):
            first.call("GetStatus")


def field(number: int, content: bytes) -> bytes:
    length, size = bytearray(), len(content)
    while size >= 128:
        length.append(size & 127 | 128)
        size >>= 7
    return bytes([number << 3 | 2, *length, size]) + content


def test_bad_requests_fail_alone(server: Server, spark: SparkSession) -> None:
    wire = Wire(server)
    deep = b""
    for _ in range(20_000):
        deep = field(8, field(1, deep))
    bomb = {"data": zstandard.compress(bytes(200 << 20)), "op_type": 1, "compression_codec": 1}
    for request, problem in [
        (b"\xff\xff\xff", "INVALID_REQUEST"),
        (b"\x7b" * 100_000, "INVALID_REQUEST"),
        (b"", "INVALID_HANDLE.FORMAT"),
        (field(3, field(1, deep)), "PLAN_TOO_DEEP"),
        (bytes(129 << 20), "too large"),
    ]:
        with pytest.raises(grpc.RpcError, match=problem):
            wire.send_bytes(request)
    for plan, problem in [
        ({}, "INVALID_REQUEST"),
        ({"root": {}}, "INVALID_REQUEST"),
        ({"compressed_operation": bomb}, "expands to more"),
        ({"root": {"local_relation": {"data": b"\xff" * 64}}}, "INVALID_REQUEST"),
        ({"root": {"cached_local_relation": {"hash": "none"}}}, "no artifact"),
        ({"command": {"write_stream_operation_start": {}}}, "Streaming is not supported"),
        ({"command": {"ml_command": {}}}, "ML is not supported"),
    ]:
        with pytest.raises(grpc.RpcError, match=problem):
            list(wire.call("ExecutePlan", plan=plan))
    with socket.create_connection(("127.0.0.1", wire.port)) as plain:
        plain.sendall(b"GET / HTTP/1.1\r\n\r\n")
    assert spark.sql("SELECT 1 n").collect() == [Row(n=1)]


def test_damaged_arrow_data_is_never_a_crash(server: Server) -> None:
    sink = pa.BufferOutputStream()
    table = pa.table({"n": [1, None], "a": [["x"], None], "s": [{"z": None}] * 2})
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    data, wire = sink.getvalue().to_pybytes(), Wire(server)
    for index in range(len(data)):
        damaged = data[:index] + bytes([data[index] ^ 0x81]) + data[index + 1 :]
        try:
            wire.call("AnalyzePlan", schema={"plan": {"root": {"local_relation": {"data": damaged}}}})
        except grpc.RpcError as error:
            assert error.code() == grpc.StatusCode.INTERNAL and "INTERNAL_ERROR" not in str(error.details())


def test_artifacts_belong_to_their_session(server: Server, spark: SparkSession, tmp_path: Path) -> None:
    client, other = spark.client, server.session()
    hash = client.cache_artifact(b"x" * 100_000)
    assert client._artifact_manager.is_cached_artifact(hash)
    assert not other.client._artifact_manager.is_cached_artifact(hash)
    other.stop()

    module = tmp_path / "module.py"
    for _ in range(2):
        module.write_text("a = 1")
        spark.addArtifact(str(module), pyfile=True)
    module.write_text("a = 2")
    with pytest.raises((PySparkException, grpc.RpcError), match="ARTIFACT_ALREADY_EXISTS"):
        spark.addArtifact(str(module), pyfile=True)


def test_an_artifact_with_a_bad_name_or_checksum_is_not_kept(server: Server) -> None:
    wire = Wire(server)

    def add(name: str) -> Any:
        batch: Any = {"artifacts": [{"name": name, "data": {"data": b"x", "crc": 1}}]}
        requests = [proto.AddArtifactsRequest(session_id=wire.session_id, batch=batch)]
        return wire.stub.AddArtifacts(iter(requests), metadata=wire.headers)

    with pytest.raises(grpc.RpcError, match="relative path"):
        add("files/../x")
    assert not add("files/x").artifacts[0].is_crc_successful
    request = proto.ArtifactStatusesRequest(session_id=wire.session_id, names=["files/x"])
    assert not wire.stub.ArtifactStatus(request, metadata=wire.headers).statuses["files/x"].exists


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
def test_tls(tmp_path: Path) -> None:
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=localhost"
    files = "-addext subjectAltName=DNS:localhost -keyout key.pem -out cert.pem"
    subprocess.run(
        ["openssl", *request.split(), *files.split()], cwd=tmp_path, check=True, capture_output=True
    )
    with serving(tmp_path, "--tls-cert", "cert.pem", "--tls-key", "key.pem") as server:
        wire = Wire(Server(server.process, server.url.replace(";use_ssl=true", "")))
        with pytest.raises(grpc.RpcError):
            wire.call("GetStatus")
        trust = grpc.ssl_channel_credentials((tmp_path / "cert.pem").read_bytes())
        wire.stub = stub(grpc.secure_channel(f"localhost:{wire.port}", trust))
        assert ";use_ssl=true" in server.url and wire.call("GetStatus").session_id == wire.session_id
