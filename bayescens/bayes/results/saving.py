"""A fit's record as the plain values that a file holds, and back."""

import json
from collections import defaultdict
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from bayescens.bayes.diagnostics.tails import Tails
from bayescens.bayes.priors import laws
from bayescens.bayes.priors.joint import JointPrior
from bayescens.bayes.priors.late_entry import EntryFactor
from bayescens.bayes.results.draws import Draws
from bayescens.bayes.results.particles import Particles
from bayescens.bayes.results.record import KEPT_GROUPS, Record, Workings
from bayescens.bayes.results.runs import Chains, Integral, Run, Schedule
from bayescens.bayes.results.trace import Variable
from bayescens.bayes.results.versions import earliest_version
from bayescens.bayes.results.weighted import Approximation, ImportanceSample
from bayescens.bayes.spacings import USUAL
from bayescens.errors import WARNINGS, InputError
from bayescens.families.bounded import Bounds
from bayescens.models import Model, ModelLike, Population
from bayescens.models.likelihood import total_loglik
from bayescens.models.quantity_with_prior import QuantityWithPrior
from bayescens.models.space import Coordinate, Space
from bayescens.models.stored import stored_model
from bayescens.numerics.grid import Grid
from bayescens.samples.sample import Sample
from bayescens.storage.posterior_file import Contents
from bayescens.storage.stored_sample import Parts, sample_from_values, sample_to_values

_PRIORS = {
    "default": laws.Weak,
    "even": laws.UniformDefault,
    "even shares": laws.EvenShares,
    "flat in log": laws.FlatInLog,
    "default spread": laws.WeakSpread,
    "LogitNormal": laws.LogitNormal,
    **laws.NAMED,
}
_RUNS: dict[type, str] = {
    Particles: "particles",
    ImportanceSample: "importance",
    Approximation: "approximation",
}
#: Another processor rounds a log-likelihood differently, but by far less than this share.
_SAME_LIKELIHOOD = 1e-8


@dataclass(frozen=True, repr=False)
class _Described(laws.Prior):
    """What is left of a PyMC prior once stored: its description."""

    text: str

    def log_density(self, x: Coordinate, *hyper: Any) -> Any:
        raise InputError(f"{self.text} was loaded as text only; pass the PyMC prior itself")

    def log_mass(self, lower: float, upper: float) -> float:
        raise InputError(f"{self.text} was loaded as text only; fit again with the PyMC prior")

    def rvs(self, size: int, rng: np.random.Generator) -> np.ndarray:
        raise InputError(f"{self.text} was loaded as text only, so nothing can be drawn from it")

    def __repr__(self) -> str:
        return self.text


def to_contents(record: Record) -> Contents:
    """Write a record out, in the earliest format that can hold it."""
    version, model, workings = earliest_version(record), record.model.to_dict(), record.workings
    details, parts = sample_to_values(record.sample, version)
    details |= {
        "own_family": model.get("own"),
        "sampler": record.sampler,
        "statistics": list(record.draws.statistics),
        "warnings": [[type(warning).__name__, str(warning)] for warning in record.warnings],
        "seconds": record.seconds,
    }
    parts["statistic"] = record.draws.statistics
    if version > 1:
        details |= {"model": model, "unchecked": record.notes, "loglik": _loglik(record.draws)}
    if workings is None:
        more_details, more_parts = _draws_to_values(record.draws)
    else:
        more_details, more_parts = _workings_to_values(workings, version)
    attributes = {
        "family": record.model.name,
        "plan": repr(record.sample.plan),
        "priors": "\n".join(record.prior_text),
        "seed": str(workings and workings.seed),
        "record": json.dumps(details | more_details),
    }
    effects = record.draws.population.effects
    parts |= more_parts
    parts["effects"] = {str(k): effects[x.name] for k, x in enumerate(record.model.random_terms)}
    arrays = {f"{part}_{name}": a for part, arrays in parts.items() for name, a in arrays.items()}
    return Contents(version, attributes, arrays)


def from_contents(contents: Contents, tree: Any, given: ModelLike | None) -> Record:
    """Read a record of any format. `given` is the user's own family or model."""
    attributes, details = contents.attributes, json.loads(contents.attributes["record"])
    parts: Parts = defaultdict(dict)
    for key, array in contents.arrays.items():
        part, _, name = key.partition("_")
        parts[part][name] = array
    sample = sample_from_values(details, parts, attributes["plan"])
    stored = details.get("model") or {"family": attributes["family"], "own": details["own_family"]}
    model = stored_model(attributes["family"], stored, given, sample)
    statistics = {name: parts["statistic"][name] for name in details["statistics"]}
    if "variables" in details:
        workings, draws = None, _draws_from_values(details, parts, sample, model, statistics)
        groups = {name: tree[name].to_dataset() for name in KEPT_GROUPS if name in tree.children}
    else:
        workings, groups = _workings_from_values(details, parts, model, int(attributes["seed"])), {}
        draws = workings.named(sample, statistics)
    if "loglik" in details and not np.isclose(_loglik(draws), details["loglik"], _SAME_LIKELIHOOD):
        raise InputError(f"it was fitted with a model whose formulas differ from {model!r}")
    return Record(
        draws=draws,
        workings=workings,
        prior_text=attributes["priors"].splitlines(),
        sampler=details["sampler"],
        seconds=details["seconds"],
        warnings=[WARNINGS[kind](text) for kind, text in details["warnings"]],
        notes=details.get("unchecked", []),
        groups=groups,
    )


def _loglik(draws: Draws) -> float:
    """Give the log-likelihood at the first draw, which changes if the model's formulas do."""
    return float(total_loglik(draws.sample, draws.numbered(0)))


def _draws_to_values(draws: Draws) -> tuple[dict[str, Any], Parts]:
    """Give the parameters and the other variables of draws that were made elsewhere."""
    variables = [[v.name, v.labels, v.positive, v.sampled] for v in draws.variables]
    parts = {
        "parameter": dict(enumerate(draws.population.values)),
        "variable": dict(enumerate(variable.draws for variable in draws.variables)),
    }
    return {"variables": variables}, parts


def _draws_from_values(
    details: dict[str, Any], parts: Parts, sample: Sample, model: Model, statistics: dict[str, Any]
) -> Draws:
    values = tuple(parts["parameter"][str(j)] for j in range(len(model.names)))
    variables = tuple(
        Variable(name, parts["variable"][str(j)], tuple(map(tuple, labels)), positive, sampled)
        for j, (name, labels, positive, sampled) in enumerate(details["variables"])
    )
    population = Population(model, values, effects=_effects(parts, model))
    return Draws(sample=sample, population=population, statistics=statistics, variables=variables)


def _workings_to_values(workings: Workings, version: int) -> tuple[dict[str, Any], Parts]:
    prior, run = workings.prior, workings.run
    kinds: dict[type, str] = {kind: name for name, kind in _PRIORS.items()}
    details: dict[str, Any] = {
        "bounds": run.space.bounds,
        "priors": {
            name: [kinds[type(part)], *map(float, part.hyper)]
            if type(part) in kinds
            else ["described", repr(part)]
            for name, part in zip(prior.names, prior.parts, strict=True)
        },
        "schedule": asdict(workings.schedule),
        "options": run.options,
        "acceptance": run.acceptance,
        "integration_error": run.integration_error,
        "reach": run.explored_depth,
    }
    if version > 1:
        details["scaling"] = {name: value[0] for name, value in run.space.scaling.items()}
        details["stand_ins"] = [stated.to_dict() for stated in prior.quantities]
    if version > 2:
        details["entry_factors"] = [asdict(factor) for factor in prior.entry_factors]
    if prior.unidentified:
        details["unidentified"] = dict(prior.unidentified)
    if workings.likelihood != USUAL:
        details["likelihood"] = workings.likelihood
    parts = {
        "working": {"unit": run.space.unit, "draws": workings.points},
        "tails": asdict(workings.tails),
        "grid": asdict(run.grid) if isinstance(run, Integral) else {},
    }
    if type(run) in _RUNS:
        details["run"] = _RUNS[type(run)]
    if isinstance(run, ImportanceSample):
        parts["importance"] = {"proposals": run.proposals, "log_ratios": run.log_ratios}
    return details, parts


def _workings_from_values(
    details: dict[str, Any], parts: Parts, model: Model, seed: int
) -> Workings:
    bounds = {name: Bounds(*ends) for name, ends in details["bounds"].items()}
    scaling = {name: np.array([value]) for name, value in details.get("scaling", {}).items()}
    quantities = tuple(map(QuantityWithPrior.from_dict, details.get("stand_ins", [])))
    makers: dict[str, Any] = {"described": _Described, **_PRIORS}
    priors = tuple(makers[kind](*hyper) for kind, *hyper in details["priors"].values())
    factors = tuple(
        EntryFactor(x["cause"], tuple(x["axes"]), tuple(x["columns"]), tuple(x["hyper"]))
        for x in details.get("entry_factors", [])
    )
    return Workings(
        prior=JointPrior(
            model,
            priors,
            quantities,
            entry_factors=factors,
            is_suited=True,
            unidentified=details.get("unidentified", {}),
        ),
        schedule=Schedule(**details["schedule"]),
        seed=seed,
        run=_run(
            Space(model, parts["working"]["unit"], bounds, scaling, quantities), details, parts
        ),
        points=parts["working"]["draws"],
        tails=Tails(**parts["tails"]),
        effects=_effects(parts, model),
        likelihood=details.get("likelihood", USUAL),
    )


def _effects(parts: Parts, model: Model) -> dict[str, np.ndarray]:
    return {term.name: parts["effects"][str(k)] for k, term in enumerate(model.random_terms)}


def _run(space: Space, details: dict[str, Any], parts: Parts) -> Run:
    shared = {
        "samples": np.zeros(1, dtype=int),
        "space": space,
        "options": details["options"],
        "explored_depth": details["reach"],
    }
    if parts["grid"]:
        errors = np.array([details["integration_error"]])
        return Integral(**shared, grid=Grid(**parts["grid"]), errors=errors)
    kinds: dict[str | None, Callable[..., Run]] = {name: kind for kind, name in _RUNS.items()}
    kind = kinds.get(details.get("run"), Chains)
    if parts["importance"]:
        return kind(**shared, **parts["importance"])
    return kind(
        **shared,
        draws=parts["working"]["draws"][..., None],
        statistics={name: values[..., None] for name, values in parts["statistic"].items()},
        rates={step: np.full((1, 1), rate) for step, rate in details["acceptance"].items()},
    )
