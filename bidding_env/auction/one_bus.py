"""Clearing on one bus: from bids, capacities and demand to price and dispatch."""

import numpy as np

from ..arrays import Floats
from ..compiled import allocating, helper, kernel
from ..model.public import Auction
from .clearing import Clearing
from .supply import (
    NOBODY,
    add,
    build,
    cover,
    declared_cost,
    deviate,
    empty_curve,
    price_for,
    segment,
    shortfall,
)

PRICE, SHED, UNSERVED_COST, _TOTAL, _ERROR = range(5)


@helper
def _record_market(
    by_market: Floats,
    k: int,
    rejected: bool,
    fixed: float,
    slope: float,
    price: float,
    load: float,
    demand_slope: float,
) -> tuple[float, float]:
    """Store and return the price and the load shed. A round is rejected if all bids are zero."""
    if rejected:
        price = load = 0.0
    shed = shortfall(fixed, slope, price, load)
    by_market[PRICE, k], by_market[SHED, k] = price, shed
    by_market[UNSERVED_COST, k] = price * (0.5 * demand_slope * price + shed)
    return price, shed


@helper
def _record_firm(
    by_firm: Floats,
    k: int,
    i: int,
    rivals: tuple[float, float, float],
    price: float,
    output: float,
    shed: float,
    load: float,
    without: float,
) -> None:
    others = declared_cost(rivals, price, load - output if shed > 0 else 0.0)
    by_firm[0, i, k], by_firm[1, i, k], by_firm[2, i, k] = output, price * output, others
    by_firm[3, i, k] = without if output > 0 else others


@kernel
@allocating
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
        load = demand[k]
        kinks = build(curve, bids, k, capacities, load, demand_slope, cap)
        m, price = cover(curve, kinks, NOBODY, 0.0, 0.0, load, 0.0, 0.0)
        fixed, _, slope = segment(curve, m, NOBODY, 0.0, 0.0)
        silent = 0
        while silent < firms and bids[k, silent] == 0:
            silent += 1
        price, shed = _record_market(
            by_market, k, silent == firms, fixed, slope, price, load, demand_slope
        )
        for i in range(firms):
            bid, capacity = bids[k, i], capacities[i]
            higher, raised = cover(curve, kinks, i, bid, capacity, load, 0.0, 0.0)
            without = declared_cost(segment(curve, higher, i, bid, capacity), raised, load)
            rivals, output = segment(curve, m, i, bid, capacity), min(bid * price, capacity)
            _record_firm(by_firm, k, i, rivals, price, output, shed, load, without)


@kernel
def _clear_without_kinks(
    bids: Floats,
    demand: Floats,
    capacities: Floats,
    demand_slope: float,
    cap: float,
    by_market: Floats,
    by_firm: Floats,
) -> None:
    """`_clear` where no firm has a capacity: the curve is one segment, so two sums hold it."""
    markets, firms = bids.shape
    for k in range(markets):
        by_market[_TOTAL, k], by_market[_ERROR, k] = demand_slope, 0.0
    for i in range(firms):
        for k in range(markets):
            by_market[_TOTAL, k], by_market[_ERROR, k] = add(
                by_market[_TOTAL, k], by_market[_ERROR, k], bids[k, i]
            )
    for k in range(markets):
        load, total, error = demand[k], by_market[_TOTAL, k], by_market[_ERROR, k]
        rejected, slope = (total == demand_slope) & (error == 0), total + error
        price = price_for(load, slope, cap)
        _record_market(by_market, k, rejected, 0.0, slope, price, load, demand_slope)
    for i in range(firms):
        for k in range(markets):
            bid, load, price, shed = bids[k, i], demand[k], by_market[PRICE, k], by_market[SHED, k]
            rivals = 0.0, 0.0, max(by_market[_TOTAL, k] - bid + by_market[_ERROR, k], 0.0)
            without = declared_cost(rivals, price_for(load, rivals[2], cap), load)
            _record_firm(by_firm, k, i, rivals, price, bid * price, shed, load, without)


@kernel
@allocating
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
                by_firm[:, i, k] = 0.0
                continue
            m, price, output = deviate(curve, kinks, i, bid, capacity, load, new_bids[k, i])
            higher, raised = cover(curve, kinks, i, bid, capacity, load, 0.0, 0.0)
            left = load - output if price == cap else 0.0
            by_firm[0, i, k], by_firm[1, i, k] = output, price * output
            by_firm[2, i, k] = declared_cost(segment(curve, m, i, bid, capacity), price, left)
            by_firm[3, i, k] = declared_cost(segment(curve, higher, i, bid, capacity), raised, load)


def clear_one_bus(auction: Auction, bids: Floats, demand: Floats, phi: Floats) -> Clearing:
    """Clear each market at the lowest price that meets its demand, at most the cap."""
    markets, firms = bids.shape
    whole, each = np.empty((5, markets)), np.empty((4, firms, markets))
    solver = _clear if auction.limited else _clear_without_kinks
    solver(bids, demand, auction.capacities, auction.demand_slope, auction.price_cap, whole, each)
    each = each.mT
    price, shed, unserved = whole[PRICE], whole[SHED], whole[UNSERVED_COST]
    return Clearing(bids, demand, phi, price, each[0], each[1], each[2], each[3], shed, unserved)


def clear_deviations(
    auction: Auction, bids: Floats, new_bids: Floats, demand: Floats, phi: Floats
) -> Clearing:
    """Column i comes from the round in which firm i alone switches to its new bid.

    Each column has its own price, so the fields that describe a whole market are NaN.
    """
    each, mixed = np.empty((4, *bids.T.shape)), np.full(len(bids), np.nan)
    _clear_deviations(
        bids, new_bids, demand, auction.capacities, auction.demand_slope, auction.price_cap, each
    )
    each = each.mT
    return Clearing(new_bids, demand, phi, mixed, each[0], each[1], each[2], each[3], mixed, mixed)
