"""A covariate along the x axis, in the user's units and on the scale of its term."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from matplotlib.axes import Axes
from scipy.interpolate import make_interp_spline

from bayescens.models import Model
from bayescens.models.competing_risks import CompetingRisks
from bayescens.models.covariate_terms import GROUP, Variable
from bayescens.models.fixed_model import general_of
from bayescens.models.regression import Regression
from bayescens.models.stratified import Stratified, unstratified
from bayescens.plots.canvas import note
from bayescens.plots.labels import plain
from bayescens.plots.scales import set_scale
from bayescens.plots.ticks import rule_ticks
from bayescens.support import checks

#: A term is tabulated at this many values, so that it can be inverted and go past the data.
_NODES = 1000
#: More labels than this are likely to be set upright, where each has room for only one line.
_MOST_WRAPPED = 6
#: More labels than this would run together, even if set upright.
_MOST_LABELS = 20
_SCALES = {"arrhenius": "Arrhenius", "sqrt": "square-root"}


@dataclass(frozen=True)
class CovariateAxis:
    """The axis for some values of a covariate. A factor's levels are placed at 0, 1, 2, ..."""

    variable: Variable
    #: The distinct values, from left to right.
    values: np.ndarray

    @classmethod
    def of(cls, model: Model, covariate: str, values: np.ndarray) -> Self:
        """Take the scale from the covariate's first term, or else make it linear."""
        terms = (
            v
            for part in _regressions(unstratified(model))
            for part_terms in part.terms.values()
            for t in part_terms
            for v in t
        )
        variable = next((v for v in terms if v.covariate == covariate), Variable(covariate))
        if variable.function == GROUP or (isinstance(model, Stratified) and covariate == model.key):
            variable = Variable(covariate, "factor")  # there is no life between its values
        if variable.function == "reciprocal" and values.min() < 0 < values.max():
            variable = Variable(covariate)  # the term has a pole between the values
        return cls(variable, np.unique(values))

    @property
    def is_factor(self) -> bool:
        """Whether the values are labels."""
        return self.variable.is_factor(self.values)

    @property
    def is_crowded(self) -> bool:
        """Whether it has too many levels to name them all."""
        return self.is_factor and len(self.values) > _MOST_LABELS

    def ordered_by(self, keys: np.ndarray) -> Self:
        """Put a factor's levels in the order of a number for each."""
        return replace(self, values=self.values[np.argsort(keys, kind="stable")])

    def places(self, values: np.ndarray) -> np.ndarray:
        """Give the x of each value. That of a value which is no level has no meaning."""
        if not self.is_factor:
            return values
        order = np.argsort(self.values)
        return order.take(np.searchsorted(self.values, values, sorter=order), mode="clip")

    def place(self, value: float | str) -> float:
        """Give the x of a user's value, who may have written a level as a number or as text."""
        if not self.is_factor:
            return float(value)
        return [checks.label(level) for level in self.values.tolist()].index(checks.label(value))

    def across(self, size: int) -> np.ndarray:
        """Give a factor's levels, or values from the least to the greatest."""
        if self.is_factor:
            return self.values
        spaced = np.geomspace if self.variable.function and self.values[0] > 0 else np.linspace
        return spaced(self.values[0], self.values[-1], size)

    def rule(self, ax: Axes) -> None:
        """Set the scale, the ticks and the label."""
        function, label = self.variable.function, self.variable.covariate
        if self.is_factor:
            width = 16 if len(self.values) <= _MOST_WRAPPED else 28
            labels = [plain(checks.label(value), width) for value in self.values.tolist()]
            step = math.ceil(len(labels) / _MOST_LABELS)
            ax.set_xticks(range(0, len(labels), step), labels[::step])
            if self.is_crowded:
                note(ax, f"One level in {step} is named")
            ax.set_xlim(-0.5, len(labels) - 0.5)
        elif function and len(self.values) > 1:
            if scale := self.variable.scale:
                label += " in K" if scale == "K" else f" in °{scale}"
            label += f" ({_SCALES.get(function, function)} scale)"
            self._rule_term(ax)
        ax.set_xlabel(plain(label))

    def _rule_term(self, ax: Axes) -> None:
        if self.variable.function == "log":
            set_scale(ax, "x", log=True)
            return
        x = self.across(_NODES)
        term = self.variable.numbers(x)
        term = (term - term[0]) / (term[-1] - term[0])  # the covariate grows to the right
        forward, inverse = make_interp_spline(x, term, k=1), make_interp_spline(term, x, k=1)
        ax.set_xscale("function", functions=(forward, inverse))
        rule_ticks(ax.xaxis)


def _regressions(model: Model) -> list[Regression]:
    if isinstance(model := general_of(model), CompetingRisks):
        return [regression for part in model.parts.values() for regression in _regressions(part)]
    return [model] if isinstance(model, Regression) else []
