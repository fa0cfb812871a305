"""Leave-one-out cross-validation that counts units."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import arviz as az
import numpy as np
import xarray as xr
from scipy.special import logsumexp

from bayescens.bayes.inference_data import row_log_likelihood
from bayescens.bayes.units import MAX_UNITS, OBSERVED, Units
from bayescens.sample import Sample

if TYPE_CHECKING:
    from bayescens.bayes.posterior import Posterior

_ROWS_AT_ONCE = 1000


def leave_one_unit_out(posterior: Posterior) -> Any:
    """Run PSIS-LOO on the units, or on the rows of a large sample, weighted by their counts."""
    if posterior.sample.n <= MAX_UNITS:
        return az.loo(posterior.idata, pointwise=True)
    rows = Units.of(posterior.sample)
    parts = []
    for block in np.array_split(np.arange(len(rows.row)), -(-len(rows.row) // _ROWS_AT_ONCE)):
        some = Sample.from_intervals(rows.lower[block], rows.upper[block])
        loglik = row_log_likelihood(posterior._record, some)
        groups = {
            "posterior": posterior.idata["posterior"].to_dataset(),
            "log_likelihood": xr.Dataset(
                {OBSERVED: (("chain", "draw", "row"), loglik)}, coords={"row": rows.row[block]}
            ),
        }
        part = az.loo(xr.DataTree.from_dict(groups), pointwise=True)
        within_sample = logsumexp(loglik, axis=(0, 1)) - np.log(part.n_samples)
        parts.append((replace(part, log_weights=None), within_sample))

    elpd_i = xr.concat([part.elpd_i for part, _ in parts], "row")
    n, elpd = posterior.sample.n, float(rows.count @ elpd_i.values)
    return replace(
        parts[0][0],
        elpd=elpd,
        se=float(np.sqrt(rows.count @ (elpd_i.values - elpd / n) ** 2)),
        p=float(rows.count @ np.concatenate([fitted for _, fitted in parts]) - elpd),
        n_data_points=n,
        warning=any(part.warning for part, _ in parts),
        elpd_i=elpd_i,
        pareto_k=xr.concat([part.pareto_k for part, _ in parts], "row"),
    )
