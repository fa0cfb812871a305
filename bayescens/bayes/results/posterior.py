"""The result of a Bayesian fit."""

from __future__ import annotations

import os
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayescens.bayes.losses import Loss, Risk, as_loss, loss_for, with_squared_error
from bayescens.bayes.results import saving
from bayescens.bayes.results.evidence import LogEvidence, log_evidence
from bayescens.bayes.results.record import Record
from bayescens.errors import InputError, warn
from bayescens.families import Distribution
from bayescens.families.parameters import Conditions
from bayescens.models import ModelLike
from bayescens.quantities import Quantity, QuantityLike, conditions_at
from bayescens.storage import posterior_file
from bayescens.support import checks
from bayescens.support.bounds import Interval, with_open_end
from bayescens.support.files import PathLike
from bayescens.support.progress import shows_progress

if TYPE_CHECKING:
    import xarray as xr

    from bayescens.support.summary import Summary

#: A notebook shows no more rows than this, since each takes an ESS and an R-hat.
_MOST_SHOWN = 20


class Posterior:
    """The posterior from `bc.fit`, `bc.from_pymc`, `bc.from_draws` or `bc.load_posterior`.

    Attributes
    ----------
    sample : Sample
        The data that were fitted.
    model : Model
        What was fitted. A family stands for the model in which all units are alike.
    family : Family
        The model's lifetime family.
    priors : dict
        The prior of each parameter or quantity, defaults included. It is empty for draws that were
        made elsewhere.
    sampler : str
        The sampler's name.
    seed : int or None
        The seed with which `bc.fit` gives these draws again.
    warnings : tuple of Warning
        What the fit warned of.
    acceptance : dict
        For the Metropolis-Hastings samplers, the acceptance rate of each step after burn-in.
    integration_error : float or None
        For quadrature, a cautious estimate of its error, in posterior standard deviations.
    seconds : float
        How long the fit took, or NaN if that is not known.
    """

    def __init__(self, record: Record) -> None:
        self._record, self._draws, workings = record, record.draws, record.workings
        self.sample, self.model, self.family = record.sample, record.model, record.model.family
        self.sampler, self.seconds = record.sampler, record.seconds
        self.warnings = tuple(record.warnings)
        self.priors = workings.prior.as_dict() if workings else {}
        self.seed = workings.seed if workings else None
        self.acceptance = workings.run.acceptance if workings else {}
        self.integration_error = workings.run.integration_error if workings else None

    @property
    def converged(self) -> bool:
        """Whether the chains, or the integral, passed every check of convergence."""
        return self._record.converged

    @cached_property
    def idata(self) -> xr.DataTree:
        """The draws as an ArviZ tree. For quadrature they are independent draws from the grid."""
        from bayescens.bayes.results.inference_data import to_inference_data

        return to_inference_data(self._record)

    @shows_progress("estimating")
    def estimate(self, quantity: QuantityLike, loss: Loss | None = None) -> float:
        """Give the Bayes estimate of a quantity, or of a parameter by name.

        `loss` is squared error by default, which gives the posterior mean.

        Warns
        -----
        UnstableEstimateWarning
            If the expectation is infinite, or depends on values too extreme for the sampler.
        """
        quantity, loss = self._checked(quantity, loss)
        return float(loss.estimate(self._draws.marginal(quantity))[0])

    @shows_progress("estimating")
    def risk(self, quantity: QuantityLike, loss: Loss | None = None) -> float:
        """Give the posterior risk of `estimate`: its expected loss, by default the variance."""
        return self.estimate(quantity, Risk(as_loss(loss)))

    def mcse(self, quantity: QuantityLike, loss: Loss | None = None) -> float:
        """Give the Monte Carlo standard error of `estimate`, or for quadrature its own error."""
        quantity, loss = self._checked(quantity, loss)
        return self._draws.error(quantity, loss)

    def _checked(self, quantity: QuantityLike, loss: Loss | None) -> tuple[Quantity, Loss]:
        quantity = self._draws.quantity(quantity)
        loss = loss_for(quantity, loss)
        if warning := self._record.unstable(quantity, loss):
            warn(warning)
        return quantity, loss

    @shows_progress("estimating")
    def hpd(self, quantity: QuantityLike, level: float = 0.95) -> Interval:
        """Give the shortest interval that holds `level` of the posterior."""
        return self.interval(quantity, "hpd", level)

    @shows_progress("estimating")
    def interval(
        self,
        quantity: QuantityLike,
        method: str = "hpd",
        level: float = 0.95,
        *,
        side: str | None = None,
    ) -> Interval:
        """Give a credible interval, or a one-sided bound.

        Parameters
        ----------
        quantity : str or Quantity
            A parameter's name, or a quantity such as ``bc.Quantile(0.1)``.
        method : {"hpd", "equal-tailed"}
            An equal-tailed interval is the same on any scale, and covers better with few failures.
        level : float
            The posterior probability within the interval.
        side : {"lower", "upper", "safe"}, optional
            Give only this bound, which is the same for both methods. The other end is the
            quantity's limit, such as 0, 1 or ``inf``. ``"safe"`` is the pessimistic one: lower for
            a life or R(t), and upper for F(t) or h(t). A parameter has none, and keeps both ends.
        """
        quantity = self._draws.quantity(quantity)
        side = quantity.side(side)
        ends = self._draws.marginal(quantity).interval(method, level, side)[:, 0]
        return Interval(*map(float, with_open_end(ends, self._draws.limits(quantity), side)))

    @shows_progress("estimating")
    def draws(self, quantity: QuantityLike) -> np.ndarray:
        """Give a quantity's draws, with the shape (chains, draws)."""
        return self._draws.values(self._draws.quantity(quantity))

    def distributions(
        self, size: int, *, seed: checks.Seed = None, at: Conditions | None = None
    ) -> Distribution:
        """Pick `size` of the draws at random, as one distribution with arrays of parameters.

        `at` gives the values of any covariates, which are otherwise those of use.
        """
        return self._draws.random(size, seed).at(conditions_at(self.model, at))

    @shows_progress("estimating")
    def summary(
        self,
        quantities: Iterable[QuantityLike] | None = None,
        losses: Iterable[Loss] | None = None,
        *,
        level: float = 0.95,
        side: str | None = None,
        risks: bool = False,
    ) -> Summary:
        """Tabulate the parameters and any other quantities, with the priors and any warnings.

        The columns are the mean (the estimate under squared error), the SD, the median, the
        estimate under each further loss, the HPD interval or with `side` a one-sided bound, the
        MCSE of the mean, the ESS and R-hat. A mean or SD that does not exist, or that depends on
        values too extreme for the sampler, is printed as a dash and listed in
        ``.attrs["unreliable"]``. So is every estimate if no unit failed and the scale has a
        default prior; a Weibull of known shape then gets the Weibayes bound. A vector of over 50
        entries is listed only if `quantities` names it. With `risks`, each loss also gets a column
        of its posterior risk.
        """
        from bayescens.bayes.results.tables import summary_table

        wanted, columns = self._draws.with_parameters(quantities), with_squared_error(losses)
        if risks:
            columns += [Risk(loss) for loss in columns]
        return summary_table(self._record, wanted, columns, level, side)

    def chain_statistics(self, quantities: Iterable[QuantityLike] | None = None) -> Summary:
        """Tabulate the mean, mode, quartiles, SD and skewness, as the papers do."""
        from bayescens.bayes.results.tables import statistics_table

        return statistics_table(self._record, self._draws.with_parameters(quantities))

    @cached_property
    def log_evidence(self) -> LogEvidence:
        """The log of the marginal likelihood, exact or by bridge sampling, with its ``.error``.

        Like the log-likelihood, it leaves out the plan's combinatorial constant. An improper prior
        is refused, and a default prior is warned of.
        """
        self._record.require_likelihood("the evidence")
        return log_evidence(self._record)

    @shows_progress("estimating")
    def sensitivity(self, quantities: Iterable[QuantityLike] | None = None) -> Summary:
        """Tabulate how far the parameters and any other quantities follow the prior and the data.

        Each is raised to a power near 1, as in Kallioinen et al. (2024), by ArviZ. A figure above
        0.05 marks a quantity that is sensitive. Draws that were made elsewhere need the group
        ``log_prior``, from ``pm.stats.compute_log_prior``.
        """
        from bayescens.bayes.results.checks_of_fit import sensitivity_table

        self._record.require_likelihood("sensitivity")
        return sensitivity_table(self._record, self._draws.with_parameters(quantities))

    @shows_progress("testing the fit")
    def calibration(self, *, seed: checks.Seed = None) -> Summary:
        """Test whether failures come when the model says, allowing for any censoring or entry.

        The ``p_value`` is a mean over posterior draws, so under a true model it is seldom small.
        """
        from bayescens.bayes.results.checks_of_fit import calibration_table

        return calibration_table(self._record, checks.generator(seed))

    @shows_progress("testing the fit")
    def loo(self) -> Any:
        """Give ArviZ's PSIS-LOO, leaving out one unit at a time.

        Past 2,000 units, each row is computed once and weighted by its count. Under a random term
        the rest of the unit's group stays in, so this scores the prediction of groups already seen.
        """
        from bayescens.bayes.results.loo import leave_one_unit_out

        self._record.require_likelihood("LOO")
        return leave_one_unit_out(self._draws)

    def save(self, path: PathLike) -> None:
        """Write a NetCDF file that `bc.load_posterior` and plain ArviZ can open."""
        posterior_file.write(path, self.idata, saving.to_contents(self._record))

    def __repr__(self) -> str:
        doubts = ", ".join(dict.fromkeys(type(warning).__name__ for warning in self.warnings))
        source = " from spacings" if self._record.from_spacings else ""
        return (
            f"<Posterior of {self.model.name}{source} by {self.sampler}; {self.sample.describe()}"
            f"{f'; {doubts}' if doubts else ''}>"
        )

    def _repr_html_(self) -> str:
        from bayescens.bayes.results.tables import summary_table

        rows = self._draws.parameters()
        table = summary_table(
            self._record, rows[:_MOST_SHOWN], with_squared_error(None), 0.95, None
        )
        if len(rows) > _MOST_SHOWN:
            table.attrs["notes"].append(
                f"These are {_MOST_SHOWN} of the {len(rows)} rows of summary()."
            )
        return table._repr_html_()


@shows_progress("reading")
def load_posterior(path: PathLike, *, family: ModelLike | None = None) -> Posterior:
    """Open a file that `Posterior.save` wrote.

    Parameters
    ----------
    path : str or Path
        The NetCDF file.
    family : Family or Model, optional
        Needed if the fit used one of your own, because a file holds no code.

    Raises
    ------
    InputError
        If the file is missing, damaged, of another kind, or from a newer version.
    """
    try:
        tree, contents = posterior_file.read(path)
        posterior = Posterior(saving.from_contents(contents, tree, family))
    except InputError as error:
        raise InputError(f"cannot load {os.fspath(path)}: {error}") from error.__cause__
    posterior.idata = tree
    return posterior


def record_of(posterior: Posterior) -> Record:
    """Give the rest of the package a posterior's record, which is not part of the public API."""
    return posterior._record
