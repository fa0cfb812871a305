"""Whatever an earlier release would misread is written in format 7, and such files stay open."""

import arviz as az
import pandas as pd
import pytest
from cases import ROOT

import bayescens as bc

pytestmark = pytest.mark.filterwarnings("ignore::bayescens.BayescensWarning")

FIXTURES = ROOT / "tests/fixtures"
TIMES = [3, 5, 8, 9, 12, 15, 40, 44, 47, 52]
PLAIN = bc.Sample(TIMES, covariates={"x": [0, 1] * 5, "same": 2})
ON_X = {"use": {"x": 0}}
#: Each has the arguments of `bc.fit`.
CASES = {
    "truncated": (bc.Sample(TIMES, right_truncation=90), "exponential", {}),
    "running": (bc.plans.TypeII(20, 15).observe(TIMES, now=60), "exponential", {}),
    "random_removals": (
        bc.plans.RandomRemovals(6, 3, 0.3).observe(TIMES[:3], removals=[1, 0, 2]),
        "exponential",
        {},
    ),
    "spacings": (PLAIN, "exponential", {"likelihood": "spacings"}),
    "family": (PLAIN, "rayleigh", {}),
    "generated": (PLAIN, bc.Inverse("exponential"), {}),
    "mixture": (PLAIN, bc.Mixture({"weak": "weibull", "strong": "weibull"}, common=["shape"]), {}),
    "piecewise": (
        PLAIN,
        bc.Regression(bc.Piecewise([10, 45], smooth=True), hazard="x", **ON_X),
        {},
    ),
    "fixed": (PLAIN, bc.Fixed(bc.Regression("exponential", "x", **ON_X), x=0.3), {}),
    "unidentified": (
        PLAIN,
        bc.Regression("exponential", "same", use={"same": 1}),
        {"priors": {"same": bc.priors.Normal(0.5, 0.1)}},
    ),
}


def table(posterior):
    summary = posterior.summary([bc.Reliability(10)])
    return pd.DataFrame(summary)[["median", "hpd_lower", "hpd_upper"]]


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_a_stored_file_opens_and_is_written_in_format_7_again(name, tmp_path):
    expected = pd.read_csv(FIXTURES / "posterior_v7.csv", index_col=[0, 1]).loc[name]
    posterior = bc.load_posterior(FIXTURES / f"posterior_v7_{name}.nc")
    pd.testing.assert_frame_equal(table(posterior), expected, rtol=1e-6)
    assert repr(posterior.sample) == repr(CASES[name][0])
    posterior.save(tmp_path / "again.nc")
    assert az.from_netcdf(tmp_path / "again.nc").attrs["format_version"] == 7
