"""A plan as the papers' tables give it: n, m and the rest of the scheme."""

from typing import Any

from bayescens.plans.base import Plan, arguments_of, conditions_of
from bayescens.plans.notation import format_removals
from bayescens.samples.columns import described
from bayescens.support import checks

#: The papers' symbols for a plan's set times, by the name of the plan's argument.
TIME_SYMBOLS = {"time": "T", "t1": "T₁", "t2": "T₂"}


def scheme_columns(plans: dict[str, Plan]) -> dict[str, tuple[str, str, str]]:
    """Give n, m and the scheme by each plan's label, which stands in where the scheme cannot."""
    schemes = {label: _scheme(plan) for label, plan in plans.items()}
    if len({type(plan) for plan in plans.values()}) > 1:
        schemes = {x: text and f"{type(plans[x]).__name__} {text}" for x, text in schemes.items()}
    rows = {
        label: (str(plan.n), _planned_failures(plan), schemes[label] or label)
        for label, plan in plans.items()
    }
    are_distinct = len(set(rows.values())) == len(rows)
    return rows if are_distinct else {label: (n, m, label) for label, (n, m, _) in rows.items()}


def _planned_failures(plan: Plan) -> str:
    has_m = _is_ours(plan) and arguments_of(plan).keys() & {"m", "removals"}
    return str(getattr(plan, "m", "")) if has_m else ""


def _is_ours(plan: Plan) -> bool:
    """Tell whether it is a built-in plan for one group."""
    return type(plan).__module__.startswith("bayescens.") and not hasattr(plan, "plans")


def _scheme(plan: Plan) -> str:
    """Write the arguments but n and m, or nothing for a plan of groups or a user's own."""
    if not _is_ours(plan):
        return ""
    parts = [_argument(name, x) for name, x in arguments_of(plan).items() if name not in ("n", "m")]
    return ", ".join(filter(None, [*parts, described(conditions_of(plan))]))


def _argument(name: str, value: Any) -> str:
    if name == "removals":
        return f"({format_removals(value)})"
    if isinstance(value, dict):  # the sizes of a joint plan's groups
        return " + ".join(f"{size} {checks.label(group)}" for group, size in value.items())
    if isinstance(value, tuple):
        listed = ", ".join(map(checks.label, value))
        return f"p ~ Beta({listed})" if name == "p" else f"{name} = ({listed})"
    return f"{TIME_SYMBOLS.get(name, name)} = {checks.label(value)}"
