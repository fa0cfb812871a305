"""Describe what programs can rely on, and find what a later version has broken.

Everything is reached as a user reaches it, so a name may move between internal modules. At each
release, keep its surface beside those of the earlier ones:

    python tests/public_surface.py > tests/fixtures/surface_VERSION.txt

That file leaves out the members that serve only the package itself, as the manual never names them.
A class that is only returned, or that sets attributes in ``__init__``, needs an instance below.
"""

import argparse
import ast
import inspect
import re
import runpy
import warnings
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import bayescens as bc
from bayescens.models import Model
from bayescens.plans import stopping

NAMESPACES = ("plans", "priors", "predict", "plots", "ops")
#: Users get these from functions, so their constructors are no part of the surface.
NOT_CONSTRUCTED = ("bc.Distribution", "bc.Estimate", "bc.Posterior", "bc.Study")
PROTOCOLS = ("__call__", "__len__", "__iter__", "__getitem__")
#: The reference documents every member of these.
DOCUMENTED = ("bc.Sample", "bc.Estimate", "bc.Posterior", "bc.Study", "bc.plans.Plan")
#: Members that serve only the package, though the manual has their names in another sense.
INTERNAL = (
    "columns",
    "coords",
    "effects",
    "linked",
    "of",
    "order",
    "shape",
    "side",
    "unidentified",
)


def surface():
    """Give a description of each public name, family, sample, command and flag."""
    named = {f"bc.{name}": getattr(bc, name) for name in bc.__all__ if name not in NAMESPACES}
    for space in NAMESPACES:
        module = getattr(bc, space)
        named |= {f"bc.{space}.{name}": getattr(module, name) for name in module.__all__}
    for name in ("FailureDrivenPlan", "earlier", "later"):
        named[f"bc.plans.stopping.{name}"] = getattr(stopping, name)
    named["bc.models.Model"] = Model
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bc.BayescensWarning)  # the figures do not matter here
        instances, returned = _instances(), _returned()

    found = {}
    for name, value in named.items():
        found[name] = "attribute"
        if callable(value) and name not in NOT_CONSTRUCTED and not _is_exception(value):
            found[name] = _signature(value)
        if inspect.isclass(value):
            found |= _members(name, next((x for x in instances if type(x) is value), value))
            found |= _bases(name, value, named)
            found[f"a subclass of {name}"] = _needs(getattr(value, "__abstractmethods__", ()))
    for name, value in returned.items():
        found |= _members(name, value) | _bases(name, type(value), named)
        if isinstance(value, tuple):
            found[name] = f"a tuple of {', '.join(value._fields)}"
    for name in _choices(bc.family):
        found[f"family {name}"] = ", ".join(bc.family(name).names)
    found |= {f"sample {name}": "bundled" for name in _choices(bc.load)}
    found |= _command("bayescens", _parser())
    return dict(sorted(found.items()))


def offered(found):
    """Leave out of a surface the members that the manual does not name."""
    root = Path(__file__).parents[1]
    pages = [root / "README.md", *root.glob("docs/**/*.md"), *root.glob("notebooks/*.ipynb")]
    manual = "".join(page.read_text(encoding="utf-8") for page in pages)
    named = {*re.findall(r"(?:[.`]|def )(\w+)", manual), *PROTOCOLS} - set(INTERNAL)
    whole = {"", "bc", "bc.models", "bc.plans.stopping", *DOCUMENTED}
    whole |= {f"bc.{space}" for space in NAMESPACES}

    def is_offered(name):
        owner, _, member = name.rpartition(".")
        return " " in name or owner in whole or member in named

    return {name: description for name, description in found.items() if is_offered(name)}


def _instances():
    plans, truth = bc.plans, bc.family("weibull")(2, 1)
    sample = plans.TypeII(20, 15).simulate(truth, seed=1)
    return [
        truth,
        sample,
        bc.mle(sample, "weibull"),
        bc.fit(sample, "weibull", sampler="quadrature"),
        bc.run_study(truth, {"a": sample.plan}, ["mle"], replicates=2, seed=1, workers=1),
        bc.Regression("weibull", "x", use={"x": 0}),
        bc.CompetingRisks({"a": "weibull", "b": "weibull"}),
        plans.Groups([plans.Complete(4).at(x=1), plans.Complete(4).at(x=2)]),
        plans.Complete(4),
        plans.TypeI(4, 1),
        plans.TypeII(4, 2),
        plans.HybridTypeI(4, 2, 1),
        plans.HybridTypeII(4, 2, 1),
        plans.ProgressiveTypeI(4, [1, 2], [1]),
        plans.ProgressiveInterval(4, [1, 2], [1]),
        plans.ProgressiveTypeII("1*3"),
        plans.ProgressiveFirstFailure("1*3", 2),
        plans.ProgressiveHybridTypeI("1*3", 1),
        plans.ProgressiveHybridTypeII("1*3", 1),
        plans.AdaptiveProgressiveTypeII("1*3", 1),
        plans.GeneralizedProgressiveHybridTypeI("1*3", 2, 1),
        plans.GeneralizedProgressiveHybridTypeII("1*3", 1, 2),
        plans.UnifiedProgressiveHybrid("1*3", 2, 1, 2),
        plans.UnifiedHybrid(4, 2, 3, 1, 2),
        plans.RandomRemovals(6, 3, 0.5),
        plans.JointProgressive({"a": 3, "b": 3}, "1*3"),
    ]


def _returned():
    """Give an instance of each class that users meet but do not import."""
    truth, plan = bc.family("exponential")(1), bc.plans.TypeII(20, 15)
    sample, seen = plan.simulate(truth, seed=1), {}
    estimate, posterior = bc.mle(sample, "weibull"), bc.fit(sample, "weibull", sampler="quadrature")

    class OwnPlan(stopping.FailureDrivenPlan):
        n, cases, schedule = 1, ("last",), bc.plans.Complete(1).schedule

        def stop(self, course):
            seen.update(Course=course, Moment=course.failure(1, "last"))
            return seen["Moment"]

    OwnPlan().observe([1.0])
    stressed = bc.Regression("exponential", "x", use={"x": 0})({"rate": 1, "x": -1})
    rival = bc.fit(sample, "exponential", sampler="quadrature")
    groups = bc.plans.Groups([plan.at(lot=lot) for lot in "ab"]).simulate(truth, seed=1)
    requirement, wearing = bc.Quantile(0.1) >= 0.01, bc.Fixed("weibull", shape=3)
    return seen | {
        "Demonstration": bc.demonstration(requirement, wearing, confidence=0.9, units=10),
        "Forecast": bc.predict.forecast(posterior, 1.0, 2),
        "GroupComparison": bc.compare_groups(groups, "weibull", "lot"),
        "Judgement": bc.judge(posterior, requirement),
        "Replacement": bc.replacement_age(bc.mle(sample, wearing), 1, 10),
        "Requirement": requirement,
        "SampleSize": bc.sample_size(truth, bc.Quantile(0.1), 1.0, 1.5),
        "TierneyKadane": bc.tierney_kadane(sample, "weibull"),
        "Weibayes": bc.weibayes(sample, 2),
        "Average": bc.average([posterior, rival], weights="evidence"),
        "Bootstrap": estimate.bootstrap(replicates=50, seed=1),
        "Information": bc.information(plan, truth),
        "Interval": estimate.interval("shape"),
        "Lindley": bc.lindley(sample, "weibull"),
        "LogEvidence": posterior.log_evidence,
        "OptimalAllocation": bc.optimal_allocation(stressed, [{"x": 1}, {"x": 2}], 10, 1),
        "OptimalPlan": bc.optimal_plan(truth, 4, 2),
        "PlanTable": bc.compare_plans([plan], truth),
        "Prediction": bc.predict.life(posterior),
        "Runs": plan.run_on(truth.rvs(20, seed=1)),
        "SamplerComparison": bc.compare_samplers(sample, "exponential", samplers=["quadrature"]),
        "Summary": estimate.summary(),
    }


def _is_exception(value):
    return inspect.isclass(value) and issubclass(value, Exception)


def _is_ours(kind):
    return kind.__module__.partition(".")[0] == "bayescens"


def _members(owner, value):
    """Describe the members of a class or an instance, but not those from pandas or NumPy."""
    kind = value if inspect.isclass(value) else type(value)
    names = set() if value is kind else set(getattr(value, "__dict__", ()))
    for base in filter(_is_ours, kind.__mro__):
        names |= {*vars(base), *inspect.get_annotations(base)}
    found = {}
    for name in names:
        if name.startswith("_") and name not in PROTOCOLS:
            continue
        member = inspect.getattr_static(value, name, None)
        if isinstance(member, classmethod | staticmethod):
            found[f"{owner}.{name}"] = _signature(getattr(kind, name))
        elif inspect.isfunction(member):
            found[f"{owner}.{name}"] = _signature(member.__get__(value))
        else:
            found[f"{owner}.{name}"] = "attribute"
    return found


def _bases(name, kind, named):
    """List the classes that ``isinstance`` and ``except`` may name for this one."""
    public = {value: name for name, value in named.items() if inspect.isclass(value)}
    foreign = ("ValueError", "RuntimeError", "UserWarning", "DataFrame", "ndarray", "tuple")
    bases = (b for b in kind.__mro__[1:] if b in public or b.__name__ in foreign)
    return {f"{name} as {public.get(base, base.__name__)}": "subclass" for base in bases}


def _signature(function):
    signature = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    return str(inspect.Signature(bare))


def _needs(names):
    return "needs " + (" ".join(sorted(names)) or "nothing")


def _choices(look_up):
    try:
        look_up("?")
    except bc.InputError as error:
        return str(error).split("Choose from: ")[1].split(", ")
    raise AssertionError(f"{look_up.__name__} took an unknown name")


def _parser():
    """Start ``python -m bayescens``, and take its parser when that is about to be used."""

    class Ready(Exception):
        pass

    def hand_over(parser, *_, **__):
        raise Ready(parser)

    try:
        with mock.patch.object(argparse.ArgumentParser, "parse_known_args", hand_over):
            runpy.run_module("bayescens", run_name="__main__")
    except Ready as ready:
        return ready.args[0]
    raise AssertionError("the command did not parse its arguments")


def _command(name, parser):
    found, required, positions = {}, [], 0
    for action in parser._actions:
        positions += not action.option_strings
        flags = action.option_strings or [f"argument-{positions}"]
        required += flags[-1:] * action.required
        if isinstance(action, argparse._SubParsersAction):
            for command, own in action.choices.items():
                found |= _command(f"{name} {command}", own)
            continue
        kind = type(action).__name__.strip("_").removesuffix("Action")
        values = 1 if action.nargs is None else action.nargs
        for flag in flags:
            found[f"{name} {flag}"] = f"{kind}, {values} values, default {action.default!r}"
            found |= {f"{name} {flag} {choice}": "choice" for choice in action.choices or ()}
    return found | {name: _needs(required)}


def breaks(released, present):
    """List each way in which a program written against `released` could fail on `present`."""
    found = []
    for name, old in released.items():
        if (new := present.get(name)) is None:
            found.append(f"{name} is gone")
        elif old.startswith("(") and new.startswith("("):
            found += [f"{name}: {change}" for change in _signature_breaks(old, new)]
        elif old.startswith("needs ") and new.startswith("needs "):
            added = set(new.split()) - {*old.split(), "nothing"}
            found += [f"{name} now needs {need}" for need in sorted(added)]
        elif old != new:
            found.append(f"{name} was {old} and is now {new}")
    return found


class _Argument(NamedTuple):
    position: int | None
    #: None if it can only be given by position.
    keyword: str | None
    default: str | None


def _arguments(signature):
    """Give the named arguments, and whether there are ``*args`` and ``**kwargs``."""
    node = ast.parse(f"def f{signature}: pass").body[0].args
    ordered = [*node.posonlyargs, *node.args]
    defaults = [None] * (len(ordered) - len(node.defaults)) + node.defaults + node.kw_defaults
    named = {
        arg.arg: _Argument(
            i if i < len(ordered) else None,
            arg.arg if i >= len(node.posonlyargs) else None,
            default and ast.unparse(default),
        )
        for i, (arg, default) in enumerate(zip(ordered + node.kwonlyargs, defaults, strict=True))
    }
    return named, bool(node.vararg), bool(node.kwarg)


def _signature_breaks(released, present):
    (old, had_args, had_kwargs), (new, has_args, has_kwargs) = map(_arguments, (released, present))
    by_position = {argument.position: name for name, argument in new.items()}
    for name, was in old.items():
        now = new.pop(was.keyword or by_position.get(was.position), None)
        if now is None or (was.keyword and not now.keyword):
            yield f"{name} is gone"
        elif was.position not in (None, now.position):
            yield f"{name} has moved"
        elif was.default not in (None, now.default):
            yield f"the default of {name} was {was.default} and is now {now.default or 'absent'}"
    for name, added in new.items():
        if added.default is None:
            yield f"{name} is new and required"
        elif had_args and added.position is not None:
            yield f"{name} takes a value from *args"
    if had_args > has_args or had_kwargs > has_kwargs:
        yield "it takes no further arguments"


def read(path):
    """Read a file that this module printed."""
    return dict(line.split(": ", 1) for line in path.read_text(encoding="utf-8").splitlines())


if __name__ == "__main__":
    for name, description in offered(surface()).items():
        print(f"{name}: {description}")
