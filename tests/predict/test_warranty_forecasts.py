"""Forecasts with a limit, sales, replacements, causes and costs."""

import json
import warnings

import numpy as np
import pytest
import scipy.integrate
import scipy.stats

import bayescens as bc
from bayescens.cli.main import main

FLEET = bc.Sample([2, 1, 3], [1, 0, 0], [15, 60, 40])
#: The compressors of Minitab's example of warranty prediction.
COMPRESSORS = bc.Sample.from_intervals(
    [*range(10), *range(1, 13)],
    [*range(1, 11), *[np.inf] * 12],
    [7, 5, 7, 10, 12, 4, 8, 6, 5, 5, 998, 999, 998, 999, 994, 994, 988, 989, 993, 979, 1000, 1000],
)
BY_CAUSE = bc.Sample([2, 2, 1, 3], [1, 1, 0, 0], [9, 6, 60, 40], cause=["a", "b", "", ""])
TWO_CAUSES = {"a.shape": 0.7, "a.scale": 9.0, "b.shape": 3.0, "b.scale": 4.0}


def known(sample, model, values):
    """Give a posterior with no doubt of the parameters, which leaves only chance in a forecast."""
    with warnings.catch_warnings(action="ignore"):
        return bc.from_draws({k: np.full((2, 8), x) for k, x in values.items()}, sample, model)


@pytest.fixture(scope="module")
def posterior():
    return bc.fit(FLEET, "exponential", {"rate": bc.priors.Gamma(2, 3)}, sampler="quadrature")


@pytest.fixture(scope="module")
def two_causes():
    return known(BY_CAUSE, bc.CompetingRisks("weibull"), TWO_CAUSES)


def test_minitabs_published_totals():
    fit = bc.mle(COMPRESSORS, "weibull")
    table = bc.predict.forecast(fit, 5, 5, sales=1000, seed=1)
    assert table["total"].round(4).tolist() == [13.1073, 27.4930, 43.1798, 60.1892, 78.5416]
    assert bc.predict.failures(fit, within=5, sales=[1000] * 5, seed=1) == pytest.approx(
        table[["total", "total_lower", "total_upper"]].iloc[-1].tolist()
    )
    table = bc.predict.forecast(fit, 5, 5, limit=12, seed=1)
    assert table["total"].round(4).tolist()[::4] == [11.3237, 48.4674]
    assert "10,931 survivors" in table.attrs["facts"]["Forecast"]
    assert "1,000 out of warranty" in table.attrs["facts"]["Forecast"]
    assert table.attrs["notes"] == []  # no unit is followed beyond the data


@pytest.mark.parametrize(
    ("shape", "within", "expected"),
    [
        (2.0, 2000, 1.8940),
        (1.0, 30_000, 30.0),
        # Far on, the renewal function is t / mean + (CV² - 1) / 2.
        (3.0, 20_000, 20 / 0.8929795 + (0.1053329 / 0.8929795**2 - 1) / 2),
    ],
)
def test_the_renewal_function(shape, within, expected):
    fit = known(FLEET, "weibull", {"shape": shape, "scale": 1000.0})
    socket = bc.predict.failures(fit, within=within, in_service="none", sales=1, replace=True)
    assert socket.estimate == pytest.approx(expected, rel=1e-4 if shape == 2 else 2e-3)


def test_replaced_exponential_units_fail_as_a_negative_binomial(posterior):
    exposure = 60 * 6.3 + 40 * 4.3 + 10 * (7.3 + 4)
    law = scipy.stats.nbinom(2 + 15, 213 / (213 + exposure))
    options = {"limit": 7.3, "sales": [10, 10], "replace": True, "seed": 1}
    estimate, *ends = bc.predict.failures(posterior, within=8, level=0.8, **options)
    assert estimate == pytest.approx(law.mean(), rel=1e-3)
    assert ends == pytest.approx(law.ppf([0.1, 0.9]), abs=3)
    assert bc.predict.failures(posterior, within=8, side="lower", **options).upper == np.inf


def unit_by_unit(runs, rng, *, replace):
    """Simulate BY_CAUSE's survivors, and 20 sold at 0, 2 and 4, up to the time 6 or the age 5.5."""
    age = np.repeat([1.0, 3.0, 0.0, -2.0, -4.0], [60, 40, 20, 20, 20])
    run, age = np.repeat(np.arange(runs), len(age)), np.tile(age, runs)
    fitted, worn, counts = -age, np.maximum(age, 0), np.zeros((runs, 3, 2))
    end, shapes, scales = np.minimum(6, 5.5 - age), np.array([[0.7], [3]]), np.array([[9], [4]])
    while len(run):
        hazards = (worn / scales) ** shapes + rng.exponential(size=(2, len(run)))
        lives = scales * hazards ** (1 / shapes)
        fitted = fitted + lives.min(axis=0)
        run, fitted, cause, end = (x[fitted <= end] for x in (run, fitted, lives.argmin(0), end))
        np.add.at(counts, (run, (fitted // 2).astype(int), cause), 1)
        run, worn = run if replace else [], 0.0
    return counts


@pytest.mark.slow
@pytest.mark.parametrize("replace", [False, True])
@pytest.mark.parametrize(
    ("options", "values"),
    [
        ({"cost": 1}, [1, 1]),
        ({"cause": "a", "cost": 1}, [1, 0]),
        ({"cost": {"a": 1, "b": 5}}, [1, 5]),
    ],
)
def test_everything_at_once_agrees_with_simulated_units(two_causes, replace, options, values):
    options = options | {"limit": 5.5, "sales": 20, "replace": replace}
    table = bc.predict.forecast(two_causes, 6, 3, level=0.8, seed=1, **options)
    each = unit_by_unit(4000, np.random.default_rng(2), replace=replace) @ values
    for column, costs in (("cost", each), ("total_cost", each.cumsum(axis=1))):
        spread = costs.std(axis=0)
        assert (abs(table[column] - costs.mean(axis=0)) < 4 * spread / np.sqrt(4000)).all()
        ends = table[[f"{column}_lower", f"{column}_upper"]].to_numpy().T
        assert (abs(ends - np.quantile(costs, [0.1, 0.9], axis=0)) <= 1 + 0.15 * spread).all()


@pytest.mark.parametrize("by", [2.0, 30.0, 1e6])
def test_a_causes_failures_are_its_incidence(two_causes, by):
    a, b = scipy.stats.weibull_min(0.7, scale=9), scipy.stats.weibull_min(3, scale=4)
    chance = scipy.integrate.quad(lambda t: a.pdf(t) * b.sf(t), 0, min(by, 30))[0]
    new = bc.predict.failures(two_causes, by, in_service="none", sales=100, cause="a")
    assert new.estimate == pytest.approx(100 * chance, rel=2e-3)


def test_a_limit_alone_gives_all_the_returns_to_come(posterior):
    rest = bc.predict.failures(posterior, limit=2.5, sales=[5, 5], cost=3, seed=1)
    chances = scipy.stats.lomax(17, scale=213).cdf([1.5, 2.5])
    assert rest.estimate == pytest.approx(3 * chances @ [60, 10])
    assert rest.upper % 3 == 0


def test_new_units_run_under_their_own_conditions():
    sample = bc.Sample([1, 2, 3, 4], covariates={"load": [1, 1, 2, 2]})
    model = bc.Regression("exponential", "log(load)", use={"load": 1})
    fit = known(sample, model, {"rate": 0.1, "log(load)": -1.0})
    for at, rate in ((None, 0.1), ({"load": 3}, 0.3)):
        new = bc.predict.failures(fit, within=2, sales=50, at=at)
        assert new.estimate == pytest.approx(50 * -np.expm1(-2 * rate))


def test_units_taken_off_a_test_count_only_with_a_warning():
    sample = bc.plans.ProgressiveTypeII([4, 0, 6]).observe([1, 2, 3])
    fit, chance = known(sample, "exponential", {"rate": 0.1}), -np.expm1(-0.1)
    with pytest.warns(bc.BayescensWarning, match="all 10 survivors .* withdrew 4 before"):
        table = bc.predict.forecast(fit, 1, 1)
    assert table["total"].item() == pytest.approx(10 * chance)
    assert any("in_service=" in note for note in table.attrs["notes"])
    choices = [("all", 10), ("last", 6), ([0, 1, 0, 0, 2], 3), (sample.lower == 1, 4)]
    for in_service, units in choices:
        prediction = bc.predict.failures(fit, within=1, in_service=in_service)
        assert prediction.estimate == pytest.approx(units * chance)


def test_a_running_test_counts_only_the_units_on_it():
    sample = bc.plans.ProgressiveTypeII([4, 0, 6]).observe([1], now=2.5)
    prediction = bc.predict.failures(known(sample, "exponential", {"rate": 0.1}), within=1)
    assert prediction.estimate == pytest.approx(8 * -np.expm1(-0.1))


def test_each_group_has_its_own_last_units():
    groups = [bc.plans.ProgressiveTypeII([1, 2]).at(kv=1), bc.plans.TypeI(5, 9).at(kv=2)]
    fit = known(bc.plans.Groups(groups).observe([[1, 2], [3]]), "exponential", {"rate": 0.1})
    facts = bc.predict.forecast(fit, 1, 1, in_service="last").attrs["facts"]
    assert facts["Forecast"] == "6 survivors each run for another 1; 1 not in service"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"in_service": [0, 61, 0]}, "row 2: in_service is 61, .* the 60 survivors"),
        ({"in_service": [1, 60, 40]}, "row 1: in_service is 1, .* the 0 survivors"),
        ({"in_service": [60, 40]}, "in_service has 2"),
        ({"in_service": "some"}, "unknown in_service 'some'"),
        ({"in_service": "none"}, "no unit is in service"),
        ({"limit": 1}, "no unit is in service below the age of 1"),
        ({"limit": 0}, "limit must be"),
        ({"sales": [1, 2]}, "sales has 2 numbers, but there are 12 periods"),
        ({"sales": -1}, "each period's sales must be a whole number"),
        ({"at": {"load": 1}}, "none is sold"),
        ({"replace": "no"}, "replace must be True or False"),
        ({"cost": -1}, "cost must be"),
        ({"cost": {"wear": 1}}, "has no causes"),
        ({"cause": "wear"}, "has no cause 'wear'"),
        ({"replace": True, "within": 1e7}, "replacements cannot be followed"),
    ],
)
def test_bad_options_are_refused(posterior, options, message):
    with pytest.raises(bc.InputError, match=message):
        bc.predict.forecast(posterior, **{"within": 1} | options)


def test_every_counted_cause_needs_a_cost(two_causes):
    with pytest.raises(bc.InputError, match="cost has no entry for b"):
        bc.predict.failures(two_causes, within=1, cost={"a": 1})


def test_the_plot_shows_the_cause_and_the_cost(two_causes):
    table = bc.predict.forecast(two_causes, 2, 2, cause="b", cost=50, seed=1)
    _, total, cost = bc.plots.forecast(table).axes
    assert total.get_ylabel() == "Failures from b in all"
    assert cost.lines[0].get_ydata() == pytest.approx([0, *50 * table["total"]])


def test_the_command(tmp_path, capsys):
    data = tmp_path / "fleet.csv"
    data.write_text("days,failed,count,fleet\n2,1,15,\n1,0,60,50\n3,0,40,0\n")
    command = ["forecast", str(data), "--family", "exponential", "--method", "mle", "--within", "4"]
    options = "--in-service fleet --limit 3.5 --sales 10 20 --replace --cost 7 --json"
    assert main([*command, *options.split()]) == 0
    exposure = 50 * 2.5 + 10 * 3.5 + 20 * 2
    last = json.loads(capsys.readouterr().out)["table"][-1]
    assert last["total_cost"] == pytest.approx(7 * exposure * 15 / 210, rel=1e-3)
    assert main([*command, "--sales", "10"]) == 2
    assert "give --periods too" in capsys.readouterr().err


def test_a_forecast_says_that_right_truncation_hides_the_units_in_service():
    fit = bc.mle(bc.Sample([3, 4, 5, 5.5, 6, 7], right_truncation=[12] * 6), "weibull")
    with pytest.warns(bc.BayescensWarning, match="units that have not failed yet"):
        assert bc.predict.failures(fit, within=5).estimate == 0
