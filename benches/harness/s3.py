"""MinIO on loopback, and just enough of a client to fill and inspect it. The stores' tests use it too."""

import hashlib
import hmac
import http.client
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote
from xml.etree import ElementTree

ACCESS_KEY, SECRET_KEY, REGION = "dummykey", "dummysecret", "eu-north-1"
START_SECONDS = 60


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port: int = listener.getsockname()[1]
        return port


@dataclass(frozen=True)
class S3:
    port: int

    def request(
        self, method: str, path: str, body: bytes = b"", query: dict[str, str] | None = None
    ) -> bytes:
        """Sends a request signed with Signature Version 4."""
        now = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime())
        headers = {
            "host": f"127.0.0.1:{self.port}",
            "x-amz-content-sha256": "UNSIGNED-PAYLOAD",
            "x-amz-date": now,
        }
        pairs = "&".join(f"{key}={quote(value, safe='')}" for key, value in sorted((query or {}).items()))
        names, scope = ";".join(headers), f"{now[:8]}/{REGION}/s3/aws4_request"
        lines = [method, quote(path), pairs, *(f"{name}:{value}" for name, value in headers.items())]
        digest = hashlib.sha256("\n".join([*lines, "", names, "UNSIGNED-PAYLOAD"]).encode()).hexdigest()
        signature = f"AWS4{SECRET_KEY}".encode()
        for text in (*scope.split("/"), f"AWS4-HMAC-SHA256\n{now}\n{scope}\n{digest}"):
            signature = hmac.digest(signature, text.encode(), "sha256")
        claims = f"Credential={ACCESS_KEY}/{scope},SignedHeaders={names},Signature={signature.hex()}"
        headers["authorization"] = f"AWS4-HMAC-SHA256 {claims}"
        connection = http.client.HTTPConnection("127.0.0.1", self.port)
        try:
            connection.request(method, f"{quote(path)}?{pairs}", body, headers)
            reply = connection.getresponse()
            content = reply.read()
        finally:
            connection.close()
        if reply.status >= 300:
            raise OSError(f"{method} {path}: {reply.status} {content[:300]!r}")
        return content

    def put(self, path: str, content: bytes = b"") -> None:
        """Makes a bucket, or an object given as `bucket/key`."""
        self.request("PUT", f"/{path}", content)

    def get(self, path: str) -> bytes:
        return self.request("GET", f"/{path}")

    def keys(self, bucket: str, prefix: str = "") -> list[str]:
        """The first thousand."""
        return self.listed(bucket, {"list-type": "2", "prefix": prefix})

    def unfinished_uploads(self, bucket: str) -> list[str]:
        return self.listed(bucket, {"uploads": ""})

    def listed(self, bucket: str, query: dict[str, str]) -> list[str]:
        document = ElementTree.fromstring(self.request("GET", f"/{bucket}", query=query))
        return [key.text or "" for key in document.findall(".//{*}Key")]


@contextmanager
def minio(program: Path, folder: Path) -> Iterator[S3]:
    """Runs a server that keeps its objects in `folder`."""
    s3 = S3(free_port())
    environment = {
        "HOME": str(folder),
        "MINIO_ROOT_USER": ACCESS_KEY,
        "MINIO_ROOT_PASSWORD": SECRET_KEY,
        "MINIO_SITE_REGION": REGION,
        "MINIO_UPDATE": "off",
        "MINIO_BROWSER": "off",
    }
    command = [
        str(program),
        "server",
        str(folder / "objects"),
        "--quiet",
        "--address",
        f"127.0.0.1:{s3.port}",
    ]
    with subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL) as process:
        try:
            deadline = time.monotonic() + START_SECONDS
            while not is_ready(s3):
                if process.poll() is not None or time.monotonic() > deadline:
                    raise RuntimeError("MinIO did not start")
                time.sleep(0.1)
            yield s3
        finally:
            process.kill()


def is_ready(s3: S3) -> bool:
    with suppress(OSError):
        return bool(s3.get(""))
    return False
