"""Plans that withdraw R_i random survivors at failure i.

`removals` is R_1 ... R_m, as a sequence or in the papers' notation, and n = m + ΣR.
"""

import numpy as np

from bayescens.errors import InputError
from bayescens.plans.notation import Removals, parse_removals
from bayescens.plans.stopping import (
    Course,
    FailureDrivenPlan,
    Moment,
    check_k,
    check_order,
    earlier,
    later,
)
from bayescens.support import checks


class _Progressive(FailureDrivenPlan):
    def __init__(self, removals: Removals, *, may_pass_m: bool = False) -> None:
        self.removals = parse_removals(removals)
        if not self.removals:
            raise InputError("removals is empty, but it needs one entry for each planned failure")
        self.m = len(self.removals)
        self.n = self.m + sum(self.removals)
        # The last R_m units leave when the test stops. If it goes on, they may fail as well.
        further = self.removals[-1] if may_pass_m else 0
        self.schedule = np.array([*self.removals[:-1], *[0] * (1 + further)], dtype=np.int64)


class ProgressiveTypeII(_Progressive):
    """Withdraw `removals` at the failures, and stop at X_m, the m-th failure.

    Parameters
    ----------
    removals : sequence of int, or str
        R_1 … R_m, the number of random survivors to withdraw at each failure. The test has
        n = m + ΣR units. In text, ``"10, 0*9"`` is one 10 and then nine zeros.
    """

    cases = ("X_m",)

    def __init__(self, removals: Removals) -> None:
        super().__init__(removals)

    def stop(self, course: Course) -> Moment:
        return course.failure(self.m, "X_m")


class ProgressiveHybridTypeI(_Progressive):
    """Withdraw `removals` at the failures, and stop at min(X_m, time).

    `removals` and X_m are as for `ProgressiveTypeII`.
    """

    cases = ("X_m", "time")

    def __init__(self, removals: Removals, time: float) -> None:
        super().__init__(removals)
        self.time = checks.number("time", time, above=0)

    def stop(self, course: Course) -> Moment:
        return earlier(course.failure(self.m, "X_m"), course.clock(self.time, "time"))


class ProgressiveHybridTypeII(_Progressive):
    """Withdraw `removals` at the failures, and stop at max(X_m, time).

    `removals` and X_m are as for `ProgressiveTypeII`. R_m is not withdrawn at X_m if the test
    goes on, so more than m failures can be seen.
    """

    cases = ("X_m", "time")

    def __init__(self, removals: Removals, time: float) -> None:
        super().__init__(removals, may_pass_m=True)
        self.time = checks.number("time", time, above=0)

    def stop(self, course: Course) -> Moment:
        return later(course.failure(self.m, "X_m"), course.clock(self.time, "time"))


class GeneralizedProgressiveHybridTypeI(_Progressive):
    """Withdraw `removals` at the failures, and stop at max(X_k, min(X_m, time)).

    `removals` and X_m are as for `ProgressiveTypeII`, and the test waits for at least `k` < m
    failures. No units are withdrawn at failures after `time`, as in Nagy et al. (2024), unless
    `withdraw_after_time` is true.
    """

    cases = ("X_m", "time", "X_k")

    def __init__(
        self, removals: Removals, k: int, time: float, *, withdraw_after_time: bool = False
    ) -> None:
        super().__init__(removals)
        self.k = check_k(k, self.m)
        self.time = checks.number("time", time, above=0)
        self.withdraw_after_time = bool(withdraw_after_time)
        if not withdraw_after_time:
            self.withdraw_until = self.time

    def stop(self, course: Course) -> Moment:
        hybrid = earlier(course.failure(self.m, "X_m"), course.clock(self.time, "time"))
        return later(hybrid, course.failure(self.k, "X_k"))


class GeneralizedProgressiveHybridTypeII(_Progressive):
    """Withdraw `removals` at the failures, and stop at max(t1, min(X_m, t2)).

    `removals` and X_m are as for `ProgressiveTypeII`, and `t1` < `t2` are times. R_m is not
    withdrawn at X_m if the test goes on, so more than m failures can be seen.
    """

    cases = ("t1", "X_m", "t2")

    def __init__(self, removals: Removals, t1: float, t2: float) -> None:
        super().__init__(removals, may_pass_m=True)
        self.t1, self.t2 = check_order(t1=t1, t2=t2)

    def stop(self, course: Course) -> Moment:
        hybrid = earlier(course.failure(self.m, "X_m"), course.clock(self.t2, "t2"))
        return later(hybrid, course.clock(self.t1, "t1"))


class UnifiedProgressiveHybrid(_Progressive):
    """Withdraw `removals` at the failures, and stop at min(max(X_k, min(X_m, t1)), t2).

    `removals` and X_m are as for `ProgressiveTypeII`. The test goes on past the time `t1` only
    to see `k` < m failures, and never past `t2`.
    """

    cases = ("X_m", "t1", "X_k", "t2")

    def __init__(self, removals: Removals, k: int, t1: float, t2: float) -> None:
        super().__init__(removals)
        self.k = check_k(k, self.m)
        self.t1, self.t2 = check_order(t1=t1, t2=t2)

    def stop(self, course: Course) -> Moment:
        hybrid = earlier(course.failure(self.m, "X_m"), course.clock(self.t1, "t1"))
        return earlier(later(hybrid, course.failure(self.k, "X_k")), course.clock(self.t2, "t2"))


class AdaptiveProgressiveTypeII(_Progressive):
    """Withdraw `removals` at the failures up to `time` only, and stop at X_m.

    `removals` and X_m are as for `ProgressiveTypeII`. With a `limit`, the test stops at that
    time at the latest: the "improved adaptive" plan.
    """

    def __init__(self, removals: Removals, time: float, limit: float | None = None) -> None:
        super().__init__(removals)
        self.time = self.withdraw_until = checks.number("time", time, above=0)
        self.limit = None if limit is None else check_order(time=time, limit=limit)[1]
        self.cases = ("X_m", "X_m after time") + (() if limit is None else ("limit",))

    def stop(self, course: Course) -> Moment:
        last = course.failure(self.m, "X_m")
        last = last._replace(case=last.case + (last.time > self.time))
        return last if self.limit is None else earlier(last, course.clock(self.limit, "limit"))


class ProgressiveFirstFailure(_Progressive):
    """Test groups of `group_size` units, and stop at X_m.

    `removals` and X_m are as for `ProgressiveTypeII`, but count groups: failure i withdraws the
    rest of its own group and R_i other groups.
    """

    cases = ("X_m",)

    def __init__(self, removals: Removals, group_size: int) -> None:
        super().__init__(removals)
        self.group_size = checks.whole("group_size", group_size)
        self.n *= self.group_size
        self.schedule[:-1] = self.group_size * (self.schedule[:-1] + 1) - 1

    def stop(self, course: Course) -> Moment:
        return course.failure(self.m, "X_m")
