"""Schedules and reward scaling, which keep one set of defaults good in any market."""

from collections.abc import Mapping

import numpy as np

from bidding_env.arrays import Floats
from bidding_env.errors import InputError, number


def shrinking(start: float, end: float, progress: float) -> float:
    """From `start` to `end` by equal factors, as `progress` goes from 0 to 1."""
    return float(start * (end / start) ** min(progress, 1.0))


def check_positive(settings: Mapping[str, object], *names: str) -> None:
    for name in names:
        number(f"the setting {name}", settings[name], above=True)


def check_first_update(agent: str, cause: str, first: int, steps: int, num_envs: int) -> None:
    """Refuse a run of `steps` steps for an agent whose first update comes at step `first`."""
    if first > steps:
        raise InputError(
            f"{agent} would never update: with {cause} its first update comes after {first:,} "
            f"steps of each of the {num_envs:,} copies of the market, and the run has {steps:,}; "
            f"lower that, use fewer copies (num_envs), or give rounds of {first * num_envs:,} or "
            "more"
        )


class RewardScaler:
    """Centres and scales rewards by their recent mean and spread.

    Differences in profit shrink by orders of magnitude as exploration fades, and a fixed scale
    would lose them. `rate` is the weight of the newest batch.
    """

    def __init__(self, rate: float) -> None:
        self._rate, self._batches, self._mean, self._spread = rate, 0, 0.0, 0.0

    def __call__(self, rewards: Floats) -> Floats:
        self._batches += 1
        # A small batch has no spread of its own, so it is pooled with earlier ones.
        rate = max(self._rate * min(len(rewards) / 64, 1.0), 1 / self._batches)
        if self._spread:  # one freak round must not set the scale for long
            rewards = np.clip(rewards, *(self._mean + 100 * self._spread * np.array([-1, 1])))
        self._mean += rate * (rewards.mean() - self._mean)
        self._spread += rate * (np.sqrt(np.mean((rewards - self._mean) ** 2)) - self._spread)
        scaled: Floats = np.clip((rewards - self._mean) / (self._spread or 1.0), -10, 10)
        return scaled
