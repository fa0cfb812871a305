import os
import tempfile

import pytest

# Tests run on every core already, and the matrices are tiny.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")


def pytest_configure(config):
    """Start with no compiled kernels, and leave the user's own cache alone."""
    if not hasattr(config, "workerinput"):  # the workers of pytest-xdist inherit the folder
        folder = tempfile.TemporaryDirectory(prefix="bayescens-tests-", ignore_cleanup_errors=True)
        config.add_cleanup(folder.cleanup)
        os.environ["BAYESCENS_CACHE"] = folder.name


@pytest.fixture(autouse=True)
def usual_width(monkeypatch):
    """Print alike in whatever terminal the tests are run."""
    monkeypatch.setenv("COLUMNS", "100")
