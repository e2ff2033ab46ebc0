import itertools
import re
import ssl
import subprocess

import pytest
from proxy import Reply, Server

from shell import parquet

FILES = {"/a.parquet": parquet({"n": range(50_000)}, row_group_size=10_000), "/a%20b.csv": b"n\n1\n2\n"}


def whole(request):
    content = FILES.get(request.target.split("?")[0])
    return Reply(404) if content is None else Reply(200, content)


def ranged(request):
    reply = whole(request)
    if reply.status != 200:
        return reply
    first, last = map(int, re.findall(r"\d+", request.headers["range"]))
    part = reply.body[first : last + 1]
    return Reply(
        206,
        part,
        {"content-range": f"bytes {first}-{first + len(part) - 1}/{len(reply.body)}", "etag": '"1"'},
    )


@pytest.mark.parametrize("answer", [whole, ranged])
def test_files_are_read_with_or_without_ranges(bare, answer):
    with Server(answer) as server:
        assert bare.value(f"SELECT sum(n) FROM '{server.url}/a.parquet'") == "1249975000"
        assert answer is ranged or len(server.requests) == 1
        assert bare.value("SELECT sum(n) FROM `a b`", f"{server.url}/a b.csv?v=1") == "3"
        assert "PATH_NOT_FOUND" in bare.failure(f"SELECT * FROM '{server.url}/b.csv'")
        assert "a glob" in bare.failure(f"SELECT * FROM '{server.url}/*.csv'")
        assert "writing to the web address" in bare.failure(
            f"INSERT OVERWRITE DIRECTORY '{server.url}/t' USING csv SELECT 1"
        )


def test_redirects_and_faults(bare):
    faults = itertools.cycle([lambda _: Reply(503), lambda _: None, ranged])
    with (
        Server(lambda request: next(faults)(request)) as far,
        Server(lambda _: Reply(302, headers={"location": f"{far.url}/a%20b.csv"})) as near,
    ):
        assert bare.value(f"SELECT sum(n) FROM '{near.url}/moved.csv'") == "3"


def test_a_file_that_changes(bare):
    versions = itertools.count()

    def changing(request):
        reply = ranged(request)
        reply.headers["etag"] = f'"{next(versions)}"'
        return reply

    with Server(changing) as server:
        assert "FILE_CHANGED" in bare.failure(f"SELECT * FROM '{server.url}/a.parquet'")


def test_a_signature_is_sent_and_not_shown_or_stored(bare):
    with Server(
        lambda request: ranged(request) if request.target.endswith("?sig=hunter2") else Reply(403)
    ) as server:
        address = f"{server.url}/a.parquet?sig=hunter2"
        shown = "".join(
            bare.run(
                "--profile",
                "p.html",
                "-e",
                f"EXPLAIN EXTENDED SELECT * FROM '{address}'; SELECT count(*) FROM '{address}'",
            )
        )
        assert "50000" in shown and "hunter2" not in shown + (bare.folder / "p.html").read_text()
        denied = "".join(bare.run(f"{address}x", "-e", "SELECT 1"))
        assert "ACCESS_DENIED" in denied and "hunter2" not in denied
        for definition in (
            f"TABLE t USING parquet LOCATION '{address}'",
            f"VIEW v AS SELECT * FROM '{address}'",
        ):
            assert "with a query" in bare.failure(f"CREATE {definition}")


def test_tls_checks_the_certificate(bare):
    key, certificate = bare.folder / "key.pem", bare.folder / "certificate.pem"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    command += " -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
    subprocess.run([*command.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    with Server(ranged) as server:
        accept = server.get_request
        server.get_request = lambda: (context.wrap_socket(accept()[0], server_side=True), ("127.0.0.1", 0))
        query = f"SELECT count(*) FROM 'https://127.0.0.1:{server.server_port}/a.parquet'"
        assert "certificate" in bare.failure(query)
        assert bare.given(SSL_CERT_FILE=str(certificate)).value(query) == "50000"
