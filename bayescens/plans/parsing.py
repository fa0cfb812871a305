"""Plans written as text, as in settings files, saved results and on the command line."""

import ast

from bayescens import checks, plans
from bayescens.errors import InputError
from bayescens.plans.base import Plan

_PLANS = {name: getattr(plans, name) for name in plans.__all__ if name[0].isupper()}
del _PLANS["Plan"]


def parse_plan(text: str) -> Plan:
    """Read a plan from the text that its `repr` gives. The text is parsed, never run."""
    try:
        call = ast.parse(text.strip(), mode="eval").body
        if not (isinstance(call, ast.Call) and isinstance(call.func, ast.Name)):
            raise ValueError
        args = [ast.literal_eval(arg) for arg in call.args]
        options = {str(option.arg): ast.literal_eval(option.value) for option in call.keywords}
    except (SyntaxError, ValueError, TypeError):
        raise InputError(
            f"cannot read the plan {text!r}: write a plan's name with plain values and quoted "
            """removals, such as "ProgressiveHybridTypeI('10, 0*9', time=2.5)\""""
        ) from None
    kind = _PLANS[checks.choice("plan", call.func.id, _PLANS)]
    return checks.call(kind, *args, **options)
