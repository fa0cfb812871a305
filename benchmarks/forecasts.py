"""The coverage of 95% forecast intervals, from the MLE and from the default posterior."""

import argparse
import warnings

import numpy as np

import bayescens as bc

WEIBULL, LOGNORMAL = bc.family("weibull"), bc.family("lognormal")
#: A young fleet: many new units, and few old ones.
FLEET = np.repeat(np.arange(50.0, 2100, 100), np.round(330 * 0.81 ** np.arange(21)).astype(int))
#: The truth, each unit's age or else a plan, and how much longer the survivors run.
DESIGNS = {
    "1,700 of mixed ages, 300 more hours": (WEIBULL(2, 12_000), FLEET, 300),
    "the same, 1,500 more": (WEIBULL(2, 12_000), FLEET, 1500),
    "the same, early failures": (WEIBULL(0.6, 250_000), FLEET, 1000),
    "the same, lognormal": (LOGNORMAL(8, 1), FLEET, 500),
    "5,000 of one age, as long again": (WEIBULL(2, 3160), np.full(5000, 100.0), 100),
    "15,000 of one age, as long again": (WEIBULL(2, 3160), np.full(15_000, 100.0), 100),
    "Type-II, 5 of 50": (WEIBULL(2, 100), bc.plans.TypeII(50, 5), 30),
    "progressive hybrid, 60 units": (
        WEIBULL(2, 100),
        bc.plans.ProgressiveHybridTypeI("2*20", 55),
        40,
    ),
}


def observed(truth, design, rng):
    if not isinstance(design, np.ndarray):
        return design.simulate(truth, seed=rng)
    lives = truth.rvs(len(design), seed=rng)
    failed = lives <= design
    ages, counts = np.unique(design[~failed], return_counts=True)
    event = np.r_[np.ones(failed.sum()), np.zeros(len(ages))]
    return bc.Sample(np.r_[lives[failed], ages], event, np.r_[event[event == 1], counts])


def coverage(truth, design, within, rng):
    """Give one sample's failures, and the share of its futures that each interval holds."""
    while (sample := observed(truth, design, rng)).n_failures < 2:
        pass
    ages, counts = (x[np.isinf(sample.upper)] for x in (sample.lower, sample.count))
    chance = 1 - truth.sf(ages + within) / truth.sf(ages)
    futures = rng.binomial(counts, chance, (2000, len(ages))).sum(axis=1)
    fits = bc.mle(sample, truth.family), bc.fit(sample, truth.family, sampler="quadrature")
    found = [bc.predict.failures(fit, within=within, seed=rng) for fit in fits]
    return sample.n_failures, *(np.mean((p.lower <= futures) & (futures <= p.upper)) for p in found)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=400)
    replicates, rng = parser.parse_args().replicates, np.random.default_rng(1)
    warnings.simplefilter("ignore", bc.BayescensWarning)  # an interval counts, doubted or not
    print("| Design | Failures | MLE | Posterior | Largest MCSE |\n|---|---|---|---|---|")
    for name, design in DESIGNS.items():
        runs = np.array([coverage(*design, rng) for _ in range(replicates)]) * [1, 100, 100]
        failures, mle, bayes = runs.mean(axis=0)
        error = runs[:, 1:].std(axis=0).max() / np.sqrt(replicates)
        print(f"| {name} | {failures:.0f} | {mle:.1f} | {bayes:.1f} | {error:.1f} |", flush=True)


if __name__ == "__main__":
    main()
