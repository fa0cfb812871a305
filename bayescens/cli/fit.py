"""``bayescens fit``: estimates from one life test."""

from __future__ import annotations

import argparse
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import bayescens as bc
from bayescens.cli import data, fit_files, model_options
from bayescens.cli.arguments import given, pairs
from bayescens.cli.output import print_table
from bayescens.errors import InputError

if TYPE_CHECKING:
    from bayescens.models import Model
    from bayescens.support.summary import Summary

_CLASSICAL = ("mle", "em", "mps", "map")
_SAMPLING = (
    "sampler",
    "draws",
    "tune",
    "chains",
    "thin",
    "target_accept",
    "proposal_scale",
    "as_published",
)
#: The methods that each option belongs to.
_OPTION_OF = {
    **dict.fromkeys((*_SAMPLING, "loss", "save"), ("bayes",)),
    **dict.fromkeys(("interval", "replicates"), _CLASSICAL),
    "prior": ("bayes", "map"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    data.add_arguments(parser)
    families = model_options.add_arguments(parser).add_mutually_exclusive_group(required=True)
    families.add_argument("--family", metavar="NAME", help="such as weibull")
    families.add_argument(
        "--cause-family",
        action="append",
        metavar="CAUSE=NAME",
        help="each cause's own family under competing risks, such as wear=weibull",
    )
    parser.add_argument("--method", choices=("bayes", *_CLASSICAL), default="bayes")
    parser.add_argument(
        "--time",
        type=float,
        action="extend",
        nargs="+",
        metavar="T",
        help="mission times at which to estimate R(t) and h(t)",
    )
    parser.add_argument(
        "--quantity",
        action="append",
        help="also estimate 'quantile(0.1)', 'mean', 'R(5)' or 'h(5)'",
    )
    parser.add_argument(
        "--at",
        action="extend",
        nargs="+",
        metavar="NAME=VALUE",
        help="give the quantities at these conditions, and not those of --use",
    )
    parser.add_argument(
        "--prior",
        action="append",
        metavar="NAME=PRIOR",
        help="such as 'shape=Gamma(2, 0.5)' or 'B10=Between(2000, 8000)'",
    )
    parser.add_argument(
        "--level", type=float, default=0.95, help="of the intervals (default: 0.95)"
    )
    parser.add_argument("--side", choices=("lower", "upper"), help="give one-sided bounds")
    parser.add_argument("--seed", type=int, help="the random seed")

    bayes = parser.add_argument_group("Bayes estimates")
    bayes.add_argument("--loss", action="append", help="also 'linex(0.5)', 'ge(-2)' or 'ae'")
    bayes.add_argument(
        "--sampler", help="nuts (default), mh, mh-componentwise, gibbs or quadrature"
    )
    bayes.add_argument("--draws", type=int, help="draws kept from each chain")
    bayes.add_argument("--tune", type=int, help="steps of burn-in")
    bayes.add_argument("--chains", type=int, help="the number of chains (default: 4)")
    bayes.add_argument("--thin", type=int, help="keep one step in this many")
    bayes.add_argument("--target-accept", type=float, help="for NUTS (default: 0.9, then 0.99)")
    bayes.add_argument(
        "--proposal-scale", type=float, help="fix the proposal SDs, in standard errors"
    )
    bayes.add_argument(
        "--as-published", action="store_true", default=None, help="run a paper's step as printed"
    )

    classical = parser.add_argument_group("classical estimates")
    classical.add_argument(
        "--interval",
        help="log-wald (default), wald, profile, bootstrap-p, bootstrap-t or log-bootstrap-t",
    )
    classical.add_argument("--replicates", type=int, help="the size of a bootstrap (default: 2000)")

    output = parser.add_argument_group("output")
    output.add_argument("--json", action="store_true", help="print the result as JSON")
    fit_files.add_arguments(output)


def run(args: argparse.Namespace) -> None:
    """Fit, print the summary, and write any files."""
    from bayescens.bayes.priors.laws import parse_prior
    from bayescens.models import bound_model
    from bayescens.quantities import with_parameters
    from bayescens.studies.expressions import parse_quantity
    from bayescens.support import checks

    _check_options(args)
    checks.probability("--level", args.level)
    model = model_options.build(args, args.family, args.cause_family or ())
    sample, account, notes = data.read(args, model.covariates)
    model = bound_model(model, sample)
    written = pairs("--prior", args.prior or (), "'shape=Gamma(2, 0.5)'")
    priors = {
        parse_quantity(name, model.names): parse_prior(text) for name, text in written.items()
    }
    quantities = [
        *(kind(t) for t in args.time or () for kind in (bc.Reliability, bc.Hazard)),
        *(parse_quantity(text, model.names) for text in args.quantity or ()),
    ]
    if args.at:
        quantities = _moved(quantities, model_options.values("--at", args.at, "temp=60"))
    with_parameters(quantities, model)  # a bad quantity is refused before any sampling

    fitter = _bayes if args.method == "bayes" else _classical
    result, summary, fields = fitter(args, sample, model, priors, quantities)
    summary.attrs["facts"] = {"Data": account} | summary.attrs["facts"]
    summary.attrs["notes"] = notes + summary.attrs["notes"]
    described = {"family": model.name, "method": args.method, "level": args.level}
    print_table(summary, args.json, **described, sample=data.as_json(sample, account), **fields)
    fit_files.write(args, result, summary, quantities)


def _moved(quantities: list[Any], at: dict[str, Any]) -> list[Any]:
    """Give `at` to each quantity that can take conditions and has none."""
    movable = [getattr(quantity, "at", False) is None for quantity in quantities]
    if not any(movable):
        raise InputError("--at needs something to estimate there, from --time or --quantity")
    return [replace(q, at=at) if move else q for q, move in zip(quantities, movable, strict=True)]


def _check_options(args: argparse.Namespace) -> None:
    for name in given(args, *_OPTION_OF):
        if args.method not in _OPTION_OF[name]:
            raise InputError(
                f"--{name.replace('_', '-')} goes with --method {' or '.join(_OPTION_OF[name])}, "
                f"not with {args.method}"
            )
    fit_files.check(args)


def _bayes(
    args: argparse.Namespace,
    sample: bc.Sample,
    model: Model,
    priors: dict[Any, Any],
    quantities: list[Any],
) -> tuple[Any, Summary, dict[str, Any]]:
    from bayescens.bayes.losses import parse_loss

    losses = [parse_loss(text) for text in args.loss or ()]
    posterior = bc.fit(sample, model, priors, seed=args.seed, **given(args, *_SAMPLING))
    fields = {
        "sampler": posterior.sampler,
        "seed": posterior.seed,
        "converged": posterior.converged,
    }
    return (
        posterior,
        posterior.summary(quantities, losses, level=args.level, side=args.side),
        fields,
    )


def _classical(
    args: argparse.Namespace,
    sample: bc.Sample,
    model: Model,
    priors: dict[Any, Any],
    quantities: list[Any],
) -> tuple[Any, Summary, dict[str, Any]]:
    if args.method == "map":
        estimate = bc.map_estimate(sample, model, priors)
    elif args.method == "mps":
        estimate = bc.mps(sample, model)
    else:
        estimate = bc.mle(sample, model, method="em" if args.method == "em" else "newton")
    options = given(args, "level", "side", "replicates", "seed")
    summary = estimate.summary(quantities, method=args.interval or "log-wald", **options)
    return estimate, summary, {"params": estimate.params, "loglik": estimate.loglik}
