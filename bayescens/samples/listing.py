"""The first rows of a sample as text, for a notebook or a report."""

import numpy as np

from bayescens.samples.rows import HasRows
from bayescens.support import checks


def listed_rows(sample: HasRows, time_unit: str | None, most: int) -> list[tuple[str, list[str]]]:
    """Give the heading and the first cells of each column. A covariate may share a heading."""

    def cells(column: np.ndarray) -> list[str]:
        return ["" if value != value else checks.label(value) for value in column[:most].tolist()]

    times, fates = [], []
    for lower, upper in zip(sample.lower[:most], sample.upper[:most], strict=True):
        fates.append("survived" if upper == float("inf") else "failed")
        timed = fates[-1] == "survived" or lower == upper
        times.append(f"{lower:.12g}" if timed else f"({lower:.12g}, {upper:.12g}]")
    time = f"time ({time_unit})" if time_unit else "time"
    entry = [("entry", cells(sample.entry))] if np.any(sample.entry) else []
    conditions = [(name, cells(values)) for name, values in sample.conditions.items()]
    if np.isfinite(sample.right_truncation).any():
        conditions.insert(0, ("right truncation", cells(sample.right_truncation)))
    return [*entry, (time, times), ("fate", fates), ("units", cells(sample.count)), *conditions]
