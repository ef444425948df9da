"""Schedules and reward scaling, which keep one set of defaults good in any market."""

from collections.abc import Mapping

import numpy as np

from bidding_env.arrays import Floats
from bidding_env.errors import InputError, number
from bidding_env.learning.agent import Seat, Settings


def shrinking(start: float, end: float, progress: float) -> float:
    """From `start` to `end` by equal factors, as `progress` goes from 0 to 1."""
    return float(start * (end / start) ** min(progress, 1.0))


def scheduled(settings: Settings, name: str, progress: float) -> float:
    """A setting on its way to its `final_` value."""
    return shrinking(settings[name], settings[f"final_{name}"], progress)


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


def exploring_share(seat: Seat, settings: Settings) -> float:
    """The share of its updates before which a firm explores; it sits the others out.

    A rival's exploration can move a firm's profit hundreds of times as much as its own does. A
    myopic firm without the baseline therefore explores in spells, at random times of its own. In
    some of them its rivals happen to be still, and those tell it the most.
    """
    return 1.0 if seat.baseline or seat.discount else float(settings["exploring_share"])


class RewardScaler:
    """Centres and scales rewards `[copies, ...]` by their recent mean and spread over the copies.

    Differences in profit shrink by orders of magnitude as exploration fades, and a fixed scale
    would lose them. `rate` is the weight of the newest batch.
    """

    def __init__(self, rate: float) -> None:
        self._rate, self._batches = rate, 0
        self._mean: Floats = np.zeros(())
        self._spread: Floats = np.zeros(())

    def __call__(self, rewards: Floats) -> Floats:
        """Take in a batch, and scale it."""
        self._batches += 1
        # A small batch has no spread of its own, so it is pooled with earlier ones.
        rate = max(self._rate * min(len(rewards) / 64, 1.0), 1 / self._batches)
        # One freak round must not set the scale for long.
        reach = np.where(self._spread > 0, 100 * self._spread, np.inf)
        rewards = np.clip(rewards, self._mean - reach, self._mean + reach)
        self._mean = self._mean + rate * (rewards.mean(axis=0) - self._mean)
        spread = np.sqrt(((rewards - self._mean) ** 2).mean(axis=0))
        self._spread = self._spread + rate * (spread - self._spread)
        return self.scale(rewards)

    def scale(self, rewards: Floats) -> Floats:
        spread = np.where(self._spread > 0, self._spread, 1.0)
        scaled: Floats = np.clip((rewards - self._mean) / spread, -10, 10)
        return scaled
