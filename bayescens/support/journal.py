"""Figures, headings and LaTeX floats as a journal prints them."""

import math
import re
from collections.abc import Mapping
from typing import Any

from bayescens.errors import InputError
from bayescens.support import checks
from bayescens.support.latex import latex_text

#: True for the parameters' own symbols, or a dict that gives others by the quantity's label.
type Symbols = bool | Mapping[Any, str]

_MOST_DECIMALS = 15
#: A figure this large is written with an exponent.
_LARGE = 1e9
_HEADINGS = {
    **{name: name.upper() for name in ("mab", "rab", "mse", "rmse", "se", "sd", "mcse", "hpd")},
    **{
        name: name.upper()
        for name in ("mle", "mps", "map", "em", "mh", "nuts", "aic", "bic", "hqic")
    },
    **{
        name: name.capitalize()
        for name in (
            *("mean", "bias", "length", "coverage", "estimate", "median", "lower", "upper"),
            *("plan", "scheme", "quantity", "wald", "profile", "lindley", "gibbs", "quadrature"),
            *("mode", "risk", "statistic"),
        )
    },
    "log-wald": "log-Wald",
    "tierney-kadane": "Tierney-Kadane",
    "least-squares": "LSE",
    "weighted-least-squares": "WLSE",
    "aicc": "AICc",
    "hpd_lower": "HPD lower",
    "hpd_upper": "HPD upper",
    "ess_bulk": "Bulk ESS",
    "ess_tail": "Tail ESS",
    "r_hat": "R-hat",
}


def heading(name: Any) -> Any:
    """Give the usual heading for one of our names. Any other stays as it is."""
    return _HEADINGS.get(name, name)


def symbols_of(model: Any) -> dict[str, str]:
    """Give the symbol of each parameter of a family or a model that has one."""
    return {spec.name: spec.symbol for spec in model.specs if spec.symbol}


def symbols_from(symbols: Symbols, of_parameters: Mapping[str, str]) -> dict[str, str]:
    """Give the symbol of each quantity that has one, by its label."""
    given = {str(k): str(v) for k, v in symbols.items()} if isinstance(symbols, Mapping) else {}
    return {**of_parameters, **given}


def checked_digits[T: int | None](digits: T) -> T | int:
    """Check a user's number of decimal places."""
    return (
        digits if digits is None else checks.whole("digits", digits, least=0, most=_MOST_DECIMALS)
    )


def decimals(value: float, digits: int) -> str:
    """Write a figure to some decimal places. One that would read as 0 gets an exponent.

    Examples
    --------
    >>> decimals(0.04567, 3), decimals(-0.0000123, 3), decimals(0, 3)
    ('0.046', '-1.2e-05', '0.000')
    """
    text = f"{value:.{digits}f}"
    if value and math.isfinite(value) and not 0 < abs(float(text)) < _LARGE:
        return f"{value:.{1 if abs(value) < 1 else max(digits, 1)}e}"
    return text


def latex_numbers(text: str) -> str:
    """Set the minus signs, exponents and infinities of our own figures as mathematics."""

    def as_mathematics(match: re.Match[str]) -> str:
        number, exponent = match[1].replace("inf", r"\infty"), match[2]
        if exponent:
            return rf"${number} \times 10^{{{int(exponent)}}}$"
        return f"${number}$" if number[0] in "-\\" else number

    return re.sub(r"(-?(?:inf|\d[\d.]*))(?:e([-+]\d+))?", as_mathematics, text)


def latex_table(tabular: str, notes: list[str], caption: str | None, label: str | None) -> str:
    """Put notes below a tabular. With a caption, the whole is a float."""
    below = "".join(f"\n{latex_text(note)}\n" for note in notes)
    if caption is None:
        if label is not None:
            raise InputError(f"the label {label!r} needs a caption, which numbers the table")
        return tabular + below
    if label is not None and not re.fullmatch(r"[\w:./-]+", label, re.ASCII):
        raise InputError(f"label is {label!r}, but it may hold only letters, digits and _ : . / -")
    head = [r"\begin{table}[htbp]", r"\centering", rf"\caption{{{latex_text(caption)}}}"]
    head += [rf"\label{{{label}}}"] if label else []
    foot = "\\par\\smallskip\\footnotesize\n" + below if notes else ""
    return "\n".join([*head, r"\smallskip\small", tabular + foot + r"\end{table}", ""])
