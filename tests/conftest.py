import os
from pathlib import Path

import pytest
import structlog
from hypothesis import settings

# As the command does. Threads cost more than they give on small matrices, most of all on busy cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_dir():
    """The folder that holds the public `enron/` and `bikeshare/` data."""
    path = Path(os.environ.get("NETSHIFT_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not (path / "enron").is_dir():
        pytest.skip("the real networks are absent: point NETSHIFT_DATA at them")
    return path.resolve()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"in CI a skip is a failure: {report.longrepr}"
    return report


@pytest.fixture(autouse=True)
def forget_log_settings():
    """A test that points the log at its own file must not leave it there for the next."""
    yield
    structlog.reset_defaults()
