"""A fit as an ordinary ArviZ tree."""

import numpy as np
import xarray as xr
from arviz_base import dict_to_dataset, from_dict

from bayescens import __version__
from bayescens.bayes.priors.joint import JointPrior
from bayescens.bayes.results.draws import Draws
from bayescens.bayes.results.effects import group_dimension
from bayescens.bayes.results.record import Record, Workings
from bayescens.bayes.results.units import MAX_UNITS, OBSERVED, dimension, entries, variable_name
from bayescens.models import Population
from bayescens.models.likelihood import pointwise
from bayescens.models.terms import informative
from bayescens.samples.rows import last_seen
from bayescens.samples.sample import Sample

_PRIOR_DRAWS = 4000


def to_inference_data(record: Record) -> xr.DataTree:
    """Build the tree. Past `MAX_UNITS` it has no log-likelihood, since ArviZ would count rows."""
    sample, (row, units), entry = record.sample, entries(record.sample), dimension(record.sample)
    if record.workings:
        tree = _sampled_groups(record.draws, record.workings)
    else:
        posterior = record.groups["posterior"]
        paths = [name for name in map(str, posterior) if "/" in name]
        posterior = posterior.rename({name: variable_name(name) for name in paths})
        tree = xr.DataTree.from_dict({**record.groups, "posterior": posterior})
    tree.update(data_groups(sample).children)
    if sample.n <= MAX_UNITS and not record.from_spacings:
        # ArviZ's LOO fails on a term that never varies, as that of a unit withdrawn at 0.
        kept = np.flatnonzero(informative(units, record.model.upper))
        terms = pointwise(sample, record.draws.population.take(None))[..., row[kept]]
        tree["log_likelihood"] = dict_to_dataset(
            {OBSERVED: terms},
            sample_dims=["chain", "draw"],
            dims={OBSERVED: [entry]},
            coords={entry: tree["observed_data"][entry].to_numpy()[kept]},
            check_conventions=False,
        )
    return tree


def _sampled_groups(draws: Draws, workings: Workings) -> xr.DataTree:
    groups = {
        "posterior": variables_of(workings.prior, draws.population),
        "log_prior": {variable_name(name): x for name, x in workings.log_priors().items()},
        "sample_stats": dict(draws.statistics),
    }
    if workings.prior.proper:
        groups["prior"] = _prior_draws(workings)
    tree = from_dict(groups, sample_dims=["chain", "draw"], check_conventions=False)
    for term in draws.model.random_terms:
        tree["posterior"][variable_name(term.name)] = xr.DataArray(
            np.moveaxis(draws.population.effects[term.name], 0, 2),
            {group_dimension(term): list(term.labels)},
            ("chain", "draw", group_dimension(term)),
        )
    tree["posterior"].attrs |= {
        "inference_library": "bayescens",
        "inference_library_version": __version__,
    }
    return tree


def data_groups(sample: Sample) -> xr.DataTree:
    """Give a tree of the sample alone."""
    units, entry = entries(sample)[1], dimension(sample)
    observed = {"observed_data": {OBSERVED: last_seen(units)}}
    tree = from_dict(observed, dims={OBSERVED: [entry]}, check_conventions=False)
    # az.plot_ppc_censored looks for the event flags under the observed variable's name.
    constants = {
        OBSERVED: np.isfinite(units.upper).astype(int),
        "lower": units.lower,
        "upper": units.upper,
        "count": units.count,
        **({"entry": units.entry} if sample.has_late_entry else {}),
        **({"right_truncation": units.right_truncation} if sample.has_right_truncation else {}),
    }
    tree["constant_data"] = xr.Dataset(
        {name: (entry, values) for name, values in constants.items()},
        coords=tree["observed_data"].to_dataset().coords,
    )
    return tree


def variables_of(prior: JointPrior, population: Population) -> dict[str, np.ndarray]:
    """Give the parameters, and any quantity that `build_model` has as a variable in their place."""
    quantities = {x.quantity.label: x.quantity(population) for x in prior.quantities}
    return {variable_name(name): x for name, x in (population.params | quantities).items()}


@np.errstate(all="ignore")  # a vague prior's draws may overflow, and those are left out
def _prior_draws(workings: Workings) -> dict[str, np.ndarray]:
    rng = np.random.default_rng(workings.seed)
    drawn = variables_of(workings.prior, workings.prior.draw(workings.run.space, _PRIOR_DRAWS, rng))
    kept = np.isfinite(list(drawn.values())).all(axis=0)
    return {name: values[None, kept] for name, values in drawn.items()}
