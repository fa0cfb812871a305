import os
import re
import tempfile

import pytest

# Tests run on every core already, and the matrices are tiny.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

#: The cases of families that share their code with `chen`, `weibull` or `Exponentiated(weibull)`.
ALIKE = re.compile(
    r"[\[-](gompertz|lomax|lindley|nadarajah_haghighi|burr12|rayleigh)[-(\]]"
    r"|\[(Exponentiated|Power|Inverse|MarshallOlkin|AlphaPower)\((?!weibull)"
)


@pytest.hookimpl(tryfirst=True)  # before -m picks the tests
def pytest_collection_modifyitems(items):
    """Many tests run for every family. For those that are alike, most go to the slow suite."""
    for item in items:
        if ALIKE.search(item.name) and not item.name.startswith("test_logs_match_mpmath"):
            item.add_marker(pytest.mark.slow)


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
