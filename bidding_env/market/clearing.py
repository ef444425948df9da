"""Clearing on one bus: from bids, capacities and demand to price and dispatch."""

import numpy as np

from ..arrays import Floats
from .auction import Auction, Clearing
from .compiled import kernel
from .supply import CLOSE, NOBODY, build, cover, declared_cost, deviate, empty_curve, segment


@kernel
def _clear(
    bids: Floats,
    demand: Floats,
    capacities: Floats,
    demand_slope: float,
    cap: float,
    by_market: Floats,
    by_firm: Floats,
) -> None:
    markets, firms = bids.shape
    curve = empty_curve(firms)
    for k in range(markets):
        load, highest = demand[k], 0.0
        for i in range(firms):
            highest = max(highest, bids[k, i])
        if highest == 0:  # the market rejects the round
            by_market[:, k] = 0.0
            by_firm[:, k, :] = 0.0
            continue
        kinks = build(curve, bids, k, capacities, load, demand_slope, cap)
        m, price = cover(curve, kinks, NOBODY, 0.0, 0.0, load, 0.0, 0.0)
        fixed, _, slope = segment(curve, m, NOBODY, 0.0, 0.0)
        shed, unserved = 0.0, 0.5 * demand_slope * price * price
        if price == cap and fixed + slope * price < load * CLOSE:
            shed = load - fixed - slope * price
            unserved += cap * shed
        by_market[0, k], by_market[1, k], by_market[2, k] = price, shed, unserved
        for i in range(firms):
            bid, capacity = bids[k, i], capacities[i]
            output = min(bid * price, capacity)
            left = load - output if shed > 0 else 0.0
            others = without = declared_cost(curve, m, i, bid, capacity, price, left)
            if bid > 0:
                higher, raised = cover(curve, kinks, i, bid, capacity, load, 0.0, 0.0)
                without = declared_cost(curve, higher, i, bid, capacity, raised, load)
            by_firm[0, k, i], by_firm[1, k, i] = output, price * output
            by_firm[2, k, i], by_firm[3, k, i] = others, without


@kernel
def _clear_deviations(
    bids: Floats,
    new_bids: Floats,
    demand: Floats,
    capacities: Floats,
    demand_slope: float,
    cap: float,
    by_firm: Floats,
) -> None:
    markets, firms = bids.shape
    curve = empty_curve(firms)
    for k in range(markets):
        load, bidders = demand[k], 0
        for i in range(firms):
            bidders += 1 if bids[k, i] > 0 else 0
        kinks = build(curve, bids, k, capacities, load, demand_slope, cap)
        for i in range(firms):
            bid, capacity = bids[k, i], capacities[i]
            if new_bids[k, i] == 0 and bidders == (1 if bid > 0 else 0):
                by_firm[:, k, i] = 0.0
                continue
            m, price, output = deviate(curve, kinks, i, bid, capacity, load, new_bids[k, i])
            higher, raised = cover(curve, kinks, i, bid, capacity, load, 0.0, 0.0)
            left = load - output if price == cap else 0.0
            by_firm[0, k, i], by_firm[1, k, i] = output, price * output
            by_firm[2, k, i] = declared_cost(curve, m, i, bid, capacity, price, left)
            by_firm[3, k, i] = declared_cost(curve, higher, i, bid, capacity, raised, load)


def clear_one_bus(auction: Auction, bids: Floats, demand: Floats, phi: Floats) -> Clearing:
    """Clear each market at the lowest price that meets its demand, at most the cap."""
    whole, each = np.empty((3, len(bids))), np.empty((4, *bids.shape))
    _clear(bids, demand, auction.capacities, auction.demand_slope, auction.price_cap, whole, each)
    return Clearing(
        bids, demand, phi, whole[0], each[0], each[1], each[2], each[3], whole[1], whole[2]
    )


def clear_deviations(
    auction: Auction, bids: Floats, new_bids: Floats, demand: Floats, phi: Floats
) -> Clearing:
    """Column i comes from the round in which firm i alone switches to its new bid.

    Each column has its own price, so the fields that describe a whole market are NaN.
    """
    each, mixed = np.empty((4, *bids.shape)), np.full(len(bids), np.nan)
    _clear_deviations(
        bids, new_bids, demand, auction.capacities, auction.demand_slope, auction.price_cap, each
    )
    return Clearing(new_bids, demand, phi, mixed, each[0], each[1], each[2], each[3], mixed, mixed)
