"""The samples of the five papers."""

import tomllib
from functools import cache
from pathlib import Path

import numpy as np

from bayescens.plans.parsing import parse_plan
from bayescens.samples.sample import Sample
from bayescens.support import checks

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the folder inside the package, and a checkout has it beside the package.
_FOLDER = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent / "data"


@cache
def catalogue() -> dict[str, dict[str, str]]:
    """Give each bundled sample's plan, family and credit, and any time unit."""
    return tomllib.loads((_FOLDER / "samples.toml").read_text(encoding="utf-8"))


def load(name: str) -> Sample:
    """Load one of the papers' samples, with its plan.

    Examples
    --------
    >>> load("flood").n
    20
    """
    entry = catalogue()[checks.choice("sample", name, catalogue())]
    time, event, count = np.loadtxt(_FOLDER / f"{name}.csv", delimiter=",", skiprows=1).T
    sample = parse_plan(entry["plan"]).observe(Sample(time, event, count).failures)
    sample.time_unit = entry.get("time_unit")
    return sample
