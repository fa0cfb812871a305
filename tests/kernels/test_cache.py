"""The cache saves time, and can change nothing else."""

import os
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from bayescens.kernels import cache, machine, vector_math
from bayescens.kernels.assembly import _vector_function
from bayescens.kernels.kernel import compiled

posix_only = pytest.mark.skipif(os.name != "posix", reason="it needs POSIX permissions")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    machine.driver("scan")  # so that only the tests' own kernels are counted
    monkeypatch.setenv("BAYESCENS_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache" / "kernels"


@pytest.fixture
def compilations(monkeypatch):
    """Give a function that runs a kernel as a new process would, and counts what it compiles."""
    texts, real = [], machine._compile
    monkeypatch.setattr(machine, "_compile", lambda text: texts.append(text) or real(text))

    def count(factor=2.0):
        texts.clear()
        with monkeypatch.context() as patch:
            patch.setattr(machine, "_ENGINES", {})
            kernel = compiled(lambda args: [np.exp(factor * args[0])], 1, 1)
            assert kernel(np.ones((1, 1))).item() == pytest.approx(np.exp(factor))
        return len(texts)

    return count


def test_a_kernel_is_compiled_once_and_kept_privately(compilations, folder):
    assert [compilations(), compilations()] == [1, 0]
    (entry,) = folder.iterdir()
    if os.name == "posix":
        assert [stat.S_IMODE(path.stat().st_mode) for path in (folder, entry)] == [0o700, 0o600]


def test_the_key_follows_constants_and_not_data(compilations):
    assert [compilations(2.0), compilations(2 + 5e-16)] == [1, 1]
    assert [compilations(np.float64(2)), compilations(np.float64(3))] == [1, 0]


def test_the_key_follows_the_generator(compilations, monkeypatch, request):
    compilations()
    request.addfinalizer(_vector_function.cache_clear)
    monkeypatch.setattr(vector_math, "_EXPM1_SERIES", vector_math._EXPM1_SERIES[:-1])
    _vector_function.cache_clear()
    assert compilations() == 1


@pytest.mark.parametrize("change", ["processor", "llvmlite", "scipy"])
def test_the_key_follows_the_processor_and_libraries(change, compilations, monkeypatch, request):
    compilations()
    for cached in (machine._processor, machine._toolchain):
        request.addfinalizer(cached.cache_clear)
        cached.cache_clear()
    if change == "processor":
        monkeypatch.setenv("NUMBA_CPU_NAME", "generic")
    else:
        monkeypatch.setattr(f"{change}.__version__", "99.0")
    assert compilations() == 1


@pytest.mark.parametrize(
    "damage",
    [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[:200] + bytes([b[200] ^ 1]) + b[201:]],
    ids=["empty", "cut short", "one bit"],
)
def test_a_damaged_entry_is_made_again(damage, compilations, folder):
    compilations()
    (entry,) = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [compilations(), compilations()] == [1, 0]


def test_an_entry_that_llvm_cannot_read_is_made_again(compilations, folder):
    compilations()
    (entry,) = folder.iterdir()
    cache.write(entry.stem, b"its checksum is right, but it is no object file")
    assert [compilations(), compilations()] == [1, 0]


def test_an_entry_under_another_name_is_not_run(compilations, folder):
    compilations(2.0), compilations(3.0)
    first, second = folder.iterdir()
    first.write_bytes(second.read_bytes())
    assert compilations(2.0) + compilations(3.0) == 1


def test_a_folder_in_the_place_of_an_entry_does_no_harm(compilations, folder):
    compilations()
    (entry,) = folder.iterdir()
    entry.unlink(), entry.mkdir()
    assert compilations() == 1


@posix_only
def test_code_that_others_could_have_written_is_not_run(compilations, folder, monkeypatch):
    compilations()
    next(folder.iterdir()).chmod(0o666)
    assert [compilations(), compilations()] == [1, 0]
    folder.chmod(0o777)
    assert [compilations(), compilations()] == [1, 1]
    folder.chmod(0o700)
    monkeypatch.setattr(os, "geteuid", lambda: folder.stat().st_uid + 1)
    assert compilations() == 1


def test_it_can_be_turned_off(compilations, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("BAYESCENS_CACHE", "off")
    assert [compilations(), compilations()] == [1, 1]
    assert list(tmp_path.iterdir()) == []


@pytest.mark.skipif(sys.platform != "linux", reason="each system has its own place")
def test_it_is_in_the_users_cache_folder_unless_that_cannot_be_made(
    compilations, monkeypatch, tmp_path
):
    monkeypatch.delenv("BAYESCENS_CACHE")
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.setenv("HOME", str(tmp_path))
    assert cache.folder() == tmp_path / ".cache/bayescens/kernels"
    (tmp_path / ".cache").touch()  # even root cannot make a folder in a file
    assert [compilations(), compilations()] == [1, 1]


def test_a_read_only_cache_is_still_read(compilations, monkeypatch):
    compilations(2.0)
    monkeypatch.setattr(os, "access", lambda *_: False)
    assert [compilations(2.0), compilations(3.0), compilations(3.0)] == [0, 1, 1]


def test_the_oldest_entries_make_room(compilations, folder, monkeypatch):
    monkeypatch.setattr(cache, "_MOST_ENTRIES", 2)
    compilations(1.0)
    os.utime(next(folder.iterdir()), (0, 0))
    assert [compilations(factor) for factor in (2.0, 3.0, 2.0, 1.0)] == [1, 1, 0, 1]


def run(code):
    command = [sys.executable, "-c", f"import sys, bayescens as bc\n{code}"]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


FITS = """
import hashlib
from bayescens.kernels import machine
if {warm}:
    machine._compile = None
for sampler in ("nuts", "gibbs"):
    fit = bc.fit(bc.load("mechanical_3"), "weibull", sampler=sampler, seed=1)
    print(hashlib.sha256(fit.draws("shape").tobytes()).hexdigest())
assert not {{"pymc", "pytensor"}} & set(sys.modules)
"""


@pytest.mark.slow
def test_processes_that_race_for_a_cold_cache_give_the_draws_of_a_warm_one(folder):
    with ThreadPoolExecutor() as pool:
        first, second = pool.map(run, [FITS.format(warm=False)] * 2)
    assert first == second == run(FITS.format(warm=True))
    assert {entry.suffix for entry in folder.iterdir()} == {".kernel"}


def test_a_small_fit_compiles_nothing(folder):
    code = (
        "for family in ('gpuhlg', 'gamma'):\n"
        "    bc.mle(bc.load('flood'), family).summary()\n"
        "    bc.fit(bc.load('flood'), family, sampler='quadrature').summary()\n"
        "print([name for name in ('numba', 'llvmlite', 'pytensor') if name in sys.modules])"
    )
    assert run(code).strip() == "[]" and not folder.exists()
