"""Statistics over seeds."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats

MEASURES = (
    "bid_error",
    "nash_error",
    "efficient_error",
    "initial_bid_error",
    "price_error",
    "efficiency_loss",
    "nash_conv",
    "operator_payment",
    "collusion_index",
    "seconds",
)
_FEWEST_FOR_BOOTSTRAP = 3


def share_with_interval(successes: int, trials: int) -> dict[str, float]:
    """A share with its 95% Wilson interval."""
    interval = stats.binomtest(successes, trials).proportion_ci(0.95, method="wilson")
    return {"value": successes / trials, "low": float(interval.low), "high": float(interval.high)}


def interquartile_mean(values: Sequence[float | None]) -> dict[str, float | None]:
    """The mean of the middle half, with a 95% percentile bootstrap interval from three values up.

    It is undefined if any value is: dropping those runs would flatter the rest.
    """
    result: dict[str, float | None] = dict.fromkeys(("value", "low", "high"))
    if not values or None in values:
        return result
    sample = np.sort(np.array(values, dtype=np.float64))
    result["value"] = float(stats.trim_mean(sample, 0.25))
    if len(sample) >= _FEWEST_FOR_BOOTSTRAP:
        resamples = np.random.default_rng(0).choice(sample, (2000, len(sample)))
        means = stats.trim_mean(resamples, 0.25, axis=1)
        result["low"], result["high"] = np.quantile(means, [0.025, 0.975]).tolist()
    return result


def group_key(run: dict[str, Any]) -> tuple[str, ...]:
    return run["market"], run["variant"], run["mechanism"], run["agents"]


def summarise(
    runs: Sequence[dict[str, Any]], failures: Sequence[dict[str, Any]] = ()
) -> list[dict[str, Any]]:
    """One entry per group of seeds. A run that failed counts as one that found nothing."""
    groups: dict[tuple[str, ...], list[dict[str, Any]]] = {}
    for run in sorted([*runs, *failures], key=lambda run: str(run["id"])):
        groups.setdefault(group_key(run), []).append(run)
    summaries = []
    for (market, variant, mechanism, agents), tried in groups.items():
        done = [run for run in tried if "verdict" in run]
        reached = [r["rounds_to_tolerance"] for r in done if r["rounds_to_tolerance"] is not None]
        summaries.append(
            {
                "market": market,
                "variant": variant,
                "mechanism": mechanism,
                "agents": agents,
                "seeds": len(tried),
                "failed": len(tried) - len(done),
                "found": len(reached),
                "found_share": share_with_interval(len(reached), len(tried)),
                "rounds_to_tolerance": float(np.median(reached)) if reached else None,
                **{name: interquartile_mean([run[name] for run in done]) for name in MEASURES},
            }
        )
    return summaries
