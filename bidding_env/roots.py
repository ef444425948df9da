"""Where a monotone function crosses a level."""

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
    """Where a non-decreasing function passes zero, or the nearer end if it does not."""
    from scipy.optimize import brentq  # slow to import, and most markets never need it

    if function(high) <= 0:
        return high
    if function(low) >= 0:
        return low
    # The tolerances ask for every digit. A function with a jump can take many steps to give them.
    return float(brentq(function, low, high, xtol=1e-300, rtol=1e-15, maxiter=400, disp=False))
