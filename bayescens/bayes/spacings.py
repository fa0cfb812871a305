"""The product of spacings in place of the likelihood, as El-Saeed et al. (2023) propose."""

from bayescens.classical.estimators import MaximumSpacing
from bayescens.models.likelihood import Batch
from bayescens.support import checks

USUAL, SPACINGS = "usual", "spacings"


def rows_for(likelihood: str, batch: Batch) -> Batch:
    """Give the rows whose likelihood is the kind that was asked for."""
    if checks.choice("likelihood", likelihood, (USUAL, SPACINGS)) == USUAL:
        return batch
    return MaximumSpacing().spacings(batch, "a posterior from spacings")
