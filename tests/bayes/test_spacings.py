"""The posterior in which the product of spacings stands for the likelihood."""

import pytest

import bayescens as bc

PLAN = bc.plans.ProgressiveTypeII([2, 0, 1, 0, 0, 2, 0, 0, 1, 0, 0, 4])
SAMPLE = PLAN.observe([0.02, 0.1, 0.13, 0.23, 0.24, 0.28, 0.3, 0.8, 0.88, 1.06, 1.47, 1.73])
PRIORS = {"alpha": bc.priors.Gamma(2, 4), "beta": bc.priors.Gamma(3, 4)}
MEANS = {"alpha": 0.411006, "beta": 0.550069}


def fit(sample=SAMPLE, sampler="quadrature"):
    return bc.fit(sample, "chen", PRIORS, sampler=sampler, likelihood="spacings", seed=1)


@pytest.fixture(scope="module")
def exact():
    return fit()


def test_reference_values(exact):
    assert {name: exact.estimate(name) for name in MEANS} == pytest.approx(MEANS, abs=2e-6)


SLOW = [pytest.param(name, marks=pytest.mark.slow) for name in ("nuts", "gibbs", "pymc")]


@pytest.mark.parametrize("sampler", ["importance", *SLOW])
def test_each_sampler_finds_it(sampler):
    posterior = fit(sampler=sampler)
    for name, mean in MEANS.items():
        assert abs(posterior.estimate(name) - mean) < 4.5 * posterior.mcse(name) < 0.03


def test_it_says_so_and_refuses_what_needs_a_likelihood_even_when_loaded(exact, tmp_path):
    exact.save(tmp_path / "fit.nc")
    usual = bc.fit(SAMPLE, "chen", PRIORS, sampler="quadrature")
    for posterior in (exact, bc.load_posterior(tmp_path / "fit.nc")):
        assert "product of spacings" in str(posterior.summary())
        assert "from spacings" in repr(posterior)
        assert "log_likelihood" not in posterior.idata
        for call in (
            bc.Posterior.loo,
            bc.Posterior.sensitivity,
            lambda x: x.log_evidence,
            lambda x: bc.average([x, usual]),
        ):
            with pytest.raises(bc.InputError, match="needs a true likelihood"):
                call(posterior)
    with pytest.raises(bc.InputError, match=r"only one of .* is from spacings"):
        bc.compare_samplers(SAMPLE, "chen", PRIORS, samplers={"spacings": exact})


def test_samples_and_plans_without_spacings_are_refused():
    with pytest.raises(bc.InputError, match="spacings needs exact failure times"):
        fit(bc.Sample.from_intervals([1, 2], [2, 3]))
    with pytest.raises(bc.InputError, match="spacings cannot allow for late entry"):
        fit(bc.Sample([2, 3], entry=[1, 0]))
    plans = {"counted": bc.plans.ProgressiveInterval(20, [0.5, 1], [2])}
    for method in ("least-squares", bc.Method("mh", likelihood="spacings")):
        with pytest.raises(bc.InputError, match="needs exact failure times"):
            bc.run_study(bc.family("chen")(0.4, 0.6), plans, [method], workers=1)


def test_a_study_gives_what_a_single_fit_does():
    method = bc.Method("quadrature", priors=PRIORS, likelihood="spacings")
    study = bc.run_study(
        bc.family("chen")(0.4, 0.6), {"a": PLAN}, [method], replicates=1, seed=1, workers=1
    )
    mean = study.table.query("quantity == 'beta' and measure == 'mean'").value.item()
    assert mean == pytest.approx(fit(study.replay("a", 0)).estimate("beta"), rel=3e-3)
