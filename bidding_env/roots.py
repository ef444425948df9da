"""Root finding for the solvers. SciPy's takes longer to import than `solve` takes to run."""

from collections.abc import Callable

import numpy as np

from .arrays import Bools, Floats


def threshold(reached: Callable[[Floats], Bools], high: Floats) -> tuple[Floats, Floats]:
    """The neighbouring floats in `[0, high]` between which a monotone test turns true.

    Both are 0 where it holds at 0; the upper one is `high` where it never holds. Halving the bit
    patterns, which are ordered as the floats are, needs no scale and finds a jump exactly.
    """
    below = np.zeros(high.shape, dtype=np.int64)
    above = np.where(reached(np.zeros(high.shape)), 0.0, high).view(np.int64)
    while np.any(above - below > 1):
        middle = below + (above - below) // 2
        holds = reached(middle.view(np.float64))
        below, above = np.where(holds, below, middle), np.where(holds, middle, above)
    return below.view(np.float64), above.view(np.float64)


def rising_root(function: Callable[[float], float], low: float, high: float) -> float:
    """Where a non-decreasing function passes zero, or the nearer end if it does not.

    This is the Illinois method, with halving whenever three steps have not halved the bracket.
    """
    f_low, f_high = function(low), function(high)
    if f_high <= 0:
        return high
    if f_low >= 0:
        return low
    side, width = 0, high - low
    for step in range(1, 400):
        point = (low * f_high - high * f_low) / (f_high - f_low)
        if step % 3 == 0:
            if high - low > width / 2:
                point = (low + high) / 2
            width = high - low
        if not low < point < high:
            point = (low + high) / 2
        value = function(point)
        if value == 0 or high - low <= 1e-15 * high:
            return point
        if value < 0:
            low, f_low, f_high, side = point, value, f_high / 2 if side < 0 else f_high, -1
        else:
            high, f_high, f_low, side = point, value, f_low / 2 if side > 0 else f_low, 1
    return (low + high) / 2
