import base64
import hmac
import os
import socket
import subprocess
import time
from email.utils import formatdate

import pytest
from harness.s3 import free_port
from proxy import Request, forward

KEY = base64.b64encode(b"dummy").decode()
ROOT = "abfss://data@lab.dfs.core.windows.net"


def create_container(port):
    headers = {"x-ms-date": formatdate(usegmt=True), "x-ms-version": "2021-08-06"}
    signed = [
        "PUT",
        *[""] * 11,
        *(f"{name}:{value}" for name, value in headers.items()),
        "/lab/lab/data",
        "restype:container",
    ]
    signature = base64.b64encode(hmac.digest(b"dummy", "\n".join(signed).encode(), "sha256")).decode()
    headers["authorization"] = f"SharedKey lab:{signature}"
    assert forward(Request("PUT", "/lab/data?restype=container", headers, b""), port).status == 201


@pytest.fixture
def skiff(bare):
    port = free_port()
    flags = f"--blobHost 127.0.0.1 --blobPort {port} --inMemoryPersistence"
    flags += " --disableTelemetry --skipApiVersionCheck --silent"
    environment = bare.environment | {"PATH": os.environ["PATH"], "AZURITE_ACCOUNTS": f"lab:{KEY}"}
    with subprocess.Popen([os.environ["SKIFF_TEST_AZURITE"], *flags.split()], env=environment) as azurite:
        try:
            while azurite.poll() is None and not is_listening(port):
                time.sleep(0.2)
            create_container(port)
            endpoint = f"http://127.0.0.1:{port}/lab"
            yield bare.setting(
                {"fs.azure.abfs.endpoint": endpoint, "fs.azure.account.key.lab.dfs.core.windows.net": KEY}
            )
        finally:
            azurite.kill()


def is_listening(port):
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0


def test_a_table_is_written_overwritten_and_read(skiff):
    skiff.rows(f"""
        CREATE TABLE t USING parquet PARTITIONED BY (p) LOCATION '{ROOT}/t'
            AS SELECT id, id % 3 AS p FROM range(9);
        INSERT OVERWRITE t SELECT id * 10, p FROM t WHERE p > 0;
        INSERT OVERWRITE DIRECTORY '{ROOT}/large' USING csv
            SELECT /*+ COALESCE(1) */ repeat('x', 1000) FROM range(9000)""")
    assert skiff.rows("SELECT p, sum(id) FROM t GROUP BY p ORDER BY p") == [["1", "120"], ["2", "150"]]
    assert skiff.value(f"SELECT sum(length(_c0)) FROM csv.`{ROOT}/l*`") == "9000000"
    assert "PATH_NOT_FOUND" in skiff.failure(f"SELECT * FROM '{ROOT}/t/p=0'")
    assert "bucket does not exist" in skiff.failure(f"SELECT * FROM '{ROOT.replace('data', 'other')}/t'")
