"""With kernels turned off, or on a machine that cannot make them, the answers are the same."""

import errno
import os
import pickle
import subprocess
import sys

import llvmlite.binding as llvm
import numpy as np
import nutpie
import pytest
from numpy.testing import assert_allclose

import bayescens as bc
from bayescens.bayes.samplers import nutpie_pymc
from bayescens.bayes.target import Target
from bayescens.kernels import availability, machine

SAMPLE = bc.load("mechanical_3")
LARGE = bc.plans.TypeII(1500, 1400).simulate(bc.family("weibull")(2, 3), seed=1)


def raising(error):
    def fail(*args, **options):
        raise error

    return fail


@pytest.fixture(autouse=True)
def new_process(monkeypatch):
    machine.driver("scan"), machine.driver("log_density"), machine.driver("keep")  # these must last
    monkeypatch.setenv("BAYESCENS_CACHE", "off")
    monkeypatch.setattr(availability, "_THIS_PROCESS", availability._Caller())
    monkeypatch.setattr(machine, "_ENGINES", {})
    monkeypatch.setattr(nutpie_pymc, "_COMPILED", {})


FAULTS = {
    "LLVM": (machine, "_compile", RuntimeError("LLVM IR parsing error\n<string>:1:1")),
    "old llvmlite": (llvm, "create_new_module_pass_manager", AttributeError("no such function")),
    "memory": (llvm, "check_jit_execution", OSError(errno.EACCES, "no executable memory")),
}


def with_fault(monkeypatch, fault, work):
    """Do some work under a fault, which must give just one warning."""
    owner, name, error = FAULTS[fault]
    with monkeypatch.context() as patch, pytest.warns(RuntimeWarning) as raised:
        patch.setattr(owner, name, raising(error))
        result = work()
    (message,) = (str(warning.message) for warning in raised)
    assert str(error).splitlines()[0] in message and "BAYESCENS_KERNELS=off" in message
    return result


def assert_is_exact(posterior):
    exact = bc.fit(SAMPLE, "weibull", sampler="quadrature")
    for name in ("shape", "scale"):
        assert abs(posterior.estimate(name) - exact.estimate(name)) < 4 * posterior.mcse(name)


@pytest.mark.parametrize("fault", FAULTS)
def test_quadrature_falls_back_on_numpy(fault, monkeypatch):
    def estimates():
        posterior = bc.fit(LARGE, "weibull", sampler="quadrature")
        return [posterior.estimate("shape"), *posterior.interval("scale")]

    assert_allclose(with_fault(monkeypatch, fault, estimates), estimates(), rtol=1e-6)


def test_metropolis_hastings_falls_back_on_numpy(monkeypatch):
    assert_is_exact(
        with_fault(monkeypatch, "LLVM", lambda: bc.fit(SAMPLE, "weibull", sampler="mh", seed=1))
    )


@pytest.mark.slow
def test_nuts_falls_back_on_pymc(monkeypatch):
    assert_is_exact(with_fault(monkeypatch, "LLVM", lambda: bc.fit(SAMPLE, "weibull", seed=1)))
    assert len(nutpie_pymc._COMPILED) == 1


@pytest.mark.filterwarnings("ignore::bayescens.ConvergenceWarning")  # the run is short
def test_nuts_falls_back_on_numpy_if_pymc_cannot_compile_either(monkeypatch):
    monkeypatch.setattr(nutpie, "compile_pymc_model", raising(RuntimeError("LLVM again")))
    options = {"draws": 500, "tune": 150, "chains": 2, "seed": 1}
    monkeypatch.setenv("BAYESCENS_KERNELS", "off")
    with pytest.warns(RuntimeWarning, match="LLVM again"):
        assert_is_exact(bc.fit(SAMPLE, "weibull", **options))


class HalfLogistic(bc.Family):
    name = "half logistic"
    parameters = (bc.Parameter("scale", time_power=1),)

    def logpdf(self, x, scale):
        return -np.log(scale) - 2 * np.logaddexp(x / scale, -x / scale) + np.log(4)

    def logsf(self, x, scale):
        return np.log(2) - np.logaddexp(0, 2 * x / scale)


@pytest.mark.filterwarnings("ignore::bayescens.ConvergenceWarning")  # the run is short
def test_with_kernels_off_nuts_still_takes_a_function_that_pytensor_lacks(monkeypatch):
    monkeypatch.setenv("BAYESCENS_KERNELS", "off")
    posterior = bc.fit(SAMPLE, HalfLogistic, draws=400, tune=150, chains=2, seed=1)
    exact = bc.fit(SAMPLE, HalfLogistic, sampler="quadrature").estimate("scale")
    assert abs(posterior.estimate("scale") - exact) < 4 * posterior.mcse("scale")


def test_a_pickled_kernel_falls_back_too(monkeypatch):
    target = Target.of_sample(LARGE, "weibull", None)
    expected, stored = target.log_density(target.peak.point), pickle.dumps(target)
    monkeypatch.setattr(machine, "_ENGINES", {})
    copy = with_fault(monkeypatch, "memory", lambda: pickle.loads(stored))
    assert_allclose(copy.log_density(target.peak.point), expected, rtol=1e-12)


def test_the_setting_turns_kernels_off_with_no_warning(monkeypatch):
    monkeypatch.setenv("BAYESCENS_KERNELS", "OFF")
    bc.fit(LARGE, "weibull", sampler="quadrature")
    assert machine._ENGINES == {}


def test_an_unknown_setting_is_refused(monkeypatch):
    monkeypatch.setenv("BAYESCENS_KERNELS", "0")
    with pytest.raises(
        bc.InputError, match="BAYESCENS_KERNELS must be 'on' or 'off', but it is '0'"
    ):
        bc.fit(SAMPLE, "weibull", sampler="mh")


def run(code, **environment):
    command = [sys.executable, "-W", "always::RuntimeWarning", "-c", code]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)
    assert done.returncode == 0, done.stderr
    return done


STUDY = """
import os, bayescens as bc

def study(workers):
    plans = {n: bc.plans.TypeII(n, 40) for n in (45, 50)}
    truth = bc.family("weibull")(2, 3)
    return bc.run_study(truth, plans, ["quadrature"], replicates=32, seed=1, workers=workers)

on_workers = study(2)
os.environ["BAYESCENS_KERNELS"] = "off"
assert on_workers.table.equals(study(1).table) and not on_workers.warnings
"""


@pytest.mark.slow
def test_a_study_on_workers_without_llvmlite_warns_once(tmp_path):
    (tmp_path / "llvmlite.py").write_text("raise ModuleNotFoundError('llvmlite is missing')")
    path = os.pathsep.join([str(tmp_path), *sys.path])
    assert run(STUDY, PYTHONPATH=path).stderr.count("llvmlite is missing") == 1


def test_a_worker_follows_its_callers_setting():
    assert availability.run_in_worker(availability.turned_on, False) == (False, [])
    assert availability.run_in_worker(availability.turned_on, True) == (True, [])


#: Since Linux 6.3, a process can give up the right to make its own memory executable.
NO_EXECUTABLE_MEMORY = """
import ctypes
PR_SET_MDWE = 65
if ctypes.CDLL(None).prctl(PR_SET_MDWE, *map(ctypes.c_ulong, (1, 0, 0, 0))):
    raise SystemExit(print("not supported"))

import bayescens as bc, pymc as pm
sample, priors = bc.load("mechanical_3"), {"shape": pm.Gamma.dist(2, 1)}
exact = bc.fit(sample, "weibull", priors, sampler="quadrature").estimate("shape")
for sampler in ("nuts", "mh"):
    posterior = bc.fit(sample, "weibull", priors, sampler=sampler, chains=2, seed=1)
    assert abs(posterior.estimate("shape") - exact) < 4 * posterior.mcse("shape")
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it needs prctl")
def test_fits_where_executable_memory_is_really_denied():
    done = run(NO_EXECUTABLE_MEMORY)
    if "not supported" in done.stdout:
        pytest.skip("this Linux is older than 6.3")
    assert done.stderr.count("cannot allocate executable memory") == 1
