"""``bayescens fit``: estimates from one life test."""

from __future__ import annotations

import argparse
from typing import Any

import bayescens as bc
from bayescens.cli import fit_files, fit_options
from bayescens.cli.arguments import given, listed, moved
from bayescens.cli.command import Command
from bayescens.cli.fit_options import APPROXIMATE, CLASSICAL
from bayescens.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    estimates, bayes, classical, output = fit_options.add_arguments(parser, *APPROXIMATE)
    estimates.add_argument(
        "--quantity",
        action="append",
        metavar="Q,...",
        help="also estimate B10 (or any percentage), median, MTTF or MTBF, 'R(500)', 'F(500)', "
        "'h(500)' or 'quantile(0.1)'; join several with commas",
    )
    estimates.add_argument(
        "--time",
        type=float,
        action="extend",
        nargs="+",
        metavar="T",
        help="mission times at which to estimate R(t) and h(t)",
    )
    estimates.add_argument(
        "--at",
        action="extend",
        nargs="+",
        metavar="NAME=VALUE",
        help="give the quantities and requirements at these conditions, and not those of --use",
    )
    bayes.add_argument(
        "--loss", action="append", help="also 'linex(0.5)', 'ge(-2)', 'ae' or 'balanced(se, 0.3)'"
    )
    bayes.add_argument(
        "--risks", action="store_true", default=None, help="give the posterior risk of each loss"
    )
    classical.add_argument(
        "--interval",
        type=str.lower,
        help="log-wald (default), wald, profile, bootstrap-p, bootstrap-t or log-bootstrap-t",
    )
    classical.add_argument(
        "--replicates", type=int, metavar="N", help="the size of a bootstrap (default: 2000)"
    )
    fit_files.add_arguments(output)


def run(args: argparse.Namespace) -> None:
    """Fit, print the summary, and write any files."""
    from bayescens.studies.expressions import notes_on_aliases

    fit_options.check_method(args, ["risks", "save"], "bayes")
    fit_options.check_method(args, ["loss"], "bayes", *APPROXIMATE)
    fit_options.check_method(args, ["interval", "replicates"], *CLASSICAL, *APPROXIMATE)
    fit_options.check_method(args, ["plot", "report", "require"], "bayes", *CLASSICAL)
    fit_files.check(args)
    analysis = fit_options.Analysis.read(args)
    quantities, aliases = _quantities(analysis)
    options = given(args, "level", "side", "risks")
    if args.method not in CLASSICAL:
        from bayescens.bayes.losses import parse_loss

        options["losses"] = [parse_loss(text) for text in args.loss or ()]
    if args.method != "bayes":
        usual = "log-wald" if args.method in CLASSICAL else None
        options |= given(args, "replicates", "seed") | {"method": args.interval or usual}
    fit = analysis.fit()
    summary = fit.summary(quantities, **options)
    summary.attrs["notes"] += notes_on_aliases(list(aliases.values()), analysis.model)
    verdicts = analysis.show(fit, summary, aliases)
    fit_files.write(args, fit, summary, quantities, verdicts)


def _quantities(analysis: fit_options.Analysis) -> tuple[list[Any], dict[str, str]]:
    """Give the quantities, and by label the names such as B10 by which some were asked for."""
    from bayescens.quantities import with_parameters
    from bayescens.studies.expressions import alias, parse_quantity

    args, model = analysis.args, analysis.model
    texts = [part for text in args.quantity or () for part in listed(text, model.names)]
    # A term's name stands for all its effects, which are too many to list among the choices.
    effects = {name for term in model.random_terms for name in (term.name, *term.effect_names)}
    names = [*model.names, *(text for text in texts if text in effects)]
    at_times = [kind(t) for t in args.time or () for kind in (bc.Reliability, bc.Hazard)]
    quantities = [*at_times, *(parse_quantity(text, names) for text in texts)]
    unmoved, quantities = quantities, [moved(quantity, analysis.at) for quantity in quantities]
    if args.at and quantities == unmoved and not args.require:
        raise InputError("--at needs something to estimate there, from --time or --quantity")
    with_parameters(quantities, model)  # a bad quantity is refused before any sampling
    asked = zip(texts, quantities[len(at_times) :], strict=True)
    return quantities, {str(q): n for text, q in asked if (n := alias(text)) and q != text}


COMMAND = Command(
    "fit",
    "estimate parameters, B-lives and reliability from a life test",
    "DATA --family NAME",
    {
        "The B10 life and the MTTF with 90% pessimistic bounds, by maximum likelihood": (
            "bayescens fit fans --family weibull --method mle --quantity B10,MTTF "
            "--level 90 --side safe"
        ),
        "The share failed by a time, given what is known of the shape": (
            'bayescens fit fans --family weibull --quantity "F(8000)" '
            '--prior "shape=Between(1, 3)" --sampler quadrature'
        ),
    },
    add_arguments,
    run,
)
