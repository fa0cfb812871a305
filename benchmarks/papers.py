"""Cells of the papers' simulation tables, beside the figures that the papers print.

They back the account in docs/validation/differences.md. Usage: ``papers.py [replicates]``.
"""

import sys
import warnings

import numpy as np
from scipy.optimize import minimize

import bayescens as bc
from bayescens.plans.parsing import parse_plan
from bayescens.studies.expressions import parse_truth

NAGY = "uhlg(0.5)", "GeneralizedProgressiveHybridTypeI('0*29, 20', k=20, time=0.8)"
EL_SAEED = "gpuhlg(0.5, 1.5)", "ProgressiveTypeII('0*39, 20')"
ALGARNI = "inverse_weibull(2, 1.5)", "ProgressiveTypeI(25, [0.807119, 1.27947, 2.05073], '0*2')"
IRFAN = "inverse_nakagami(1.5, 2.5)", "UnifiedProgressiveHybrid('20, 0*19', k=10, t1=1, t2=2)"
INFORMATIVE = {"gamma": bc.priors.Gamma(22.74, 14.2), "lam": bc.priors.Gamma(9.65, 4.29)}
RECIPROCAL = dict.fromkeys(INFORMATIVE, bc.priors.Reciprocal())
WALD = bc.Method("mle", intervals=["wald"])

#: A label, the truth and the plan, a method, its priors, and the printed figures.
CELLS = [
    ("El-Saeed, MLE", EL_SAEED, WALD, None, {"alpha rmse": 0.281, "alpha length": 1.114}),
    ("El-Saeed, MLE", EL_SAEED, WALD, None, {"theta mean": 0.437}),
    ("El-Saeed, MPS", EL_SAEED, "mps", None, {"alpha mean": 1.683}),
    ("Nagy, MLE", NAGY, WALD, None, {"beta mse": 0.0179, "beta length": 0.509}),
    ("Algarni, MLE", ALGARNI, WALD, None, {"gamma mean": 2.102, "gamma mse": 0.159}),
    ("Algarni, stated prior", ALGARNI, "quadrature", INFORMATIVE, {"gamma mse": 0.155}),
    ("Algarni, 1/x", ALGARNI, "quadrature", RECIPROCAL, {"gamma mse": 0.155}),
    ("Irfan, Newton", IRFAN, WALD, None, {"nu mse": 0.401}),
    ("Irfan, EM", IRFAN, bc.Method("em", intervals=[]), None, {"nu mse": 0.242}),
]


def show(label: str, printed: float, value: float, error: float) -> None:
    """Print a figure of ours, with its Monte Carlo error, beside the paper's."""
    print(f"{label:48} printed {printed:<8g} ours {value:.4f} +/- {error:.4f}", flush=True)


def tables(replicates: int) -> None:
    """Run each cell as a study."""
    for label, (truth, plan), method, priors, printed in CELLS:
        table = bc.run_study(
            parse_truth(truth),
            {"plan": parse_plan(plan)},
            [method],
            priors=priors,
            replicates=replicates,
            seed=1,
            workers=1,
        ).table
        for figure, value in printed.items():
            row = table[table["quantity"] + " " + table["measure"] == figure].iloc[0]
            show(f"{label}, {figure}", value, row["value"], row["mcse"])


def samples(cell: tuple[str, str], replicates: int) -> list[bc.Sample]:
    """Simulate a cell's tests."""
    truth, plan, rng = parse_truth(cell[0]), parse_plan(cell[1]), np.random.default_rng(1)
    return [plan.simulate(truth, seed=rng) for _ in range(replicates)]


def bootstrap_t(replicates: int) -> None:
    """Cover Nagy's β by bootstrap-t, and by its mirror image about the estimate, as printed."""
    covered = []
    for seed, sample in enumerate(samples(NAGY, replicates)):
        estimate = bc.mle(sample, "uhlg")
        ours = np.array(estimate.interval("beta", "bootstrap-t", replicates=500, seed=seed))
        printed = 2 * estimate.params["beta"] - ours[::-1]
        covered.append([lower < 0.5 < upper for lower, upper in (ours, printed)])
    for form, share in zip(("q - t se", "q + t se"), np.mean(covered, axis=0), strict=True):
        error = np.sqrt(share * (1 - share) / replicates)
        show(f"Nagy, coverage of {form}", 0.903, share, error)


def inner_mps(sample: bc.Sample) -> np.ndarray:
    """Maximise the product of spacings without the first and the last, for `gpuhlg`."""
    failed = sample.lower == sample.upper

    def cost(logs: np.ndarray) -> float:
        life = bc.family("gpuhlg")(*np.exp(logs))
        spacings = np.diff(life.cdf(np.unique(sample.lower[failed])))
        return -np.log(spacings).sum() - sample.count[~failed] @ life.logsf(sample.lower[~failed])

    return np.exp(minimize(cost, np.log([0.5, 1.5])).x)


def spacings(replicates: int) -> None:
    """Hold El-Saeed's MPS against the inner spacings, in a cell and in the paper's own sample."""
    alphas = [inner_mps(sample)[1] for sample in samples(EL_SAEED, replicates)]
    error = np.std(alphas) / np.sqrt(replicates)
    show("El-Saeed, inner spacings, alpha mean", 1.683, np.mean(alphas), error)
    sample = bc.load("gpuhlg_simulated")
    print("El-Saeed, Table 5: printed (0.3471, 2.1086); inner spacings", inner_mps(sample))
    print("El-Saeed, Table 5: all spacings", bc.mps(sample, "gpuhlg").params)


if __name__ == "__main__":
    warnings.simplefilter("ignore", bc.ImproperPosteriorWarning)  # as 1/x priors may be
    count = int(sys.argv[1]) if sys.argv[1:] else 1000
    for part in (tables, bootstrap_t, spacings):
        part(count)
