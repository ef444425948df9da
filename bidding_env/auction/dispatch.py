"""The dispatch of least true cost, and the bids that bring it about."""

import numpy as np

from ..arrays import Floats
from ..model.market import Market


def efficient_dispatch(market: Market, demand: Floats) -> tuple[Floats, Floats]:
    """The price that each firm faces and its output, both `[markets, firms]`."""
    levels, position = np.unique(demand, return_inverse=True)
    auction = market.auction
    price, dispatch = market.fleet.least_cost(levels, auction.demand_slope, auction.price_cap)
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
