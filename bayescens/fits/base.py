"""All that is read from a fit by code that serves estimates and posteriors alike."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from bayescens.classical.estimate import Estimate
from bayescens.errors import BayescensWarning
from bayescens.families.parameters import Conditions
from bayescens.fits.ensemble import Ensemble
from bayescens.models import Population
from bayescens.quantities import Quantity, QuantityLike, Requirement

if TYPE_CHECKING:
    import xarray as xr

    from bayescens.bayes.losses import Loss
    from bayescens.support.summary import Summary

#: Gives several quantities (quantities, ...) at once, in less time than each takes by itself.
type Together = Callable[[Population], np.ndarray]


class IntervalKind(NamedTuple):
    """The options of `Estimate.interval` or `Posterior.interval`."""

    method: str
    level: float = 0.95
    side: str | None = None


class Fit(ABC):
    """An estimate or a posterior. These methods stay off those classes, which are public."""

    #: Only for the choice of words, such as "credible" or "confidence".
    is_posterior: ClassVar[bool]
    #: The columns of its summary that hold what `estimate` and `interval` give.
    columns: ClassVar[tuple[str, str, str]]

    def __init__(self, result: Any) -> None:
        #: The user's own object.
        self.result = result
        self.sample, self.model, self.family = result.sample, result.model, result.family
        self.warnings: tuple[BayescensWarning, ...] = tuple(result.warnings)

    @property
    @abstractmethod
    def method(self) -> str:
        """How the fit was made, in a few words."""

    @abstractmethod
    def facts(self) -> dict[str, str]:
        """Give what a table must say of the fit beside its model and its sample."""

    @property
    @abstractmethod
    def lacks_estimates(self) -> bool:
        """Whether no unit failed and a default prior sets the answer, which is then no finding."""

    @property
    @abstractmethod
    def is_trusted(self) -> bool:
        """False if a warning says that its figures may be wrong by any amount."""

    @property
    @abstractmethod
    def has_prior(self) -> bool:
        """Whether its intervals rest on a prior, as those of a MAP estimate do too."""

    @abstractmethod
    def parameters(self) -> list[Quantity]:
        """Give the quantities that a table or a figure shows by default."""

    @abstractmethod
    def quantities(self, wanted: Iterable[QuantityLike]) -> list[Quantity]:
        """Check some of a user's quantities, each once."""

    @abstractmethod
    def centre(self) -> Population:
        """Give the fitted parameters, or their posterior medians."""

    @abstractmethod
    def estimate(self, quantity: Quantity) -> float:
        """Give the estimate, or the posterior median, which exists even where a mean does not."""

    @abstractmethod
    def usual_width(self, quantity: Quantity) -> float:
        """Give about the width of a 95% interval, which sets the digits in a summary."""

    @abstractmethod
    def interval_method(self, confidence: str = "profile", credible: str = "hpd") -> str:
        """Choose the one of two methods that this fit has."""

    @abstractmethod
    def ends(self, quantity: Quantity, kind: IntervalKind) -> np.ndarray:
        """Give an interval's two ends quickly, with NaN for one that cannot be found."""

    def interval(self, quantity: Quantity, kind: IntervalKind) -> np.ndarray:
        """Give the ends as a summary has them, with its warnings. That is too slow for a band."""
        return self.ends(quantity, kind)

    def probability(self, requirement: Requirement, bound: float) -> tuple[float, float] | None:
        """Give any posterior probability of a requirement, and the error in a bound's level."""
        return None

    @abstractmethod
    def band(
        self, quantities: Sequence[Quantity], kind: IntervalKind, together: Together | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Give a curve through quantities of one kind, and the ends (2, quantities) about it."""

    @abstractmethod
    def summary(
        self,
        quantities: Sequence[Quantity],
        kind: IntervalKind,
        losses: Iterable[Loss] | None = None,
    ) -> Summary:
        """Tabulate the parameters and some quantities, or refuse options that the fit lacks."""

    def summary_of(self, quantity: Quantity, kind: IntervalKind) -> Summary:
        """Give a summary that ends with a quantity, with the parameters only if that is quick."""
        return self.summary([quantity], kind)

    @abstractmethod
    def ensemble(self, rng: np.random.Generator, *, reflect: bool = False) -> Ensemble:
        """Give a posterior's draws or nodes, or an estimate's refits, which it may `reflect`."""

    def given_survival(
        self, age: float, conditions: Conditions, rng: np.random.Generator
    ) -> Ensemble:
        """Give the ensemble for a unit from outside the sample that has survived to an age."""
        return self.ensemble(rng, reflect=True)

    @abstractmethod
    def random(self, size: int, rng: np.random.Generator) -> Population:
        """Pick `size` sets of parameters at random from the draws or the refits."""

    def with_drawn_effects(self, rng: np.random.Generator) -> Population:
        """Give one set of parameters, with a draw of the effects of the sample's groups."""
        return self.random(1, rng).take(0)

    @abstractmethod
    def maximised(self, *, allow_prior: bool) -> Estimate:
        """Give the fit itself if it is such a maximum, and otherwise the MLE of its model."""

    @abstractmethod
    def tree(self) -> xr.DataTree:
        """Give a new ArviZ tree with the data and any draws."""

    def __repr__(self) -> str:
        return repr(self.result)
