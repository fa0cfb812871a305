"""What the default priors make of right-truncated data, whose likelihood has a plateau.

Usage: ``truncation.py [samples]``.
"""

import sys
import warnings
from itertools import product

import numpy as np

import bayescens as bc

TRUTH = bc.family("weibull")(2, 100)
TRUE_VALUES = {bc.Quantile(0.1): TRUTH.ppf(0.1), "shape": 2.0}


def outcome(sample: bc.Sample) -> list[bool]:
    """Tell whether each 95% interval covers, whether the fit warns, and if it misses unwarned."""
    posterior = bc.fit(sample, "weibull", sampler="quadrature")
    ends = {quantity: posterior.interval(quantity) for quantity in TRUE_VALUES}
    covers = [lower < TRUE_VALUES[quantity] < upper for quantity, (lower, upper) in ends.items()]
    warned = bool(posterior.warnings)
    return [*covers, warned, not (all(covers) or warned)]


def main(samples: int = 100) -> None:
    """Print each share, by the share of all units that fail by the limit and their number."""
    warnings.simplefilter("ignore", bc.BayescensWarning)
    rng = np.random.default_rng(1)
    print("F(limit)  failures     B10   shape  warned  unwarned miss")
    for share, size in product((0.01, 0.5, 0.9), (25, 200)):
        times = TRUTH.ppf(share * rng.random((samples, size)))
        results = [outcome(bc.Sample(x, right_truncation=TRUTH.ppf(share))) for x in times]
        shares = "".join(f"{mean:8.0%}" for mean in np.mean(results, axis=0))
        print(f"{share:8}{size:10}{shares}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
