import arviz as az
import h5py
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from cases import HEAVY_TIES, ROOT, WIDE_INTERVALS, LogLinear, Lomax, reference_model
from lots import weibull_lots

import bayescens as bc
from bayescens.storage.posterior_file import FORMAT_VERSION

FIXTURES = ROOT / "tests/fixtures"
ASKED = [bc.Reliability(0.5), bc.Hazard(0.5), bc.MeanLife()], [bc.Linex(-3), bc.AbsoluteError()]

pytestmark = pytest.mark.filterwarnings("ignore::bayescens.BayescensWarning")


def assert_survives(posterior, path, **options):
    posterior.save(path)
    loaded = bc.load_posterior(path, **options)
    before, after = posterior.summary(*ASKED), loaded.summary(*ASKED)
    pd.testing.assert_frame_equal(after, before, check_exact=True)
    assert repr(after) == repr(before)
    assert repr(loaded.priors) == repr(posterior.priors)
    assert (loaded.seed, loaded.family) == (posterior.seed, posterior.family)
    assert repr(loaded.sample) == repr(posterior.sample)
    assert loaded.sample.to_frame().equals(posterior.sample.to_frame())
    return loaded


@pytest.fixture
def saved(tmp_path):
    path = tmp_path / "fit.nc"
    bc.fit(*reference_model("mice_1"), sampler="mh", draws=500, tune=50, seed=1).save(path)
    return path


@pytest.mark.parametrize("sampler", ["mh", "mh-componentwise", "gibbs", "quadrature"])
def test_the_summary_is_the_same_after_loading(sampler, tmp_path):
    posterior = bc.fit(
        *reference_model("mechanical_3"), sampler=sampler, draws=200, tune=50, seed=2**70
    )
    loaded = assert_survives(posterior, tmp_path / "fit.nc")
    assert loaded.sample.plan == posterior.sample.plan
    assert_survives(loaded, tmp_path / "again.nc")


@pytest.mark.slow
def test_warnings_bounds_and_pymc_priors_are_kept(tmp_path):
    improper = dict.fromkeys(["theta", "alpha"], bc.priors.Reciprocal())
    loaded = assert_survives(
        bc.fit(bc.load("flood"), "gpuhlg", improper, sampler="quadrature"), tmp_path / "a"
    )
    assert isinstance(loaded.warnings[0], bc.ImproperPosteriorWarning)
    priors = {"mu": bc.priors.Uniform(-1, 20), "sigma": pm.HalfNormal.dist(5)}
    assert_survives(
        bc.fit(WIDE_INTERVALS, "lognormal", priors, sampler="quadrature"), tmp_path / "b"
    )


def test_a_users_family_must_be_given_and_must_be_the_same(tmp_path):
    path = tmp_path / "fit.nc"
    assert_survives(bc.fit(HEAVY_TIES, Lomax, sampler="mh", draws=50, tune=0), path, family=Lomax)
    with pytest.raises(bc.InputError, match="your own family 'lomax'"):
        bc.load_posterior(path)
    with pytest.raises(bc.InputError, match="formulas differ"):
        bc.load_posterior(path, family="weibull")


def test_plain_arviz_opens_the_file(saved):
    tree = az.from_netcdf(saved)
    assert (tree.attrs["format_version"], tree.attrs["family"], tree.attrs["seed"]) == (
        1,
        "uhlg",
        "1",
    )
    assert tree.attrs["priors"] == "beta ~ Reciprocal()" and "k=18" in tree.attrs["plan"]
    assert float(tree.posterior["beta"].mean()) == pytest.approx(
        bc.load_posterior(saved).estimate("beta")
    )
    assert az.loo(tree).n_data_points == 39


def test_units_that_share_a_row_take_little_room(tmp_path):
    sample, path = bc.Sample([1, 2, 3], [1, 1, 0], [500, 500, 1000]), tmp_path / "fit.nc"
    posterior = bc.fit(sample, "weibull", sampler="mh", draws=250, tune=200, seed=1)
    posterior.save(path)
    # A default run has 32 times as many draws, and must fit in 20 MB.
    assert path.stat().st_size < 20e6 / 32
    terms = az.from_netcdf(path).log_likelihood["lifetime"]
    xr.testing.assert_equal(terms, posterior.idata.log_likelihood["lifetime"])


def test_what_a_user_adds_to_the_tree_comes_back(saved):
    posterior = bc.load_posterior(saved)
    tree = posterior.idata
    tree.attrs |= {"seed": "my own", "checked": True, "oven": {"number": 3}}
    tree.posterior["odds"] = 1 / tree.posterior["beta"]
    tree.constant_data["serial"] = xr.DataArray([f"nº {i}" for i in range(39)], dims="unit")
    tree.posterior["beta"].attrs["note"] = None
    tree["notes"] = xr.Dataset(
        {
            "author": "Zoë",
            "volts": 3.5,
            "remarks": ("remark", np.array(["a", "bb"], dtype=object)),
            "days": ("day", pd.date_range("2020-01-01", periods=2)),
            "nothing": ("empty", np.empty(0)),
        },
        attrs={"lab": "B", "audited": False},
    )
    tree["notes/more"] = xr.Dataset({"passed": ("check", [True, False])})
    for _ in range(2):
        posterior = assert_survives(posterior, saved)
        xr.testing.assert_equal(posterior.idata, tree)
        assert posterior.idata.attrs == {"seed": "my own", "checked": True, "oven": {"number": 3}}
        assert posterior.idata.notes.attrs == tree.notes.attrs == {"lab": "B", "audited": False}
        assert posterior.idata.posterior["beta"].attrs == {"note": None}
        assert tree.posterior["beta"].attrs == {"note": None}


@pytest.mark.parametrize(
    ("name", "group", "message"),
    [
        ("bayescens", xr.Dataset(), "keeps for itself"),
        ("notes", xr.Dataset({"mixed": ("x", np.array([1, {}]))}), "cannot store.*mixed"),
    ],
)
def test_what_cannot_be_stored_is_refused(saved, name, group, message):
    before, posterior = saved.read_bytes(), bc.load_posterior(saved)
    posterior.idata[name] = group
    with pytest.raises(bc.InputError, match=message):
        posterior.save(saved)
    assert saved.read_bytes() == before


@pytest.mark.parametrize("name", ["mh", "quadrature"])
def test_a_file_of_format_1_still_opens(name):
    posterior = bc.load_posterior(FIXTURES / f"posterior_v1_{name}.nc")
    expected = pd.read_csv(FIXTURES / f"posterior_v1_{name}.csv", index_col=0)
    found = pd.DataFrame(posterior.summary(*ASKED))[expected.columns]
    pd.testing.assert_frame_equal(found, expected, rtol=1e-6, atol=1e-6)
    assert az.loo(posterior.idata).elpd == pytest.approx(posterior.loo().elpd)
    assert posterior.sample.plan is not None and posterior.seed == 1


def field_sample():
    return bc.Sample(
        [31, 45, 52, 60, 60],
        [1, 1, 1, 0, 0],
        [1, 2, 1, 9, 4],
        entry=[10, 0, 40, 25, 0],
        cause=["seal", "seal|fan", "", "", ""],
        covariates={"oven °C/2": [80, 60, np.nan, 60, 80], "lot": ["A", "θ", "", "A", "A"]},
    )


@pytest.mark.parametrize("sampler", ["mh", "quadrature"])
@pytest.mark.parametrize(
    ("family", "version"),
    [("exponential", 2), (bc.Fixed("weibull", shape=3), 2), (bc.Fixed("lognormal", sigma=0.5), 3)],
)
def test_entries_causes_covariates_and_fixed_values_are_kept(family, version, sampler, tmp_path):
    posterior = bc.fit(field_sample(), family, sampler=sampler, draws=200, tune=50, seed=1)
    loaded = assert_survives(posterior, tmp_path / "fit.nc")
    assert az.from_netcdf(tmp_path / "fit.nc").attrs["format_version"] == version
    assert loaded.loo().elpd == posterior.loo().elpd


def test_a_users_model_must_be_given_and_must_be_the_same(tmp_path):
    class Doubled(LogLinear):
        def encode(self, conditions):
            return {"x": 2 * super().encode(conditions)["x"]}

    path, model = tmp_path / "fit.nc", LogLinear("exponential", ["x"])
    plan = bc.plans.Groups([bc.plans.TypeII(10, 6).at(x=x) for x in (0, 1)])
    sample = plan.simulate(model({"rate": 2.0, "beta_x": -1.0}), seed=1)
    loaded = assert_survives(bc.fit(sample, model, sampler="quadrature"), path, family=model)
    assert loaded.sample.plan == plan
    with pytest.raises(bc.InputError, match="your own model 'log-linear'"):
        bc.load_posterior(path)
    for other in ("exponential", Doubled("exponential", ["x"])):
        with pytest.raises(bc.InputError, match="formulas differ"):
            bc.load_posterior(path, family=other)


def test_a_users_family_with_a_fixed_value_loads_from_the_family_alone(tmp_path):
    posterior = bc.fit(HEAVY_TIES, bc.Fixed(Lomax, shape=3), sampler="quadrature")
    assert_survives(posterior, tmp_path / "fit.nc", family=Lomax)


def test_a_file_of_format_2_still_opens():
    posterior = bc.load_posterior(FIXTURES / "posterior_v2.nc")
    expected = pd.read_csv(FIXTURES / "posterior_v2.csv", index_col=0)
    found = pd.DataFrame(posterior.summary([bc.Reliability(50)]))[expected.columns]
    pd.testing.assert_frame_equal(found, expected, rtol=1e-6)
    assert posterior.sample.to_frame().equals(field_sample().to_frame())
    assert posterior.family == bc.Fixed("weibull", shape=3)


@pytest.mark.parametrize("name", ["step_stress", "causes"])
def test_models_of_format_2_still_open(name):
    posterior = bc.load_posterior(FIXTURES / f"posterior_v2_{name}.nc")
    expected = pd.read_csv(FIXTURES / f"posterior_v2_{name}.csv", index_col=0)
    found = pd.DataFrame(posterior.summary([bc.Reliability(50)]))[expected.columns]
    pd.testing.assert_frame_equal(found, expected, rtol=1e-6)
    assert (posterior.sample.n, posterior.sample.n_failures) == (25, 20)


def test_draws_from_a_pymc_model_still_open():
    posterior = bc.load_posterior(FIXTURES / "posterior_v4.nc")
    expected = pd.read_csv(FIXTURES / "posterior_v4.csv", index_col=0)
    table = pd.DataFrame(posterior.summary([bc.Quantile(0.1, at={"site": "hill"})]))
    pd.testing.assert_frame_equal(table[expected.columns], expected, rtol=1e-9)


@pytest.mark.parametrize("name", ["v2_late_entry", "v2_share", "v3"])
def test_a_file_keeps_the_default_priors_that_it_was_fitted_with(name, tmp_path):
    """Release 0.2.0 wrote those of format 2, with no factor for late entry and a uniform share."""
    expected = pd.read_csv(FIXTURES / f"posterior_{name}.csv", index_col=0)
    bc.load_posterior(FIXTURES / f"posterior_{name}.nc").save(tmp_path / "again.nc")
    assert az.from_netcdf(tmp_path / "again.nc").attrs["format_version"] == int(name[1])
    for path in (FIXTURES / f"posterior_{name}.nc", tmp_path / "again.nc"):
        posterior, asked = bc.load_posterior(path), [bc.Reliability(50)]
        table = pd.DataFrame(posterior.summary(asked)).assign(
            evidence=posterior.log_evidence, prior=posterior.sensitivity(asked)["prior"]
        )
        pd.testing.assert_frame_equal(table[expected.columns], expected, rtol=1e-6)


def test_effects_come_back_with_their_labels(tmp_path):
    sample, model = weibull_lots(), bc.Regression(bc.Fixed("weibull", shape=2), "(1 | lot)")
    fitted = bc.fit(sample, model, sampler="importance", draws=100, seed=1)
    for posterior in (fitted, bc.from_draws(fitted.idata, sample, model)):
        loaded = assert_survives(posterior, tmp_path / "fit.nc")
        np.testing.assert_array_equal(loaded.draws("lot[C]"), fitted.draws("lot[C]"))
        tree = az.from_netcdf(tmp_path / "fit.nc")
        assert tree.attrs["format_version"] == 6
        np.testing.assert_array_equal(
            tree.posterior["lot"].sel(lot_label="C"), fitted.draws("lot[C]")
        )


def test_a_half_normal_prior_needs_format_6(tmp_path):
    priors = {"rate": bc.priors.HalfNormal(0.1)}
    posterior = bc.fit(weibull_lots(), "exponential", priors, sampler="quadrature")
    assert_survives(posterior, tmp_path / "fit.nc")
    assert az.from_netcdf(tmp_path / "fit.nc").attrs["format_version"] == 6


def test_a_file_of_format_6_still_opens():
    posterior = bc.load_posterior(FIXTURES / "posterior_v6.nc")
    expected = pd.read_csv(FIXTURES / "posterior_v6.csv", index_col=0)
    asked = ["lot", bc.Reliability(50), bc.Reliability(50, at={"lot": "B"})]
    table = pd.DataFrame(posterior.summary(asked))
    pd.testing.assert_frame_equal(table[expected.columns], expected, rtol=1e-5)
    assert "sd(lot) ~ HalfNormal(sigma=1) (default)" in repr(posterior.summary())


def test_a_newer_file_is_refused(saved):
    with h5py.File(saved, "r+") as file:
        file.attrs["format_version"] = FORMAT_VERSION + 1
    with pytest.raises(bc.InputError, match=rf"version is {FORMAT_VERSION + 1}.*upgrade"):
        bc.load_posterior(saved)


def test_a_changed_number_is_noticed(saved):
    with h5py.File(saved, "r+") as file:
        file["bayescens/working_draws"][0, 0, 0] += 1e-9
    with pytest.raises(bc.InputError, match="damaged"):
        bc.load_posterior(saved)


@pytest.mark.parametrize(
    "spoil",
    [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[:200_000] + bytes(9000) + b[209_000:]],
    ids=["empty", "cut short", "overwritten"],
)
def test_a_damaged_file_is_refused(saved, spoil):
    saved.write_bytes(spoil(saved.read_bytes()))
    with pytest.raises(bc.InputError, match="damaged"):
        bc.load_posterior(saved)


def test_other_files_are_refused(tmp_path):
    xr.Dataset({"a": ("x", np.ones(2))}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    for name, message in [("other.nc", "not written by"), ("missing.nc", "no such file")]:
        with pytest.raises(bc.InputError, match=message):
            bc.load_posterior(tmp_path / name)


def test_a_write_that_fails_leaves_the_old_file_whole(saved, monkeypatch):
    def disk_full(tree, file, **options):
        file.write_bytes(b"half")
        raise OSError("No space left on device")

    before, posterior = saved.read_bytes(), bc.load_posterior(saved)
    monkeypatch.setattr(xr.DataTree, "to_netcdf", disk_full)
    with pytest.raises(OSError, match="No space"):
        posterior.save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]
