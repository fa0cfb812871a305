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

#: Warranties. The truth, the units shipped in each past month, and the forecast's options.
WARRANTIES = {
    "12 shipments of 1,000: sales, limit": (
        WEIBULL(1.3, 400),
        [1000] * 12,
        {"within": 12, "sales": [1000] * 12, "limit": 12},
    ),
    "6 of 200: sales, limit, replacement": (
        WEIBULL(1.5, 60),
        [200] * 6,
        {"within": 12, "sales": [600] * 4, "limit": 12, "replace": True},
    ),
    "6 of 15, several lives each": (
        WEIBULL(2.5, 5),
        [15] * 6,
        {"within": 18, "sales": [20] * 3, "limit": 15, "replace": True},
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
    while (sample := observed(truth, design, rng)).n_failures < 2:
        pass
    ages, counts = (x[np.isinf(sample.upper)] for x in (sample.lower, sample.count))
    chance = 1 - truth.sf(ages + within) / truth.sf(ages)
    futures = rng.binomial(counts, chance, (2000, len(ages))).sum(axis=1)
    return held(sample, truth, futures, {"within": within}, rng)


def chart(truth, shipments, rng):
    """Simulate a Nevada chart, whose returns are counted by the month."""
    lower, upper, count = [], [], []
    for age, units in enumerate(shipments, start=1):
        lower += range(age + 1)
        upper += [*range(1, age + 1), np.inf]
        count += list(rng.multinomial(units, np.diff([*truth.cdf(np.arange(age + 1)), 1])))
    return bc.Sample.from_intervals(lower, upper, count)


def returns(truth, sample, rng, within, sales, limit, replace=False):
    """Follow each unit and its replacements through 200 futures, and count the failures."""
    running = np.isinf(sample.upper)
    sold = -within * np.arange(len(sales)) / len(sales)  # these have an age below 0 today
    age = np.repeat([*sample.lower[running], *sold], [*sample.count[running], *sales])
    surviving = truth.sf(age) * rng.random((200, len(age)))
    end = np.minimum(age + within, limit)
    future, unit = np.nonzero(surviving > truth.sf(end))
    failed_at, counts = truth.ppf(1 - surviving[future, unit]), np.bincount(future, minlength=200)
    while replace and len(future):
        failed_at = failed_at + truth.rvs(len(future), seed=rng)
        future, unit, failed_at = (x[failed_at <= end[unit]] for x in (future, unit, failed_at))
        counts += np.bincount(future, minlength=200)
    return counts


def warranty_coverage(truth, shipments, options, rng):
    sample = chart(truth, shipments, rng)
    return held(sample, truth, returns(truth, sample, rng, **options), options, rng)


def held(sample, truth, futures, options, rng):
    """Give a sample's failures, and the share of its futures that each interval holds."""
    fits = bc.mle(sample, truth.family), bc.fit(sample, truth.family, sampler="quadrature")
    ends = [bc.predict.failures(fit, in_service="all", seed=rng, **options) for fit in fits]
    return sample.n_failures, *(np.mean((p.lower <= futures) & (futures <= p.upper)) for p in ends)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=400)
    parser.add_argument("--warranty", action="store_true", help="run the designs with warranties")
    args, rng = parser.parse_args(), np.random.default_rng(1)
    designs, one_run = (WARRANTIES, warranty_coverage) if args.warranty else (DESIGNS, coverage)
    warnings.simplefilter("ignore", bc.BayescensWarning)  # an interval counts, doubted or not
    print("| Design | Failures | MLE | Posterior | Largest MCSE |\n|---|---|---|---|---|")
    for name, design in designs.items():
        runs = np.array([one_run(*design, rng) for _ in range(args.replicates)]) * [1, 100, 100]
        failures, mle, bayes = runs.mean(axis=0)
        error = runs[:, 1:].std(axis=0).max() / np.sqrt(args.replicates)
        print(f"| {name} | {failures:.0f} | {mle:.1f} | {bayes:.1f} | {error:.1f} |", flush=True)


if __name__ == "__main__":
    main()
