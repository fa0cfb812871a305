"""Plans that withdraw no unit until the test stops."""

import numpy as np

from bayescens.plans.patterns import check_sizes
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


class _Conventional(FailureDrivenPlan):
    def __init__(self, n: int, m: int, *, may_pass_m: bool = False) -> None:
        self.n, self.m = check_sizes(n, m)
        self.schedule = np.zeros(self.n if may_pass_m else self.m, dtype=np.int64)


class Complete(_Conventional):
    """Test `n` units until all have failed."""

    cases = ("X_n",)

    def __init__(self, n: int) -> None:
        super().__init__(n, n)

    def stop(self, course: Course) -> Moment:
        return course.failure(self.n, "X_n")


class TypeI(_Conventional):
    """Test `n` units until a set `time`."""

    cases = ("time",)

    def __init__(self, n: int, time: float) -> None:
        super().__init__(n, n)
        self.time = checks.number("time", time, above=0)

    def stop(self, course: Course) -> Moment:
        return course.clock(self.time, "time")


class TypeII(_Conventional):
    """Test `n` units until `m` have failed."""

    cases = ("X_m",)

    def __init__(self, n: int, m: int) -> None:
        super().__init__(n, m)

    def stop(self, course: Course) -> Moment:
        return course.failure(self.m, "X_m")


class HybridTypeI(_Conventional):
    """Test `n` units until `m` have failed or until `time`, whichever comes first."""

    cases = ("X_m", "time")

    def __init__(self, n: int, m: int, time: float) -> None:
        super().__init__(n, m)
        self.time = checks.number("time", time, above=0)

    def stop(self, course: Course) -> Moment:
        return earlier(course.failure(self.m, "X_m"), course.clock(self.time, "time"))


class HybridTypeII(_Conventional):
    """Test `n` units until `m` have failed or until `time`, whichever comes last."""

    cases = ("X_m", "time")

    def __init__(self, n: int, m: int, time: float) -> None:
        super().__init__(n, m, may_pass_m=True)
        self.time = checks.number("time", time, above=0)

    def stop(self, course: Course) -> Moment:
        return later(course.failure(self.m, "X_m"), course.clock(self.time, "time"))


class UnifiedHybrid(_Conventional):
    """Test `n` units, and stop at max(X_k, min(max(X_m, t1), t2)).

    The test stops at X_m, the m-th failure, but not before the time `t1`. It goes on past `t2`
    only to see `k` < m failures.
    """

    cases = ("X_m", "t1", "t2", "X_k")

    def __init__(self, n: int, k: int, m: int, t1: float, t2: float) -> None:
        super().__init__(n, m, may_pass_m=True)
        self.k = check_k(k, self.m)
        self.t1, self.t2 = check_order(t1=t1, t2=t2)

    def stop(self, course: Course) -> Moment:
        hybrid = later(course.failure(self.m, "X_m"), course.clock(self.t1, "t1"))
        return later(earlier(hybrid, course.clock(self.t2, "t2")), course.failure(self.k, "X_k"))
