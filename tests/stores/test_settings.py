import json

import pytest
from hadoop import write_site_file
from harness.s3 import ACCESS_KEY, SECRET_KEY
from proxy import Reply, Server


@pytest.fixture
def query(s3, bucket):
    s3.put(f"{bucket}/a.csv", b"n\n7\n")
    return f"SELECT n FROM 's3://{bucket}/a.csv'"


@pytest.fixture
def keyless(bare, proxy):
    """It is not told the region either, and has to learn that from the store."""
    return bare.given(AWS_ENDPOINT_URL=proxy.url)


def allow_reading(s3, bucket):
    resources = [f"arn:aws:s3:::{bucket}", f"arn:aws:s3:::{bucket}/*"]
    rule = {
        "Effect": "Allow",
        "Principal": "*",
        "Action": ["s3:GetObject", "s3:ListBucket"],
        "Resource": resources,
    }
    s3.request(
        "PUT",
        f"/{bucket}",
        json.dumps({"Version": "2012-10-17", "Statement": [rule]}).encode(),
        {"policy": ""},
    )


def test_keys_from_the_environment_yield_to_settings(keyless, query, bucket):
    assert keyless.given(AWS_ACCESS_KEY_ID=ACCESS_KEY, AWS_SECRET_ACCESS_KEY=SECRET_KEY).value(query) == "7"
    wrong = keyless.given(AWS_ACCESS_KEY_ID="other", AWS_SECRET_ACCESS_KEY="other")
    assert "came from AWS_ACCESS_KEY_ID" in wrong.failure(query)
    general = wrong.setting({"fs.s3a.access.key": ACCESS_KEY, "fs.s3a.secret.key": "other"})
    assert general.setting({f"fs.s3a.bucket.{bucket}.secret.key": SECRET_KEY}).value(query) == "7"
    assert general.value(f"SET fs.s3a.secret.key = {SECRET_KEY}; {query}") == "7"
    assert "ACCESS_DENIED" in general.failure(
        f"SET fs.s3a.secret.key = {SECRET_KEY}; {query}; RESET fs.s3a.secret.key; {query}"
    )


def test_profiles(keyless, query):
    (keyless.folder / ".aws").mkdir()
    (keyless.folder / ".aws/config").write_text(
        "[profile lab]\ns3 =\n  region = no region\n[profile sso]\nsso_session = x\n"
    )
    keys = f"aws_access_key_id = {ACCESS_KEY}\naws_secret_access_key={SECRET_KEY}"
    (keyless.folder / ".aws/credentials").write_text(f"[default]\n{keys}x\n\n# the lab's\n[lab]\n{keys}\n")
    assert keyless.given(AWS_PROFILE="lab").value(query) == "7"
    assert "the AWS profile default" in keyless.failure(query)
    assert "no AWS profile named typo" in keyless.given(AWS_PROFILE="typo").failure(query)
    assert "sso_session" in keyless.given(AWS_PROFILE="sso").failure(query)


def test_hadoops_configuration_files(keyless, query):
    properties = {"fs.s3a.access.key": ACCESS_KEY, "fs.s3a.secret.key": "${own}", "own": "${env.SECRET}"}
    write_site_file(keyless.folder / "core-site.xml", properties)
    assert keyless.given(HADOOP_CONF_DIR=str(keyless.folder), SECRET=SECRET_KEY).value(query) == "7"


def test_the_metadata_service_is_asked_only_if_a_setting_says_to(keyless, s3, bucket, query, proxy):
    keys = {
        "AccessKeyId": ACCESS_KEY,
        "SecretAccessKey": SECRET_KEY,
        "Token": "",
        "Expiration": "2100-01-01T00:00:00Z",
    }
    with Server(
        lambda request: Reply(200, json.dumps(keys).encode() if request.target.endswith("role") else b"role")
    ) as service:
        shell = keyless.given(AWS_EC2_METADATA_SERVICE_ENDPOINT=service.url)
        denied = shell.failure(query)
        assert "ACCESS_DENIED" in denied and "anonymous; set spark.hadoop.fs.s3a.access.key" in denied
        assert not service.requests and not any(
            "authorization" in request.headers for request in proxy.requests
        )
        provider = "org.apache.hadoop.fs.s3a.auth.IAMInstanceCredentialsProvider"
        assert shell.setting({"fs.s3a.aws.credentials.provider": provider}).value(query) == "7"
    allow_reading(s3, bucket)
    assert keyless.value(query) == "7"


def test_secrets_are_not_shown_or_stored(skiff, query, bucket):
    azure = skiff.setting(
        {"fs.azure.account.key.a.dfs.core.windows.net": "hunter2", "fs.azure.sas.fixed.x": "hunter2"}
    )
    script = f"SET; EXPLAIN ANALYZE {query};"
    script += f"CREATE TABLE t USING csv LOCATION 's3://{bucket}/a.csv'; DESCRIBE EXTENDED t"
    shown = "".join(azure.run("--profile", "profile.html", "-e", script))
    shown += "".join(path.read_text() for path in skiff.folder.rglob("*") if path.is_file())
    assert f"s3://{bucket}/a.csv" in shown
    assert not any(secret in shown for secret in (SECRET_KEY, ACCESS_KEY, "hunter2"))
    as_option = (
        f"CREATE TABLE u (n INT) USING csv OPTIONS ('fs.s3a.secret.key' 'x') LOCATION 's3://{bucket}/u'"
    )
    assert "fs.s3a.secret.key as an option" in skiff.failure(as_option)


def test_google_reads_a_public_bucket_of_a_server_with_its_xml_interface(bare, s3, bucket, query, proxy):
    shell = bare.setting({"fs.gs.storage.root.url": proxy.url})
    assert "GOOGLE_APPLICATION_CREDENTIALS" in shell.failure(query.replace("s3:", "gs:"))
    allow_reading(s3, bucket)
    assert shell.value(f"SELECT n FROM 'gs://{bucket}/*.csv'") == "7"


def test_azure_sends_the_credentials_that_it_was_given(bare):
    query = "SELECT * FROM 'abfss://data@lab.dfs.core.windows.net/t'"
    with Server(lambda _: Reply(403, headers={"x-ms-error-code": "AuthenticationFailed"})) as server:
        shell = bare.setting({"fs.azure.abfs.endpoint": server.url})
        assert "AZURE_STORAGE_KEY" in shell.failure(query)
        assert "authorization" not in server.requests[-1].headers
        assert "an account key" in shell.setting(
            {"fs.azure.account.key.lab.dfs.core.windows.net": "aHVudGVyMg=="}
        ).failure(query)
        assert server.requests[-1].headers["authorization"].startswith("SharedKey lab:")
        assert "hunter2" not in shell.given(AZURE_STORAGE_SAS_TOKEN="sv=1&sig=hunter2").failure(query)
        assert server.requests[-1].target.startswith("/data") and "sig=hunter2" in server.requests[-1].target
