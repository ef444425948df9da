"""Statistics over seeds."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from ..wording import number

# With fewer, a kind of run that comes one time in three is too often not seen at all, and no
# interval made from the seeds holds.
FEWEST_FOR_INTERVAL = 10
_TAIL = 0.025
_RESAMPLES = 2000


@dataclass(frozen=True)
class Estimate:
    """A figure over seeds. NaN means undefined.

    Attributes:
        low, high: its 95% interval.
        values: the seeds' own figures, where they are too few for an interval.
    """

    value: float
    low: float = math.nan
    high: float = math.nan
    values: list[float] = field(default_factory=list)


def share_with_interval(successes: int, trials: int) -> Estimate:
    """A share with Wilson's interval."""
    z = float(special.ndtri(1 - _TAIL))
    centre = (successes + z**2 / 2) / (trials + z**2)
    half = z * math.sqrt(successes * (trials - successes) / trials + z**2 / 4) / (trials + z**2)
    low = centre - half if successes else 0.0
    return Estimate(successes / trials, low, centre + half if successes < trials else 1.0)


def interquartile_mean(values: Iterable[float | None]) -> Estimate:
    """The mean of the middle half, with a bootstrap interval from ten values up.

    It is undefined if any value is: dropping those runs would flatter the rest.
    """
    given = np.array(list(values), dtype=np.float64)
    count = len(given)
    if not count or not np.isfinite(given).all():
        return Estimate(math.nan, values=given.tolist() if count < FEWEST_FOR_INTERVAL else [])
    sample, middle = np.sort(given), slice(count // 4, count - count // 4)
    value = float(sample[middle].mean())
    if count < FEWEST_FOR_INTERVAL:
        return Estimate(value, values=given.tolist())
    rng = np.random.default_rng(0)
    parts = 1 if count < 1000 else 100  # to bound the memory
    batches = (rng.choice(sample, (_RESAMPLES // parts, count)) for _ in range(parts))
    means = np.concatenate([np.sort(batch)[:, middle].mean(axis=1) for batch in batches])
    # Plain percentiles are too narrow for few seeds. This widens them as Student's t widens a
    # normal interval (Hesterberg's expanded percentile interval).
    tail = special.ndtr(math.sqrt(count / (count - 1)) * special.stdtrit(count - 1, _TAIL))
    low, high = np.quantile(means, [tail, 1 - tail]).tolist()
    return Estimate(value, low, high)


def estimate(figure: Estimate, shown: Callable[[float], str] = number) -> str:
    """A figure with its interval in square brackets, or with the seeds' own in round ones."""
    text = shown(figure.value)
    if math.isfinite(figure.low) and shown(figure.low) != shown(figure.high):
        return f"{text} [{shown(figure.low)}, {shown(figure.high)}]"
    each = [shown(value) for value in figure.values]
    return f"{text} ({'; '.join(each)})" if len(set(each)) > 1 else text
