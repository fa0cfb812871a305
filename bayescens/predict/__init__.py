"""Predictions of lives, of further failures, and of whole tests.

Each takes a posterior or a classical estimate, and allows for the spread of the lifetimes and for
the uncertainty of the parameters.
"""

from bayescens.predict.counts import failures, forecast
from bayescens.predict.lives import life, order, withdrawn
from bayescens.predict.new_tests import idata, samples
from bayescens.predict.stopping_time import stop_time

__all__ = ["failures", "forecast", "idata", "life", "order", "samples", "stop_time", "withdrawn"]


def __dir__() -> list[str]:
    return __all__
