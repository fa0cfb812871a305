"""Credible intervals and bounds, and a summary that reads well."""

import io
import json
import re

import numpy as np
import pytest
from cases import FIVE_OF_30005
from scipy import stats

import bayescens as bc
from bayescens.cli.main import main
from bayescens.support.digits import shown

#: The posterior of the rate is Gamma(5, 10).
CONJUGATE = bc.Sample([1.0, 2.0, 4.0]), "exponential", {"rate": bc.priors.Gamma(2, 3)}
RATE = stats.gamma(5, scale=0.1)


@pytest.fixture(scope="module", params=["quadrature", "mh"])
def posterior(request):
    return bc.fit(*CONJUGATE, sampler=request.param, seed=1)


def close(posterior, chance):
    """Allow four Monte Carlo errors of a probability, at 5,000 effective draws."""
    error = 4 * np.sqrt(np.max(chance * (1 - chance)) / 5000) if posterior.sampler == "mh" else 1e-5
    return pytest.approx(chance, abs=error)


def test_equal_tails(posterior):
    ends = posterior.interval("rate", "equal-tailed", 0.9)
    assert RATE.cdf(ends) == close(posterior, np.array([0.05, 0.95]))
    assert posterior.interval("rate", level=0.9) == posterior.hpd("rate", 0.9)


@pytest.mark.parametrize("method", ["hpd", "equal-tailed"])
@pytest.mark.parametrize("level", [0.9, 0.3])
def test_one_sided_bounds(posterior, method, level):
    bound, limit = posterior.interval(bc.Reliability(2), method, level, side="lower")
    assert (RATE.cdf(-np.log(bound) / 2), limit) == (close(posterior, level), 1)
    limit, bound = posterior.interval("rate", method, level, side="upper")
    assert (limit, RATE.cdf(bound)) == (0, close(posterior, level))


def test_the_open_end_is_the_quantitys_own_limit():
    flood = bc.load("flood")
    for fit in (bc.mle, lambda *model: bc.fit(*model, sampler="quadrature")):
        assert fit(flood, "beta").interval(bc.Quantile(0.1), side="lower").upper == 1
        assert fit(flood, "lognormal").interval(bc.Quantile(0.1), side="lower").upper == np.inf
        assert fit(flood, "lognormal").interval("mu", side="upper").lower == -np.inf


def test_a_summary_has_the_median_and_may_be_one_sided(posterior):
    summary = posterior.summary(level=0.9, side="lower")
    median, lower, upper = summary.loc["rate", ["median", "hpd_lower", "hpd_upper"]]
    assert RATE.cdf([median, lower]) == close(posterior, np.array([0.5, 0.1]))
    assert upper == np.inf and "90% one-sided, lower bound" in repr(summary)


@pytest.mark.parametrize("options", [{"method": "wald"}, {"side": "both"}, {"level": 95}])
def test_bad_options_are_refused(posterior, options):
    with pytest.raises(bc.InputError, match=str(*options.values())):
        posterior.interval("rate", **options)


@pytest.mark.parametrize("sampler", ["quadrature", "mh"])
def test_a_mean_that_does_not_exist_is_a_dash(sampler):
    posterior = bc.fit(FIVE_OF_30005, "weibull", sampler=sampler, seed=1)
    for table in (posterior.summary([bc.MeanLife()]), posterior.chain_statistics([bc.MeanLife()])):
        assert re.search(r"^scale +- ", repr(table), re.M)
        assert re.search(r"^mean life +- ", repr(table), re.M)
        assert not re.search(r"inf|e\+\d\d\d", repr(table) + table._repr_html_())
        assert len(table.attrs["notes"]) == 1 and "shape" not in table.attrs["unreliable"]
    with pytest.warns(bc.UnstableEstimateWarning):
        posterior.estimate(bc.MeanLife())


def test_a_comparison_of_samplers_has_no_number_for_such_a_mean():
    with pytest.warns(bc.UnstableEstimateWarning):
        table = bc.compare_samplers(FIVE_OF_30005, "weibull", samplers=[], seed=1)
    assert re.search(r"quadrature +scale +- ", repr(table))


def test_json_has_no_number_for_such_a_mean(capsys):
    main(
        [
            "fit",
            "vinyl_chloride",
            "--family",
            "weibull",
            "--sampler",
            "quadrature",
            "--quantity",
            "mean",
            "--json",
        ]
    )
    row = json.loads(capsys.readouterr().out)["table"][-1]
    assert row["mean"] is None and row["hpd_lower"] < row["median"] < row["hpd_upper"]


def test_a_summary_prints_in_any_encoding(posterior):
    stream = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    print(posterior.summary(), file=stream, flush=True)
    assert b"converged" in stream.buffer.getvalue()


@pytest.mark.parametrize(
    ("value", "text"),
    [(0.9999847, "0.999985"), (0.5, "0.5"), (1.0, "1"), (1.23456, "1.235"), (123456.7, "123457")],
)
def test_digits(value, text):
    assert shown(value) == text


def test_a_lifetime_that_rounds_up_to_more_digits_is_still_in_full():
    assert (shown(999999.8), shown(999999.99)) == ("999999.8", "1000000")


@pytest.mark.parametrize("fit", [bc.mle, lambda *model: bc.fit(*model, sampler="quadrature")])
def test_close_figures_can_be_told_apart(fit):
    sample = bc.Sample(1000 + stats.norm.ppf((np.arange(40) + 0.5) / 40) / 100)
    result, quantities = fit(sample, "weibull"), ["scale", bc.Reliability(999.92)]
    summary = result.summary(quantities)
    for quantity in quantities:
        line = next(row for row in repr(summary).splitlines() if row.startswith(f"{quantity}  "))
        printed = np.array(line.split()[1:], dtype=float)
        ends = result.interval(quantity)
        for end in ends:
            assert np.abs(printed - end).min() < 0.06 * np.ptp(ends)
        assert len(set(repr(ends).strip("()").split(", ")) - {"1"}) == 2


@pytest.mark.parametrize("shape", [(4, 500), (3, 101), (1, 400)])
def test_the_diagnostics_of_mixing_are_those_of_arviz(shape):
    import arviz as az

    from bayescens.bayes.diagnostics.convergence import mixing

    draws = np.random.default_rng(1).normal(size=shape).cumsum(axis=1).round()  # with ties
    found, several = mixing(draws), draws if len(draws) > 1 else draws.reshape(2, -1)
    assert found["ess_bulk"] == pytest.approx(float(az.ess(draws, method="bulk")), rel=1e-12)
    assert found["r_hat"] == pytest.approx(float(az.rhat(several)), rel=1e-12)
    draws[0, 3] = np.nan
    assert np.isnan(list(mixing(draws).values())).all()
