"""Each plan run unit by unit, from its description and with no code of the package.

A result is (rows, stop time, case), where rows counts the units by (lower, upper).
"""

from collections import Counter
from math import inf


def progressive(lifetimes, rng, removals, stop, *, until=inf, group_size=1):
    """Watch one failure at a time. `stop(X)` gives (time, case), with X(i) = inf until seen."""
    units = rng.sample(lifetimes, len(lifetimes))
    groups = [units[i : i + group_size] for i in range(0, len(units), group_size)]
    failures, rows = [], Counter()

    def seen(i):
        return failures[i - 1] if i <= len(failures) else inf

    while groups:
        rng.shuffle(groups)
        groups.sort(key=min)
        time, (end, case) = min(groups[0]), stop(seen)
        if time > end or (case.startswith("X") and end < inf):
            break
        failures.append(time)
        groups.pop(0)
        rows[time, time] += 1
        rows[time, inf] += group_size - 1
        if len(failures) < len(removals) and time <= until:
            for _ in range(removals[len(failures) - 1]):
                rows[time, inf] += len(groups.pop(rng.randrange(len(groups))))
    end, case = stop(seen)
    rows[end, inf] += group_size * len(groups)
    return +rows, end, case


def timed(lifetimes, rng, times, removals, *, counted):
    working, rows, start = list(lifetimes), Counter(), 0.0
    for time, planned in zip(times, [*removals, len(lifetimes)], strict=True):
        rows.update((start, time) if counted else (x, x) for x in working if x <= time)
        working = [x for x in working if x > time]
        for _ in range(min(planned, len(working))):
            working.pop(rng.randrange(len(working)))
            rows[time, inf] += 1
        start = time
    return rows, times[-1], "last time"


def binomial_removals(n, m, p, rng):
    """Toss a coin for each spare unit at each failure."""
    chance = rng.betavariate(*p) if isinstance(p, tuple) else p
    removals = []
    for _ in range(m - 1):
        removals.append(sum(rng.random() < chance for _ in range(n - m - sum(removals))))
    return [*removals, n - m - sum(removals)]


def first(*moments):
    return min(moments, key=lambda moment: moment[0])


def last(*moments):
    return max(moments, key=lambda moment: moment[0])


def run(kind, settings, lifetimes, rng):
    """Run the plan of class name `kind`, given the arguments of its constructor."""
    if kind in ("ProgressiveTypeI", "ProgressiveInterval"):
        counted = kind == "ProgressiveInterval"
        return timed(lifetimes, rng, settings["times"], settings["removals"], counted=counted)
    removals = settings.get("removals", [])
    if kind == "RandomRemovals":
        removals = binomial_removals(**settings, rng=rng)
    m = len(removals) or settings.get("m", len(lifetimes))
    time, t1, t2, limit = (
        (settings.get(name) or inf, name) for name in ("time", "t1", "t2", "limit")
    )

    def stop(seen):
        x_m, x_k = (seen(m), "X_m"), (seen(settings.get("k", m)), "X_k")
        match kind:
            case "Complete":
                return seen(m), "X_n"
            case "TypeI":
                return time
            case "TypeII" | "ProgressiveTypeII" | "ProgressiveFirstFailure" | "RandomRemovals":
                return x_m
            case "HybridTypeI" | "ProgressiveHybridTypeI":
                return first(x_m, time)
            case "HybridTypeII" | "ProgressiveHybridTypeII":
                return last(x_m, time)
            case "GeneralizedProgressiveHybridTypeI":
                return last(x_k, first(x_m, time))
            case "GeneralizedProgressiveHybridTypeII":
                return last(t1, first(x_m, t2))
            case "UnifiedProgressiveHybrid":
                return first(last(x_k, first(x_m, t1)), t2)
            case "UnifiedHybrid":
                return last(x_k, first(last(x_m, t1), t2))
            case "AdaptiveProgressiveTypeII":
                return first(x_m if seen(m) <= time[0] else (seen(m), "X_m after time"), limit)
        raise KeyError(kind)

    pauses = kind in ("AdaptiveProgressiveTypeII", "GeneralizedProgressiveHybridTypeI")
    until = time[0] if pauses and not settings.get("withdraw_after_time") else inf
    size = settings.get("group_size", 1)
    return progressive(lifetimes, rng, removals, stop, until=until, group_size=size)


def rows_of(sample):
    """Count a sample's units in the form that `run` gives."""
    rows = Counter()
    for lower, upper, count in zip(sample.lower, sample.upper, sample.count, strict=True):
        rows[float(lower), float(upper)] += int(count)
    return +rows


def joint(lifetimes, rng, removals):
    """Test a dict of groups as one, and count the units by (lower, upper, group)."""
    working, rows = [(x, group) for group, xs in lifetimes.items() for x in xs], Counter()
    for planned in removals:
        rng.shuffle(working)
        time, group = min(working, key=lambda unit: unit[0])
        working.remove((time, group))
        rows[time, time, group] += 1
        for _ in range(planned):
            rows[time, inf, working.pop(rng.randrange(len(working)))[1]] += 1
    return rows
