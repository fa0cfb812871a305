"""The bundled samples."""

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
    """Give each bundled sample's credit, and any plan, family and time unit."""
    return tomllib.loads((_FOLDER / "samples.toml").read_text(encoding="utf-8"))


def load(name: str) -> Sample:
    """Load a bundled sample by `name`, with any plan. ``bayescens samples`` lists them.

    Examples
    --------
    >>> load("flood").n
    20
    """
    entry = catalogue()[checks.choice("sample", name, catalogue())]
    rows = np.genfromtxt(_FOLDER / f"{name}.csv", delimiter=",", names=True)
    covariates = {column: rows[column] for column in (rows.dtype.names or ())[3:]}
    sample = Sample(rows["time"], rows["event"], rows["count"], covariates=covariates)
    if "plan" in entry:
        sample = parse_plan(entry["plan"]).observe(sample.failures)
    sample.time_unit = entry.get("time_unit")
    return sample
