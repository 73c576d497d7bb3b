import os

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from tests.support.models import roof  # noqa: F401  (a fixture)
from tests.support.processes import mosquitto

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="module", autouse=True)
def one_thread():
    """For fits that run inside a test, as `start_workers` gives the programs."""
    with threadpool_limits(1):
        yield


@pytest.fixture
def broker(tmp_path):
    """The port of a real mosquitto."""
    with mosquitto(tmp_path) as port:
        yield port


def pytest_sessionfinish(session):
    """Where CI has everything that the tests need, a skip is a failure."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("PVEDGE_NO_SKIPS") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nPVEDGE_NO_SKIPS is set, and tests were skipped")
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
