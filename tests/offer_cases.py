"""Markets for price and affine offers, and a slow clearing with no code of the real one."""

import numpy as np

from bidding_env import Firm, Flat, Line, Market, Network, PiecewiseLinear, Quadratic


def owning(name, *plants):
    units = [Firm(f"{name}{k}", Flat(cost), size) for k, (size, cost) in enumerate(plants, 1)]
    return Firm.owning(name, units)


TWO_FIRMS = Market(
    [Firm("A", Flat(20), 50), Firm("B", Flat(20), 50)], 70, price_cap=100, bid_format="price"
)
PORTFOLIOS = Market(
    [
        owning("A", (300, 10), (200, 45)),
        owning("B", (400, 20), (100, 60)),
        owning("C", (250, 30), (250, 35)),
    ],
    1000,
    price_cap=500,
    phi=0.1,
    bid_format="price",
)
# Liang, Guo, Ding and Hua (2020).
THREE_BUSES = Market(
    [Firm("A", Quadratic(0.005, 15), 500, "1"), Firm("B", Quadratic(0.004, 18), 500, "3")],
    500 + 2000 / 3,
    demand_slope=175 / 6,
    network=Network(
        {"1": 500, "2": 2000 / 3, "3": 0},
        [Line("1", "2", 1, 25), Line("2", "3", 1), Line("1", "3", 1)],
    ),
    bid_format="price",
)
TRIANGLE = Network(
    {"1": 20, "2": 50, "3": 30}, [Line("1", "2", 1, 25), Line("2", "3", 2, 30), Line("1", "3", 1)]
)


def random_portfolios(rng, bid_format, network=False):
    """Two or three firms with up to three plants. Round costs make ties common."""

    def plant(name):
        size, cost = 10.0 * rng.integers(2, 9), 10.0 * rng.integers(0, 6)
        curve = [
            Flat(cost),
            Quadratic(rng.uniform(0.02, 0.2), cost),
            PiecewiseLinear([(0, 0), (size / 2, cost * size / 2), (size, (cost + 4) * size)]),
        ][rng.integers(3)]
        return Firm(name, curve, size, str(rng.integers(1, 4)))

    firms = [
        Firm.owning(f"F{i}", [plant(f"F{i}-{j}") for j in range(rng.integers(1, 4))])
        for i in range(rng.integers(2, 4))
    ]
    return Market(
        firms,
        demand=10.0 * round(sum(firm.capacity for firm in firms) * rng.uniform(0.02, 0.11) + 0.5),
        demand_slope=rng.choice([0.0, 0.0, 0.4]),
        price_cap=100,
        phi=0.1,
        bid_format=bid_format,
        network=TRIANGLE if network else None,
    )


def random_offers(rng, market, count):
    """Rows of bids, about half of whose prices are round and half of whose slopes are flat."""
    kind = market.auction.format
    shape = count, len(kind.owner)
    is_round = rng.random(shape) < 0.5
    prices = np.where(is_round, 10.0 * rng.integers(0, 11, shape), rng.uniform(0, 100, shape))
    if not kind.by_plant:
        return rng.uniform(0, 6, shape) * (rng.random(shape) < 0.9)
    return np.where(kind.is_price, prices, np.where(is_round, 0.0, rng.uniform(0, 1, shape)))


def slow_dispatch(segments, demand, demand_slope, cap):
    """By bisection on the price: price, outputs and total cost of `(price, slope, width)` rows."""

    def outputs(price):
        return np.array(
            [min(max((price - p) / s, 0), w) if s else w * (price >= p) for p, s, w in segments]
        )

    low, high = -1e-9, cap
    for _ in range(70):
        middle = (low + high) / 2
        enough = outputs(middle).sum() + demand_slope * middle >= demand * (1 - 1e-13)
        low, high = (low, middle) if enough else (middle, high)
    least, tied = outputs(low), outputs(high) - outputs(low)
    left = demand - demand_slope * high - least.sum()
    used = least + tied * min(max(left, 0) / max(tied.sum(), 1e-300), 1)
    shed = max(demand - demand_slope * high - used.sum(), 0)
    declared = sum(q * (p + s * q / 2) for q, (p, s, _) in zip(used, segments, strict=True))
    return high, used, declared + demand_slope * high**2 / 2 + cap * shed
