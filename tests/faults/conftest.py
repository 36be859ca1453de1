from tests.worker.conftest import needs_signals  # noqa: F401
