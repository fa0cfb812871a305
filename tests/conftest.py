import os

import pytest

# Tests run on every core already, and the matrices are tiny.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(scope="session", autouse=True)
def kernel_cache(tmp_path_factory):
    """Start with no compiled kernels, and leave the user's own cache alone."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("BAYESCENS_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield
