"""Whether right-truncated data bound the lifetimes from above.

As the share that fails by the limits tends to 0, the likelihood levels off: it then depends only on
the form of the early tail. If that plateau is nearly as high as the peak, long lives are as likely.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from bayescens.classical.estimators import Fits
from bayescens.classical.profiles import profile_ends
from bayescens.quantities import Quantile
from bayescens.samples.sample import Sample


def doubts_about_long_lives(sample: Sample, fits: Fits) -> Iterator[str]:
    """Say so if the median life of the row with the latest limit has no upper profile bound."""
    if not sample.has_right_truncation:
        return
    row = np.argmax(np.where(sample.count > 0, sample.right_truncation, 0.0))
    names = fits.space.model.required_covariates
    median = Quantile(0.5, at={name: sample.covariates[name].item(row) for name in names} or None)
    if np.isposinf(profile_ends(fits, median, ndtri([0.975]))).item():
        yield (
            "these right-truncated data hardly show what share of the units fail by their limits, "
            "so the 95% profile interval of the median life has no upper end. Wald and bootstrap "
            "intervals hide that: use profile intervals, or add the survivors if they are known."
        )
