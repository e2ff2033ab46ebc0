"""A NameNode and a DataNode on loopback."""

import json
import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from http.client import HTTPConnection
from pathlib import Path

from harness.s3 import free_port

START_SECONDS = 120
QUICK_START = ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-Xmx512m"]


@dataclass(frozen=True)
class Cluster:
    url: str
    configuration: Path
    """A folder for HADOOP_CONF_DIR."""


def write_site_file(path: Path, properties: dict[str, object]) -> None:
    entries = (
        f"<property><name>{key}</name><value>{value}</value></property>" for key, value in properties.items()
    )
    path.write_text(f"<configuration>{''.join(entries)}</configuration>")


@contextmanager
def cluster(jars: Path, folder: Path) -> Iterator[Cluster]:
    """Its superuser is `hdfs`."""
    url, status_port, configuration = f"hdfs://127.0.0.1:{free_port()}", free_port(), folder / "conf"
    for application in ("hdfs", "datanode", "static"):
        (configuration / "webapps" / application).mkdir(parents=True)
    write_site_file(configuration / "core-site.xml", {"fs.defaultFS": url, "hadoop.tmp.dir": folder / "data"})
    properties: dict[str, object] = {
        "dfs.replication": 1,
        "dfs.blocksize": 1 << 20,
        # A folder of a few files then takes several pages to list.
        "dfs.ls.limit": 7,
        "dfs.webhdfs.enabled": "false",
        "dfs.namenode.datanode.registration.ip-hostname-check": "false",
        "dfs.datanode.hostname": "127.0.0.1",
        "dfs.namenode.http-address": f"127.0.0.1:{status_port}",
    }
    properties |= {
        f"dfs.datanode.{kind}address": f"127.0.0.1:{free_port()}" for kind in ("", "http.", "ipc.")
    }
    write_site_file(configuration / "hdfs-site.xml", properties)

    java = ["env", "HADOOP_USER_NAME=hdfs", "java", *QUICK_START, "-cp", f"{configuration}:{jars}/*"]
    name_node = "org.apache.hadoop.hdfs.server.namenode.NameNode"
    with ExitStack() as stack:
        log = stack.enter_context((folder / "hadoop.log").open("w"))
        subprocess.run([*java, name_node, "-format", "-force"], stdout=log, stderr=log, check=True)
        for server in (name_node, "org.apache.hadoop.hdfs.server.datanode.DataNode"):
            process = stack.enter_context(subprocess.Popen([*java, server], stdout=log, stderr=log))
            stack.callback(process.kill)
        deadline = time.monotonic() + START_SECONDS
        while not has_room(status_port):
            if time.monotonic() > deadline:
                raise RuntimeError(f"HDFS did not start:\n{Path(log.name).read_text()[-3000:]}")
            time.sleep(0.3)
        yield Cluster(url, configuration)


def has_room(status_port: int) -> bool:
    with (
        suppress(OSError, ValueError, LookupError),
        closing(HTTPConnection("127.0.0.1", status_port)) as connection,
    ):
        connection.request("GET", "/jmx?qry=Hadoop:service=NameNode,name=FSNamesystemState")
        return bool(json.load(connection.getresponse())["beans"][0]["CapacityRemaining"] > 0)
    return False
