"""The piecewise hazard, against closed forms, plain integrals and the exact posterior."""

import pickle

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import gammaln

import bayescens as bc
from bayescens.cli.main import main
from bayescens.errors import InputError, NoEstimateError, UnstableEstimateWarning
from bayescens.studies.expressions import parse_truth

KNOTS, RATES = np.array([2.0, 5.0, 6.0]), np.array([0.3, 0.05, 0.4, 0.2])
SMOOTH = bc.Piecewise(KNOTS, smooth=True)
#: Between the logs of the pieces' midpoints.
DISTANCES = np.diff(np.log([1, 3.5, 5.5, 6.5]))
STEP_SIZES = np.sqrt(DISTANCES / DISTANCES.mean())


def time_in_pieces(times, knots=KNOTS):
    return np.diff(np.minimum(np.c_[times], [0, *knots, np.inf]), axis=1)


def failures_and_exposure(sample, knots=KNOTS):
    failed = np.isfinite(sample.upper)
    pieces = np.searchsorted(knots, sample.lower[failed])
    exposure = time_in_pieces(sample.lower, knots) - time_in_pieces(sample.entry, knots)
    return np.bincount(pieces, sample.count[failed], len(knots) + 1), sample.count @ exposure


@pytest.fixture(scope="module")
def sample():
    return bc.plans.TypeI(120, 9.0).simulate(bc.Piecewise(KNOTS)(*RATES), seed=1)


def test_the_distribution():
    life, times = bc.Piecewise(KNOTS)(*RATES), np.array([1e-9, 1, 2, 2.001, 5.5, 6, 40])
    assert life.logsf(times) == pytest.approx(-time_in_pieces(times) @ RATES)
    assert life.hazard(times) == pytest.approx(RATES[[0, 0, 0, 1, 2, 2, 3]])
    assert life.ppf(life.cdf(times)) == pytest.approx(times)
    assert life.mean() == pytest.approx(integrate.quad(life.sf, 0, 200, points=KNOTS)[0])


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e12])
def test_the_estimate_is_failures_over_exposure_in_any_unit(unit):
    times = np.array([0.5, 2, 2, 3, 4.5, 5.5, 6, 7, 8, 9])
    data = bc.Sample(times * unit, times != 8, entry=unit * np.r_[np.zeros(7), 1, 5.5, 6.5])
    failures, exposure = failures_and_exposure(data, KNOTS * unit)
    estimate = bc.mle(data, bc.Piecewise(KNOTS * unit))
    assert failures.tolist() == [3, 2, 2, 2]
    assert list(estimate.params.values()) == pytest.approx(failures / exposure, rel=1e-6)
    assert np.diag(estimate.cov) == pytest.approx(failures / exposure**2, rel=1e-4)


def test_hazard_terms_solve_the_poisson_equations():
    model = bc.Regression(bc.Piecewise(KNOTS), hazard="x", use={"x": 20})
    truth = model({**bc.Piecewise(KNOTS)(*RATES).params, "hazard~x": 0.1})
    data = bc.plans.Groups([bc.plans.TypeI(60, 9.0).at(x=x) for x in (10, 15, 22)]).simulate(
        truth, seed=1
    )
    *rates, slope = bc.mle(data, model).params.values()
    x = data.covariates["x"] - 20
    expected = (data.count * np.exp(slope * x))[:, None] * time_in_pieces(data.lower) * rates
    assert expected.sum(axis=0) == pytest.approx(failures_and_exposure(data)[0], rel=1e-6)
    assert x @ expected.sum(axis=1) == pytest.approx(x @ (data.count * np.isfinite(data.upper)))


@pytest.mark.parametrize("smooth", [False, True])
def test_the_default_priors_are_the_same_in_any_unit(sample, smooth):
    def median(unit):
        scaled = bc.Sample(sample.lower * unit, np.isfinite(sample.upper), sample.count)
        posterior = bc.fit(scaled, bc.Piecewise(KNOTS * unit, smooth=smooth), seed=1)
        return unit * posterior.estimate("rate[1]", bc.AbsoluteError())

    assert median(1e8) == pytest.approx(median(1.0), rel=0.03)  # five Monte Carlo errors


def test_a_smoothed_posterior_against_importance_sampling(sample, tmp_path):
    priors = {"rate[0]": bc.priors.LogNormal(-1, 1), "sd(rate)": bc.priors.HalfNormal(0.5)}
    posterior = bc.fit(sample, pickle.loads(pickle.dumps(SMOOTH)), priors, seed=1)

    failures, exposure = failures_and_exposure(sample)
    rng, size = np.random.default_rng(0), 200_000
    # Draws from the likelihood of the log rates and the prior of the SD need only the other priors.
    rates = rng.gamma(failures, 1 / exposure, (size, 4))
    sd = np.abs(rng.normal(0, 0.5, size))
    steps = stats.norm(0, sd[:, None] * STEP_SIZES)
    weights = steps.pdf(np.diff(np.log(rates))).prod(axis=1) * stats.norm(-1).pdf(
        np.log(rates[:, 0])
    )
    summary = posterior.summary()
    expected = np.average(np.c_[rates, sd], axis=0, weights=weights)
    assert summary.index[-1] == "sd(rate)"
    assert (abs(summary["mean"] - expected) < 0.1 * summary["sd"]).all()  # five errors of the two
    evidence = (gammaln(failures) - failures * np.log(exposure)).sum() + np.log(weights.mean())
    assert float(posterior.log_evidence) == pytest.approx(evidence, abs=0.15)

    posterior.save(tmp_path / "fit.nc")
    loaded = bc.load_posterior(tmp_path / "fit.nc")
    assert loaded.model.family == SMOOTH
    assert loaded.summary([bc.MeanLife()]).equals(posterior.summary([bc.MeanLife()]))


@pytest.mark.parametrize("rates", [[0.1] * 4, RATES], ids=["flat", "rough"])
def test_there_is_no_funnel_however_much_the_data_say(rates):
    edges = np.array([0, *KNOTS, 9, np.inf])
    shares = -np.diff(bc.Piecewise(KNOTS)(*rates).sf(edges))
    counts = np.random.default_rng(1).multinomial(10**6, shares)
    posterior = bc.fit(bc.Sample.from_intervals(edges[:-1], edges[1:], counts), SMOOTH, seed=1)
    summary = posterior.summary()
    assert summary["mean"][:4].tolist() == pytest.approx(rates, rel=0.02)
    assert summary["ess_tail"].min() > 1000


@pytest.mark.parametrize(
    ("plan", "end"), [(bc.plans.TypeI(50, 9.0), 9), (bc.plans.TypeII(50, 50), np.inf)]
)
def test_the_information_of_a_log_rate_is_its_expected_failures(plan, end):
    life = bc.Piecewise(KNOTS)(*RATES)
    information = bc.information(plan, life) * np.outer(RATES, RATES)
    assert information == pytest.approx(np.diag(50 * np.diff(life.cdf([0, *KNOTS, end]))), abs=1e-4)


def test_empty_pieces():
    data = bc.Sample([1, 1.5, 3, 5.5, 5.8, 5.9], [1, 1, 0, 1, 1, 0])
    with pytest.raises(
        NoEstimateError, match=r"no unit failed in \(2, 5\], the piece of rate\[1\]"
    ):
        bc.mle(data, bc.Piecewise(KNOTS))
    with pytest.raises(
        NoEstimateError, match=r"no unit was at risk after 6, the piece of rate\[1\]"
    ):
        bc.mle(data, bc.Piecewise([6]))
    with pytest.warns(UnstableEstimateWarning, match=r"no unit failed in .* the prior drives"):
        bc.fit(data, bc.Piecewise([2, 5]), sampler="quadrature")
    with pytest.warns(
        UnstableEstimateWarning, match=r"after 6, so only the random walk gives rate\[3"
    ):
        bc.fit(data, SMOOTH, seed=1)


@pytest.mark.parametrize(
    ("knots", "message"),
    [
        ([], "1 to 50 knots"),
        (range(1, 52), "1 to 50 knots"),
        (4, "a list of times"),
        ([0, 1], "each knot"),
        ([1, np.inf], "each knot"),
        ([1, 3, 3], "must increase, but 3 follows 3"),
    ],
)
def test_bad_knots(knots, message):
    with pytest.raises(InputError, match=message):
        bc.Piecewise(knots)


def test_refusals(sample):
    for estimator in (bc.mle, bc.mps, bc.map_estimate, bc.lindley):
        with pytest.raises(InputError, match="cannot smooth a piecewise hazard"):
            estimator(sample, SMOOTH)
    with pytest.raises(InputError, match="cannot smooth a piecewise hazard"):
        bc.compare_plans([sample.plan], SMOOTH(*RATES, 0.5))
    with pytest.raises(InputError, match=r"rate\[2\] follows a random walk"):
        bc.fit(sample, SMOOTH, {"rate[2]": bc.priors.Gamma(1, 1)})
    with pytest.raises(InputError, match=r"rate\[3\] belongs to a random walk"):
        bc.fit(sample, bc.Fixed(SMOOTH, **{"rate[3]": 0.2}))
    with pytest.raises(InputError, match="no one parameter"):
        bc.fit(sample, bc.Piecewise([500]), {bc.Quantile(0.5): bc.priors.LogNormal(1, 1)})
    with pytest.raises(InputError, match="moves the knots"):
        bc.mle(sample, bc.Threshold(bc.Piecewise(KNOTS)))
    with pytest.raises(InputError, match="EM cannot"):
        bc.mle(sample, bc.Piecewise(KNOTS), method="em")
    with pytest.raises(InputError, match="would move the knots"):
        bc.Regression(bc.Piecewise(KNOTS), "x")


def test_the_hazard_plot_has_upright_steps(sample):
    estimate = bc.mle(sample, bc.Piecewise(KNOTS))
    time, hazard = bc.plots.hazard(estimate).axes[0].lines[0].get_data()
    jumps = np.flatnonzero(np.diff(hazard))
    assert time[jumps] == pytest.approx(KNOTS)
    assert time[jumps + 1] == pytest.approx(KNOTS)


def test_as_text(tmp_path, capsys):
    (tmp_path / "units.csv").write_text("time,x\n1,0\n2,1\n3,1\n4,0\n5,1\n9,0\n")
    options = ["--family", "Piecewise([2.5])", "--hazard", "x", "--use", "x=0", "--method", "mle"]
    assert main(["fit", str(tmp_path / "units.csv"), *options]) == 0
    assert "Piecewise([2.5]), hazard ~ x" in capsys.readouterr().out
    assert parse_truth("Piecewise([2, 5, 6], smooth=True)(1, 2, 3, 4, 0.5)").family == SMOOTH
    model = "Regression(Piecewise([2]), hazard='x', use={'x': 0})"
    truth = parse_truth(model + "({'rate[0]': 1, 'rate[1]': 2, 'hazard~x': 1})")
    assert truth.at({"x": 1}).hazard(3) == pytest.approx(2 * np.e)


@pytest.mark.slow
def test_the_pymc_model_has_the_walk(sample):
    priors = {"rate[0]": bc.priors.LogNormal(-1, 1), "sd(rate)": bc.priors.HalfNormal(0.5)}
    model = bc.build_model(sample, SMOOTH, priors)
    values = SMOOTH(*RATES, 0.7).params
    point = {f"{name}_log__": np.log(value) for name, value in values.items()}
    failures, exposure = failures_and_exposure(sample)
    steps = stats.lognorm(0.7 * STEP_SIZES, scale=RATES[:-1])
    expected = failures @ np.log(RATES) - exposure @ RATES + steps.logpdf(RATES[1:]).sum()
    expected += stats.lognorm(1, scale=np.exp(-1)).logpdf(RATES[0]) + stats.halfnorm(0, 0.5).logpdf(
        0.7
    )
    assert model.compile_logp(jacobian=False)(point) == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayescens.BayescensWarning")
def test_simulation_based_calibration():
    rng, plan = np.random.default_rng(1), bc.plans.TypeI(60, 9.0)
    priors = {"rate[0]": bc.priors.LogNormal(-2, 0.5), "sd(rate)": bc.priors.HalfNormal(0.7)}
    ranks = []
    for _ in range(100):
        sd = abs(rng.normal(0, 0.7))
        steps = rng.normal(0, sd * STEP_SIZES)
        truth = SMOOTH(*np.exp(np.cumsum([rng.normal(-2, 0.5), *steps])), sd)
        data = plan.simulate(truth, seed=rng)
        fit = bc.fit(data, SMOOTH, priors, draws=9, thin=10, tune=150, chains=1, seed=rng)
        ranks.append([(fit.draws(name) < value).sum() for name, value in truth.params.items()])
    for of_one in np.transpose(ranks):
        assert stats.chisquare(np.bincount(of_one // 2, minlength=5)).pvalue > 0.001
