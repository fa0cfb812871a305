"""Under a Gamma posterior, the chance that an exponential life ends in a period is a Lomax's."""

import json

import numpy as np
import pytest
import scipy.stats

import bayescens as bc
from bayescens.cli.main import main

FLEET = bc.Sample([2, 1, 3], [1, 0, 0], [15, 60, 40])
SHAPE, RATE = 2 + 15, 3 + 30 + 60 + 120


@pytest.fixture(scope="module")
def posterior():
    return bc.fit(FLEET, "exponential", {"rate": bc.priors.Gamma(2, 3)}, sampler="quadrature")


def exact_ends(start, end, p):
    rates = scipy.stats.gamma(SHAPE, scale=1 / RATE).ppf(np.linspace(0, 1, 2001)[1::2])
    chances = np.exp(-start * rates) - np.exp(-end * rates)
    return np.searchsorted(scipy.stats.binom.cdf(np.arange(101)[:, None], 100, chances).mean(1), p)


def test_each_period_and_each_total(posterior):
    table = bc.predict.forecast(posterior, 30, 3, level=0.9, seed=1)
    failed = 100 * scipy.stats.lomax(SHAPE, scale=RATE).cdf([0, 10, 20, 30])
    assert table["until"].tolist() == [10, 20, 30]
    np.testing.assert_allclose(table[["expected", "total"]].T, [np.diff(failed), failed[1:]])
    for row in table.itertuples():
        in_period, so_far = (exact_ends(t, row.until, [0.05, 0.95]) for t in (row.until - 10, 0))
        assert (row.lower, row.upper) == pytest.approx(in_period, abs=1)
        assert (row.total_lower, row.total_upper) == pytest.approx(so_far, abs=1)


def test_one_sided_bounds(posterior):
    _, lower, upper = bc.predict.failures(posterior, within=5, side="upper", seed=1)
    assert (lower, upper) == (0, pytest.approx(exact_ends(0, 5, 0.95), abs=1))
    _, lower, upper = bc.predict.failures(posterior, within=5, side="lower", seed=1)
    assert (lower, upper) == (pytest.approx(exact_ends(0, 5, 0.05), abs=1), 100)


@pytest.mark.parametrize(("within", "units"), [(1, 40), (2.5, 100)])
def test_it_says_how_many_survivors_leave_the_data_behind(posterior, within, units):
    (note,) = bc.predict.forecast(posterior, within, seed=1).attrs["notes"]
    assert f"pass 3, the greatest age seen: {units} of 100" in note


def test_each_survivor_ages_from_its_own_age_under_its_own_conditions():
    model = bc.Regression("weibull", "log(load)", use={"load": 1})
    truth = model({"shape": 3, "scale": 100, "log(load)": -1})
    groups = [bc.plans.ProgressiveTypeII("1*20").at(load=load) for load in (1, 2)]
    sample = bc.plans.Groups(groups).simulate(truth, seed=1)
    estimate, left = bc.mle(sample, model), np.isinf(sample.upper)
    shape, scale, power = estimate.params.values()
    law = scipy.stats.weibull_min(shape, scale=scale * sample.covariates["load"][left] ** power)
    ages = sample.lower[left]
    expected = sample.count[left] @ (1 - law.sf(ages + 15) / law.sf(ages))
    table = bc.predict.forecast(estimate, 15, 2, in_service="all", seed=1)
    assert table["total"].iloc[-1] == pytest.approx(expected)


def test_a_complete_sample_has_no_survivors():
    estimate = bc.mle(bc.Sample([1, 2, 4]), "exponential")
    assert bc.predict.failures(estimate, within=1) == (0, 0, 0)
    assert bc.predict.withdrawn(estimate, seed=1).empty
    with pytest.raises(bc.InputError, match="all 3 units have failed"):
        bc.predict.forecast(estimate, 1)


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        ("failures", {}, "exactly one is needed"),
        ("failures", {"by": 5, "within": 1}, "by is 5 and within is 1"),
        ("failures", {"within": -1}, "within must be"),
        ("failures", {"within": 1, "side": "both"}, "side"),
        ("forecast", {"within": 1, "periods": 2.5}, "periods must be"),
        ("forecast", {"within": 1, "periods": 10**6}, "at most 1000"),
        ("forecast", {"within": 1, "level": 95}, "level must be"),
    ],
)
def test_bad_options_are_refused(posterior, function, options, message):
    with pytest.raises(bc.InputError, match=message):
        getattr(bc.predict, function)(posterior, **options)


@pytest.mark.parametrize("name", bc.predict.__all__)
def test_only_a_fit_can_predict(name):
    numbers = {"failures": [1], "forecast": [1], "samples": [1], "order": [1, 2]}.get(name, [])
    with pytest.raises(bc.InputError, match="but this is a Sample"):
        getattr(bc.predict, name)(FLEET, *numbers)


@pytest.mark.parametrize("side", [None, "upper"])
def test_the_plot_draws_the_table(posterior, side):
    table = bc.predict.forecast(posterior, 30, 3, side=side, seed=1)
    each, total = bc.plots.forecast(table).axes
    shade, expected = (patch.get_data() for patch in each.patches)
    assert shade.edges.tolist() == [0, 10, 20, 30]
    assert shade.values.tolist() == table["upper"].tolist()
    assert shade.baseline.tolist() == table["expected" if side else "lower"].tolist()
    assert expected.values.tolist() == table["expected"].tolist()
    assert total.lines[0].get_ydata().tolist() == [0, *table["total"]]


def test_the_command(tmp_path, capsys):
    (data := tmp_path / "fleet.csv").write_text("days,failed,count\n2,1,15\n1,0,60\n3,0,40\n")
    command = ["forecast", str(data), "--family", "exponential", "--method", "mle", "--within"]
    assert main([*command, "7", "--json", "--plot", str(tmp_path / "plot.svg")]) == 0
    rows = json.loads(capsys.readouterr().out)["table"]
    assert (len(rows), rows[-1]["total"]) == (12, pytest.approx(100 * -np.expm1(-7 * 15 / 210)))
    assert "Further running time (days)" in (tmp_path / "plot.svg").read_text()
    for bad, message in [(["0"], "within must be"), (["7", "--plot", "a.txt"], "must end in .png")]:
        assert main([*command, *bad]) == 2
        assert message in capsys.readouterr().err


def test_the_greatest_age_seen_includes_the_last_inspection():
    sample = bc.Sample.from_intervals([0, 1, 2, 1], [1, 2, 3, np.inf], [5, 9, 6, 1])
    fit = bc.fit(sample, "exponential", sampler="quadrature", seed=1)
    table = bc.predict.forecast(fit, 1.5, seed=1)
    assert table.attrs["notes"] == []
    assert table.attrs["facts"]["Forecast"] == "1 survivor runs for another 1.5"


def test_a_table_with_a_plain_index_is_plotted_from_zero(posterior):
    table = bc.predict.forecast(posterior, 30, 3, seed=1).reset_index()
    assert bc.plots.forecast(table).axes[0].get_xlim() == (0, 30)
