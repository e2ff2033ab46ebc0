"""Starts the server that a test talks to: skiff, or real Spark to prove what the test expects."""

import os
import secrets
import socket
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import pyspark
from pyspark.sql import SparkSession

REPOSITORY = Path(__file__).resolve().parents[2]


def skiff_binary() -> Path:
    return Path(os.environ.get("SKIFF_BINARY", REPOSITORY / "target/debug/skiff")).resolve()


def use_utc() -> None:
    """Puts this process, and the servers that it starts, in the same time zone on every machine."""
    os.environ["TZ"] = "UTC"
    time.tzset()


@dataclass
class Server:
    process: "subprocess.Popen[str]"
    url: str

    def session(self) -> SparkSession:
        """Opens a session, which becomes the active one if there is none."""
        session = SparkSession.builder.remote(self.url).create()
        # By default the client retries a dead server for ten minutes.
        session.client.set_retry_policies([])
        return session

    def stop(self) -> None:
        self.process.kill()
        self.process.communicate()


def start_skiff(folder: Path, *arguments: str) -> Server:
    """Starts `skiff serve` in `folder`, where its warehouse then is."""
    command = [str(skiff_binary()), "serve", "--port", "0", *arguments]
    environment = {"PYSPARK_PYTHON": sys.executable} | dict(os.environ)
    process = subprocess.Popen(
        command, cwd=folder, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    )
    assert process.stdout is not None
    url = process.stdout.readline().strip()
    if not url.startswith("sc://"):
        process.kill()
        raise RuntimeError(f"`{' '.join(command)}` printed {url!r} in place of its address")
    return Server(process, url)


def start_spark(folder: Path, cores: int = 4) -> Server:
    """Starts Spark's Connect server in `folder`. It needs Java and the whole `pyspark` package."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
    token = secrets.token_hex(16)
    home = Path(pyspark.__file__).parent
    settings = {
        "spark.connect.grpc.binding.address": "127.0.0.1",
        "spark.connect.grpc.binding.port": port,
        "spark.local.dir": folder,
        "spark.log.level": "WARN",
        "spark.ui.enabled": "false",
        # One file for each shuffle, in place of 200, with the rows in the same order.
        "spark.shuffle.sort.bypassMergeThreshold": 0,
    }
    command = [
        str(home / "bin/spark-submit"),
        "--class=org.apache.spark.sql.connect.service.SparkConnectServer",
        f"--master=local[{cores}]",
        "--driver-memory=2g",
        # The queries are small and all different, so only the JVM's quick compiler pays.
        "--driver-java-options=-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=256m -XX:+UseSerialGC",
        *(f"--conf={key}={value}" for key, value in settings.items()),
    ]
    environment = os.environ | {
        "PYSPARK_PYTHON": sys.executable,
        "SPARK_CONNECT_AUTHENTICATE_TOKEN": token,
        "SPARK_HOME": str(home),
        "SPARK_LOCAL_IP": "127.0.0.1",
    }
    log = folder / "spark.log"
    with log.open("w") as output:
        process = subprocess.Popen(
            command, cwd=folder, env=environment, stdout=output, stderr=output, text=True
        )
    while process.poll() is None:
        try:
            socket.create_connection(("127.0.0.1", port)).close()
            return Server(process, f"sc://localhost:{port}/;token={token}")
        except ConnectionRefusedError:
            time.sleep(0.5)
    raise RuntimeError(f"Spark did not start:\n{log.read_text()[-2000:]}")
