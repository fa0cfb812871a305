"""Finding a generator's parameter that does nothing which the family's own cannot do."""

from collections.abc import Collection

import numpy as np
from scipy.special import expit

from bayescens.families.base import Family
from bayescens.families.formulas import log_odds_at
from bayescens.families.generators import Generated

#: The shares of the failures at whose times the parameters' effects are compared.
_SHARES = expit(np.linspace(-12.0, 8.0, 41))
#: A fourth-order difference on a parameter's link, which is exact to about 1e-11.
_SHIFTS, _WEIGHTS = 1e-3 * np.array([[-2.0], [-1.0], [1.0], [2.0]]), np.array([1, -8, 8, -1])
#: A smaller share of an effect is rounding.
_NEGLIGIBLE = 1e-7


@np.errstate(all="ignore")  # a user's formulas may overflow at the outermost times
def interchangeable(family: Family, known: Collection[str]) -> list[str]:
    """Name such a parameter and then those that can undo a change in it, if none is `known`."""
    free = [j for j, name in enumerate(family.names) if name not in known]
    if not any(isinstance(family.specs[j], Generated) for j in free):
        return []
    values = family.example_values()
    times = family.ppf(_SHARES * family.failing_share(*values), *values)

    def effect(j: int) -> np.ndarray:
        moved = [*values[:j], family.specs[j].link.shifted(values[j], _SHIFTS), *values[j + 1 :]]
        log_odds = log_odds_at(family, times, *moved)
        return _WEIGHTS @ np.broadcast_to(log_odds, (len(_SHIFTS), len(times)))

    effects = np.transpose([effect(j) for j in free])
    effects = effects[np.isfinite(effects).all(axis=1)]
    for column, j in enumerate(free):
        if isinstance(family.specs[j], Generated):
            others, added = np.delete(effects, column, axis=1), effects[:, column]
            mix = np.linalg.lstsq(others, added, rcond=_NEGLIGIBLE)[0]
            if np.linalg.norm(added - others @ mix) < _NEGLIGIBLE * np.linalg.norm(added):
                undoing = np.delete(free, column)[np.abs(mix) > np.sqrt(_NEGLIGIBLE)]
                return [family.names[k] for k in (j, *undoing)]
    return []
