"""Why a run ended."""

from enum import Enum


class Status(Enum):
    """Why a run ended. Whether it succeeded is decided by the gap and its evidence."""

    CONVERGED = "converged"
    """The gap fell within the tolerance."""
    ZERO_SUBGRADIENT = "zero_subgradient"
    """The subgradient was zero: the first exact stop of the paper's algorithm."""
    FIXED_POINT = "fixed_point"
    """The step led back to the same point: its second exact stop."""
    SHORT_STEP = "short_step"
    """NG1 moved less than its threshold."""
    MAX_ITER = "max_iter"
    """The budget of steps was spent."""
    STALLED = "stalled"
    """The method ended by itself; the default solver does when its restarts are spent."""
    DIVERGED = "diverged"
    """The iterates ran away on an unbounded set."""
    NOT_FINITE = "not_finite"
    """A function returned NaN or infinity."""
    INVALID_POINT = "invalid_point"
    """The method yielded something that is not a point of the set."""
    CALLBACK = "callback"
    """The callback asked to stop."""
    TIME_LIMIT = "time_limit"
    """The time limit passed."""
