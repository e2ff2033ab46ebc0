"""`pytest --skiff` runs an existing PySpark test suite on skiff."""

import pytest

from . import install


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--skiff", action="store_true", help="give every PySpark session to skiff")


@pytest.hookimpl(tryfirst=True)
def pytest_load_initial_conftests(early_config: pytest.Config) -> None:
    # A conftest.py may import SparkContext, or start a session, as it is loaded.
    if early_config.known_args_namespace.skiff:
        try:
            install()
        except ImportError as error:
            raise pytest.UsageError(str(error)) from None
