"""The fixtures of the stores' tests, which .ci/stores runs.

Every client is given an endpoint on loopback. In case one were to ignore it, all other hosts are reached
through a proxy that passes nothing on, and that fails the test.
"""

import os
import uuid
from collections.abc import Iterator
from pathlib import Path

import pytest
from hadoop import Cluster, cluster
from harness.s3 import ACCESS_KEY, REGION, S3, SECRET_KEY, minio
from proxy import Reply, Server, forward

from shell import Shell


@pytest.fixture(scope="session")
def s3(tmp_path_factory: pytest.TempPathFactory) -> Iterator[S3]:
    with minio(Path(os.environ["SKIFF_TEST_MINIO"]), tmp_path_factory.mktemp("minio")) as started:
        yield started


@pytest.fixture(scope="session")
def hdfs(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Cluster]:
    with cluster(Path(os.environ["SKIFF_TEST_HADOOP_JARS"]), tmp_path_factory.mktemp("hadoop")) as started:
        yield started


@pytest.fixture
def bucket(s3: S3) -> str:
    name = f"b{uuid.uuid4().hex[:12]}"
    s3.put(name)
    return name


@pytest.fixture
def proxy(s3: S3) -> Iterator[Server]:
    """It stands before MinIO. A test may replace its `answer`."""
    with Server(lambda request: forward(request, s3.port)) as server:
        yield server


@pytest.fixture
def bare(tmp_path: Path) -> Iterator[Shell]:
    """A shell with no settings and no credentials."""
    with Server(lambda _: Reply(403)) as fence:
        environment = {"HOME": str(tmp_path), "TZ": "UTC", "NO_PROXY": "127.0.0.1,localhost"}
        yield Shell(tmp_path, environment | {"HTTP_PROXY": fence.url, "HTTPS_PROXY": fence.url}, {})
        assert not fence.requests


@pytest.fixture
def skiff(bare: Shell, proxy: Server) -> Shell:
    """A shell that reaches MinIO through the proxy."""
    keys = {"fs.s3a.access.key": ACCESS_KEY, "fs.s3a.secret.key": SECRET_KEY}
    return bare.setting({"fs.s3a.endpoint": proxy.url, "fs.s3a.endpoint.region": REGION} | keys)
