"""Markets and slow, plain reference methods that several test files share."""

from pathlib import Path

import numpy as np
import pytest

from bidding_env import Firm, Flat, Market, PiecewiseLinear, Polynomial, Quadratic, load_market

SHARED = Path(__file__).parents[2] / "shared"
needs_data = pytest.mark.skipif(not (SHARED / "data").is_dir(), reason="no public test systems")

PAPER = load_market("paper")
NE_BIDS = [93.082399, 68.830112, 68.830112]
ENE_BIDS = [1250 / 3, 250 / 3, 250 / 3]


def random_cost(rng, smooth_only=False):
    kind = rng.integers(2 if smooth_only else 5)
    c1, c2 = rng.uniform(1, 30), rng.uniform(0.005, 0.1)
    if kind == 0:
        return Polynomial([c1, c2, rng.uniform(1e-6, 1e-4)])
    if kind == 2:
        return Flat(float(rng.integers(5, 30)))
    if kind == 3:
        outputs = np.cumsum(rng.uniform(20, 150, 3))
        costs = np.cumsum(np.sort(rng.uniform(2, 50, 3)) * np.diff(outputs, prepend=0))
        return PiecewiseLinear([(0, 0), *zip(outputs, costs, strict=True)])
    return Quadratic(c2, c1)


def random_market(seed, extensions=True):
    """Three to six firms. With `extensions`: any cost, capacities, elastic demand and caps."""
    rng = np.random.default_rng(seed)
    limited = extensions and rng.random() < 0.7
    firms = [
        Firm(
            f"F{k}",
            random_cost(rng, smooth_only=not extensions),
            rng.uniform(50, 500) if limited and rng.random() < 0.85 else np.inf,
        )
        for k in range(rng.integers(3, 7))
    ]
    return Market(
        firms,
        rng.uniform(300, 900),
        demand_slope=rng.uniform(0.1, 3) if extensions and rng.random() < 0.3 else 0.0,
        price_cap=rng.uniform(40, 400) if limited else None,
        phi=rng.uniform(0, 0.5),
    )


def random_bids(market, seed):
    rng = np.random.default_rng(seed)
    bids = np.exp(rng.uniform(-1.5, 4, len(market.firms)))
    bids[2:] *= rng.random(len(bids) - 2) > 0.25
    return rng.permutation(bids)


def slow_clear(bids, capacities, demand, slope, cap):
    """Price, dispatch and declared cost, by halving the price."""
    low, high = 0.0, min(cap, 1e9)
    for _ in range(120):
        price = (low + high) / 2
        if np.minimum(bids * price, capacities).sum() + slope * price >= demand:
            high = price
        else:
            low = price
    dispatch = np.minimum(bids * high, capacities)
    shed = max(demand - slope * high - dispatch.sum(), 0.0)
    declared = (dispatch[bids > 0] ** 2 / (2 * bids[bids > 0])).sum()
    return high, dispatch, declared + slope * high**2 / 2 + high * shed
