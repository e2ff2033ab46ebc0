"""The fixtures of the PySpark tests.

    pytest python/tests                 # on $SKIFF_BINARY, or target/debug/skiff
    pytest python/tests --real-spark    # on Spark's Connect server, to prove the expected values

Mark a test `@pytest.mark.skiff_only` if it is about something that Spark lacks or words differently.
"""

from collections.abc import Iterator

import pytest
from pyspark.sql import SparkSession
from servers import Server, start_skiff, start_spark, use_utc


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--real-spark", action="store_true", help="run on Spark's Connect server (needs Java)")


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "skiff_only: not run with --real-spark")
    use_utc()


def pytest_runtest_setup(item: pytest.Item) -> None:
    if item.config.getoption("--real-spark") and item.get_closest_marker("skiff_only"):
        pytest.skip("about skiff alone")


@pytest.fixture(scope="session")
def server(pytestconfig: pytest.Config, tmp_path_factory: pytest.TempPathFactory) -> Iterator[Server]:
    """One server for the whole run. Its warehouse is shared, so a test drops the tables that it makes."""
    start = start_spark if pytestconfig.getoption("--real-spark") else start_skiff
    started = start(tmp_path_factory.mktemp("server"))
    yield started
    started.stop()


@pytest.fixture
def spark(server: Server) -> Iterator[SparkSession]:
    """A new session, in UTC, with views and settings of its own."""
    session = server.session()
    yield session
    session.stop()
