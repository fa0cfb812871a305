"""The lifetimes that fail a requirement, which a classical demonstration must seldom pass."""

from typing import Any

import numpy as np
from scipy.optimize import brentq

from bayescens.errors import InputError
from bayescens.families import Distribution, Family
from bayescens.quantities import Quantile, Reliability, Requirement, Unreliability

#: A parameter's link is scanned this far to either side of 0, at this many points. One that carries
#: the time unit may lie anywhere in floating point.
_REACH, _REACH_OF_A_SCALE, _POINTS = 15.0, 690.0, 601


def one_life(requirement: Requirement) -> float | None:
    """Give the time, if there is one, by which a requirement only limits the share failed."""
    quantity = requirement.quantity
    if requirement.side != quantity.pessimistic:
        return None
    # The comparisons leave out a quantity with further arguments, such as an age survived.
    if isinstance(quantity, Reliability | Unreliability) and quantity == type(quantity)(quantity.t):
        return quantity.t
    if isinstance(quantity, Quantile) and quantity == Quantile(quantity.p):
        return requirement.value
    return None


@np.errstate(all="ignore")  # far out, a formula may overflow, and such points are left out
def failing_products(requirement: Requirement, family: Family) -> Distribution:
    """Give the members of a one-parameter family that fail a requirement, or only just meet it.

    Those that only just meet it are the likeliest to pass if the parameter is a scale. If it is a
    shape, a worse product may outlast them in a long test.
    """
    (spec,), quantity = family.specs, requirement.quantity

    def members(linked: Any) -> Distribution:
        return Distribution(family, (spec.link.inverse(linked),))

    def excess(linked: Any) -> Any:  # the arctangent keeps an infinite quantity's sign
        return np.arctan(
            quantity.linked(members(linked)) - quantity.link.forward(requirement.value)
        )

    reach = np.arcsinh(_REACH_OF_A_SCALE if spec.time_power else _REACH)
    scan = np.sinh(np.linspace(-reach, reach, _POINTS))
    excesses = np.broadcast_to(excess(scan), scan.shape)
    scan, excesses = scan[~np.isnan(excesses)], excesses[~np.isnan(excesses)]
    fails = excesses < 0 if requirement.side == "lower" else excesses > 0
    if fails.all() or not fails.any():
        which = "no" if fails.all() else "every"
        raise InputError(f"{which} {family.name} product meets {requirement}, so no test can tell")
    limits = [brentq(excess, *scan[j : j + 2], xtol=1e-14) for j in np.flatnonzero(np.diff(fails))]
    return members(np.append(limits, scan[fails]))
