"""The options of any command that fits one model to one sample, and the fit that they ask for."""

from __future__ import annotations

import argparse
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import bayescens as bc
from bayescens.cli import data, model_options, verdicts
from bayescens.cli.arguments import add_json, add_level, given, priors
from bayescens.errors import InputError

if TYPE_CHECKING:
    from bayescens.decisions.judgement import Verdict
    from bayescens.models import Model
    from bayescens.quantities import Requirement
    from bayescens.support.summary import Summary

CLASSICAL = ("mle", "em", "mps", "map", "least-squares", "weighted-least-squares")
#: These give estimates alone, so only ``bayescens fit`` offers them.
APPROXIMATE = ("lindley", "tierney-kadane")
_SAMPLING = (
    "sampler",
    "draws",
    "tune",
    "chains",
    "thin",
    "target_accept",
    "proposal_scale",
    "likelihood",
)


class Sections(NamedTuple):
    """The parts of the help to which a command adds its own options."""

    estimates: argparse._ArgumentGroup
    bayes: argparse._ArgumentGroup
    classical: argparse._ArgumentGroup
    output: argparse._ArgumentGroup


def add_arguments(parser: argparse.ArgumentParser, *more_methods: str) -> Sections:
    """Declare the data, the model, the priors, the method, the intervals and ``--json``."""
    model = parser.add_argument_group("the model")
    families = model.add_mutually_exclusive_group(required=True)
    families.add_argument(
        "--family", metavar="NAME", help="such as weibull; 'bayescens families' lists them"
    )
    families.add_argument(
        "--cause-family",
        action="append",
        metavar="CAUSE=NAME",
        help="each cause's own family under competing risks, such as wear=weibull",
    )
    families.add_argument(
        "--part",
        action="append",
        metavar="LABEL=NAME",
        help="the family of each part of a mixture, such as weak=weibull",
    )
    model_options.add_arguments(model)

    titles = "the estimates", "Bayes estimates", "classical estimates", "output"
    estimates, bayes, _, output = sections = Sections(*map(parser.add_argument_group, titles))
    estimates.add_argument(
        "--method",
        type=str.lower,
        choices=("bayes", *CLASSICAL, *more_methods),
        default="bayes",
        metavar="METHOD",
        help="bayes (default), mle (maximum likelihood), "
        + ", ".join(CLASSICAL[1:] + more_methods),
    )
    add_level(estimates)
    verdicts.add_arguments(estimates)
    estimates.add_argument("--seed", type=int, help="the random seed")
    bayes.add_argument(
        "--prior",
        action="append",
        metavar="NAME=PRIOR",
        help="such as 'shape=Gamma(2, 0.5)' or 'B10=Between(2000, 8000)'",
    )
    bayes.add_argument(
        "--sampler",
        type=str.lower,
        help="nuts (default), mh, mh-componentwise, gibbs, quadrature, importance, or "
        "PyMC's own pymc, smc or advi",
    )
    bayes.add_argument("--draws", type=int, help="draws kept from each chain")
    bayes.add_argument("--tune", type=int, help="steps of burn-in")
    bayes.add_argument("--chains", type=int, help="the number of chains (default: 4)")
    bayes.add_argument("--thin", type=int, help="keep one step in this many")
    bayes.add_argument(
        "--target-accept", type=float, metavar="P", help="for NUTS (default: 0.9, then 0.99)"
    )
    bayes.add_argument(
        "--proposal-scale", type=float, metavar="C", help="fix the proposal SDs, in standard errors"
    )
    bayes.add_argument(
        "--as-published",
        action="store_true",
        default=None,
        help="run a paper's step, or mps, as printed",
    )
    bayes.add_argument(
        "--likelihood", type=str.lower, help="usual (default), or spacings for their product"
    )
    add_json(output)
    data.add_arguments(parser)
    return sections


def check_method(args: argparse.Namespace, options: Collection[str], *methods: str) -> None:
    """Refuse any of these options unless ``--method`` is one of `methods`."""
    if args.method not in methods and (name := next(iter(given(args, *options)), None)):
        raise InputError(
            f"--{name.replace('_', '-')} goes with --method {' or '.join(methods)}, "
            f"not with {args.method}"
        )


@dataclass(frozen=True)
class Analysis:
    """The sample, model and priors of the options. A command can check its own before `fit`."""

    args: argparse.Namespace
    sample: bc.Sample
    model: Model
    priors: dict[Any, Any]
    #: The conditions of ``--at``, for a command that has it.
    at: dict[str, Any]
    requirements: list[Requirement]
    #: How the data were understood, and any warnings from reading them.
    account: str
    notes: list[str]

    @classmethod
    def read(cls, args: argparse.Namespace) -> Self:
        """Check the options, and read the data."""
        from bayescens.models import bound_model

        check_method(args, _SAMPLING, "bayes")
        check_method(args, ["as_published"], "bayes", "mps")
        check_method(args, ["prior"], "bayes", "map", *APPROXIMATE)
        sample, account, notes = data.read(args, model_options.build(args, args.family).covariates)
        model = bound_model(model_options.build(args, args.family, sample), sample)
        at = model_options.values("--at", getattr(args, "at", None) or (), "temp=60", sample)
        requirements = verdicts.requirements(args, model, at)
        return cls(args, sample, model, priors(args, model.names), at, requirements, account, notes)

    def fit(self) -> Any:
        """Fit by ``--method``."""
        args, sample, model = self.args, self.sample, self.model
        if args.method == "bayes":
            options = given(args, *_SAMPLING, "as_published")
            return bc.fit(sample, model, self.priors, seed=args.seed, **options)
        if args.method == "lindley":
            return bc.lindley(sample, model, self.priors)
        if args.method == "tierney-kadane":
            return bc.tierney_kadane(sample, model, self.priors)
        if args.method == "map":
            return bc.map_estimate(sample, model, self.priors)
        if args.method == "mps":
            return bc.mps(sample, model, **given(args, "as_published"))
        if args.method.endswith("least-squares"):
            return bc.least_squares(sample, model, weighted=args.method.startswith("weighted"))
        return bc.mle(sample, model, method="em" if args.method == "em" else "newton")

    def _can_predict(self, fit: Any) -> bool:
        from bayescens.fits import as_fit

        return self.args.method not in APPROXIMATE and not as_fit(fit).lacks_estimates

    def show(
        self, fit: Any, table: Summary, aliases: Mapping[str, str] | None = None
    ) -> list[Verdict]:
        """Print a table of the fit as text or JSON, with the account of the data and verdicts."""
        from bayescens.samples.sample import RUNNING
        from bayescens.support.digits import shown

        table.attrs["facts"] = {"Data": self.account} | table.attrs["facts"]
        table.attrs["notes"] = self.notes + table.attrs["notes"]
        args = self.args
        fields = {"family": self.model.name, "method": args.method, "level": args.level}
        fields |= {"side": args.side, "sample": data.as_json(self.sample, self.account)}
        if args.method == "bayes":
            fields |= {"sampler": fit.sampler, "seed": fit.seed, "converged": fit.converged}
            fields |= given(args, "likelihood")
        elif args.method in CLASSICAL:
            fields |= {"params": fit.params, "loglik": fit.loglik}
        if self.sample.case == RUNNING and self._can_predict(fit):
            stop = bc.predict.stop_time(fit, level=args.level, seed=args.seed)
            median, lower, upper = (shown(time, 4, spread=stop.upper - stop.lower) for time in stop)
            interval = f"{100 * args.level:g}% prediction interval {lower} to {upper}"
            table.attrs["facts"]["Will stop"] = f"at a median of {median} ({interval})"
            fields["predicted_stop"] = stop._asdict()
        judged = [bc.judge(fit, requirement, args.level) for requirement in self.requirements]
        verdicts.print_with_table(judged, table, args.json, fields, aliases)
        return judged
