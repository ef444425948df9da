"""The dispatch of least true cost, and the bids that bring it about."""

import numpy as np

from ..arrays import Bools, Floats
from ..compiled import kernel
from ..model.fleet import CostTable, Fleet
from ..model.market import Market
from ..roots import threshold
from .true_costs import crossing_at, for_fleet


def efficient_dispatch(market: Market, demand: Floats) -> tuple[Floats, Floats]:
    """The price that each firm faces and its output, both `[markets, firms]`."""
    levels, position = np.unique(demand, return_inverse=True)
    price, dispatch = _least_cost_on_one_bus(market, levels)
    prices = np.repeat(price[:, None], len(market.firms), axis=1)
    if market.network is not None:
        from .dc.true_flow import relieve_congestion

        relieve_congestion(market, levels, prices, dispatch)
    return prices[position], dispatch[position]


def competitive_bids(market: Market, demand: Floats) -> Floats:
    """The bids `q* / p*`.

    No finite bid supplies anything at a price of zero, so there they aim at a price a billionth
    of the cap, or of the dearest marginal cost.
    """
    prices, dispatch = efficient_dispatch(market, demand)
    if np.any(prices <= 0):
        dearest = market.price_cap or market.fleet.marginal(dispatch).max() or 1.0
        prices = np.where(prices > 0, prices, 1e-9 * dearest)
    return dispatch / prices


def price_takers_supply(fleet: Fleet, price: Floats, demand: Floats) -> Floats:
    """The most that each firm offers at `price`; `demand` stands in for a missing capacity."""
    return for_fleet(fleet, _supply)(fleet.table, fleet.capacities, price, demand)


@kernel
def _supply(table: CostTable, capacities: Floats, price: Floats, demand: Floats) -> Floats:
    outputs = np.empty((len(price), len(capacities)))
    for k in range(len(price)):
        for firm in range(len(capacities)):
            limit = capacities[firm] if capacities[firm] < np.inf else demand[k]
            outputs[k, firm] = crossing_at(table, firm, price[k], 0.0, 0.0, limit)
    return outputs


def _least_cost_on_one_bus(market: Market, demand: Floats) -> tuple[Floats, Floats]:
    """The lowest price at which price takers meet demand, and their outputs.

    Plants with the same flat cost at the margin share by capacity.
    """
    fleet, demand_slope = market.fleet, market.demand_slope

    def covered(price: Floats) -> Bools:
        offered: Floats = price_takers_supply(fleet, price, demand).sum(axis=1)
        # Without the margin, rounding could call on a dearer plant for nothing.
        return offered + demand_slope * price >= demand * (1 - 1e-14)

    below, price = threshold(covered, np.full(len(demand), min(market.auction.price_cap, 1e150)))
    cheaper = np.where(price[:, None] > 0, price_takers_supply(fleet, below, demand), 0.0)
    tied = price_takers_supply(fleet, price, demand) - cheaper
    missing = demand - demand_slope * price - cheaper.sum(axis=1)
    share = np.clip(missing / np.maximum(tied.sum(axis=1), 1e-200), 0.0, 1.0)
    return price, cheaper + share[:, None] * tied
