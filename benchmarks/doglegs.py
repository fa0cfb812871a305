"""Is the MLE of two Weibulls ever below that of SurPyval or `reliability`, on simulated doglegs?

Every fit's log-likelihood is computed here by SciPy. Usage: ``doglegs.py [samples]``.
"""

import sys
import time
import warnings
from collections import Counter

import numpy as np
import surpyval
from reliability.Fitters import Fit_Weibull_CR, Fit_Weibull_Mixture
from scipy.stats import weibull_min

import bayescens as bc

PARTS = {"weak": "weibull", "strong": "weibull"}
QUIET = {"show_probability_plot": False, "print_results": False}
#: A peer's part has collapsed if its shape is over this, and it covers three failures or fewer.
COLLAPSED = 40
HIGHER = 1e-3


def dogleg(rng):
    """Draw 30 to 300 units with a weak batch, of which up to half are still running."""
    n, share = int(rng.choice([30, 60, 120, 300])), rng.uniform(0.08, 0.5)
    weak = 1000 * 10 ** rng.uniform(-2, -0.4) * rng.weibull(rng.uniform(0.6, 3), n)
    lives = np.where(rng.random(n) < share, weak, 1000 * rng.weibull(rng.uniform(1.5, 8), n))
    end = np.quantile(lives, rng.choice([0.5, 0.8, 1.0]))
    return np.minimum(lives, end), lives <= end


def loglik(times, failed, shapes, scales, share=None):
    logsf = weibull_min.logsf(times[:, None], shapes, scale=scales)
    logpdf = weibull_min.logpdf(times[:, None], shapes, scale=scales)
    if share is None:
        return np.logaddexp(*(logpdf + logsf[:, ::-1]).T)[failed].sum() + logsf[~failed].sum()
    terms = np.where(failed[:, None], logpdf, logsf) + np.log([share, 1 - share])
    return np.logaddexp(*terms.T).sum()


def has_collapsed(times, failed, shapes, scales, share=None):
    cdf = weibull_min.cdf(times[failed, None], shapes, scale=scales)
    covered = ((cdf > 0.003) & (cdf < 0.9995)).sum(axis=0)
    return bool(((np.array(shapes) > COLLAPSED) & (covered <= 3)).any())


def ours(model, times, failed):
    params = bc.mle(bc.Sample(times, failed), model).params
    shapes, scales = ([params[f"{part}.{name}"] for part in PARTS] for name in ("shape", "scale"))
    return shapes, scales, params.get("weak.share")


def by_surpyval(times, failed):
    fit = surpyval.MixtureModel(surpyval.Weibull, 2)
    fit = fit.fit(x=times, c=1 - failed) or fit
    return fit.params[:, 1], fit.params[:, 0], fit.w[0]


def by_reliability(fitter, times, failed):
    fit = fitter(failures=times[failed], right_censored=times[~failed], **QUIET)
    return [fit.beta_1, fit.beta_2], [fit.alpha_1, fit.alpha_2], getattr(fit, "proportion_1", None)


def attempt(seconds, name, fit, *args):
    """Give a fit's log-likelihood, or why it has none."""
    started = time.process_time()
    try:
        params = fit(*args)
    except (bc.NoEstimateError, ValueError, RuntimeError) as error:
        return f"no fit ({error})"
    finally:
        seconds[name] += time.process_time() - started
    if name.startswith("peer") and has_collapsed(*args[-2:], *params):
        return "collapsed"
    return loglik(*args[-2:], *params)


def main(samples=200):
    warnings.simplefilter("ignore")
    mixture, causes = bc.Mixture(PARTS), bc.CompetingRisks(PARTS)
    peers = [
        ("mixture", "SurPyval", by_surpyval),
        ("mixture", "reliability", by_reliability, Fit_Weibull_Mixture),
        ("causes", "reliability", by_reliability, Fit_Weibull_CR),
    ]
    verdicts, seconds = Counter(), Counter()
    for seed in range(samples):
        data = dogleg(np.random.default_rng(seed))
        best = {
            kind: attempt(seconds, f"our {kind}", ours, model, *data)
            for kind, model in (("mixture", mixture), ("causes", causes))
        }
        for kind, name, *fit in peers:
            theirs = attempt(seconds, f"peer {kind}, {name}", *fit, *data)
            if isinstance(theirs, str):
                verdict = f"theirs: {theirs.split(' (')[0]}"
            elif isinstance(best[kind], str):
                alone = bc.mle(bc.Sample(*data), "weibull").loglik
                gains = theirs > alone + HIGHER
                verdict = "WE HAVE NO FIT" if gains else "no better than one Weibull, and we refuse"
            else:
                lead = best[kind] - theirs
                verdict = "higher" if lead > HIGHER else "LOWER" if lead < -HIGHER else "the same"
            verdicts[kind, name, verdict] += 1
            if verdict.isupper():
                print(f"seed {seed}, {kind}: ours {best[kind]}, {name} {theirs}", flush=True)
    for (kind, name, verdict), count in sorted(verdicts.items()):
        print(f"{kind} against {name}: {verdict} in {count}")
    for name, total in seconds.items():
        print(f"{name}: {total / samples:.3f} s of CPU a fit")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
