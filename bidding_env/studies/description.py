"""What a market holds, as plain data: its firms, its concentration and its merit order."""

from typing import Any

import numpy as np

from ..arrays import Bools
from ..auction.dispatch import price_takers_supply
from ..equilibria.solve import solve
from ..model.market import Market
from ..records import plain


def solve_and_describe(market: Market) -> dict[str, Any]:
    """The equilibria, with a description of the market under `market`."""
    found = solve(market)
    capacities, dispatch = market.auction.capacities, found.competitive.dispatch
    shares = dispatch / (dispatch.sum() or 1.0)
    limited = np.isfinite(capacities)
    description = {
        "name": market.name,
        "fingerprint": market.fingerprint(),
        "demand": market.demand,
        "demand_slope": market.demand_slope,
        "price_cap": market.price_cap,
        "phi_rule": market.phi if isinstance(market.phi, str) else "fixed",
        "load": market.load.describe() if market.load else None,
        "capacity": capacities,
        "plants": [max(len(firm.plants), 1) for firm in market.firms],
        "costs": [firm.cost.describe() for firm in market.firms],
        "share": shares,
        "output_hhi": 1e4 * np.sum(shares**2),
        "capacity_hhi": 1e4 * np.sum((capacities / capacities.sum()) ** 2)
        if limited.all()
        else None,
        "pivotal": _pivotal(market, market.demand),
        "pivotal_at_peak": _pivotal(market, market.load.peak) if market.load else None,
        "merit_order": _merit_order(market, found.competitive.price),
        "network": describe_network(market),
    }
    return {**found.to_dict(), "market": plain(description)}


def _pivotal(market: Market, demand: float) -> Bools:
    """The firms without which the rest cannot meet `demand`."""
    if market.demand_slope and market.price_cap is None:  # demand gives way to any price
        return np.zeros(len(market.firms), dtype=bool)
    usable = np.minimum(market.auction.capacities, 2 * demand)
    needed = demand - market.demand_slope * (market.price_cap or 0.0)
    pivotal: Bools = usable.sum() - usable < needed * (1 - 1e-12)
    return pivotal


def describe_network(market: Market) -> dict[str, list[str]] | None:
    """The names that go with an outcome's `bus_prices` and `flows`."""
    if market.network is None:
        return None
    return {"buses": list(market.network.buses), "lines": [x.name for x in market.network.lines]}


def _merit_order(market: Market, price: float) -> dict[str, Any]:
    """Points on the price takers' supply curve, with both sides of each step."""
    fleet, reach = market.fleet, 2 * market.demand
    limited = np.isfinite(fleet.capacities)
    ends = fleet.marginal(np.where(limited, np.minimum(fleet.capacities, market.demand), 0.0)[None])
    top = min(max(ends.max(), price if limited.all() else 2 * price), market.auction.price_cap)
    prices = np.linspace(0.0, top, 40 if len(limited) <= 500 else 200)
    if not isinstance(fleet.table, list) and len(fleet.table) <= 500:
        steps = np.unique(np.append(fleet.table["marginal"], ends))
        prices = np.unique([*prices, *steps[steps <= top], *steps[steps <= top] * (1 - 1e-9)])
    supply = price_takers_supply(fleet, prices, np.full(len(prices), reach)).sum(axis=1)
    prices, supply = np.append(0.0, prices), np.append(0.0, supply)
    if not limited.all() and supply[-1] > reach:  # past here, firms without a limit are cut short
        kept = supply < reach
        prices = np.append(prices[kept], np.interp(reach, supply, prices))
        supply = np.append(supply[kept], reach)
    return {"price": prices, "supply": supply}
