"""Clearing on one bus: from bids, capacities and demand to price and dispatch."""

import numpy as np

from ..arrays import Floats
from .auction import Auction, Clearing
from .compiled import helper, kernel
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


@helper
def _record_market(
    by_market: Floats,
    bids: Floats,
    k: int,
    fixed: float,
    slope: float,
    price: float,
    load: float,
    demand_slope: float,
) -> tuple[float, float]:
    """Store and return the price and the load shed. If all bids are zero the round is rejected."""
    first = 0
    while first < bids.shape[1] and bids[k, first] == 0:
        first += 1
    if first == bids.shape[1]:
        price = load = 0.0
    shed = shortfall(fixed, slope, price, load)
    by_market[0, k], by_market[1, k] = price, shed
    by_market[2, k] = price * (0.5 * demand_slope * price + shed)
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
    by_firm[0, k, i], by_firm[1, k, i], by_firm[2, k, i] = output, price * output, others
    by_firm[3, k, i] = without if output > 0 else others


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
        load = demand[k]
        kinks = build(curve, bids, k, capacities, load, demand_slope, cap)
        m, price = cover(curve, kinks, NOBODY, 0.0, 0.0, load, 0.0, 0.0)
        fixed, _, slope = segment(curve, m, NOBODY, 0.0, 0.0)
        price, shed = _record_market(by_market, bids, k, fixed, slope, price, load, demand_slope)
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
        load, total, error = demand[k], demand_slope, 0.0
        for i in range(firms):
            total, error = add(total, error, bids[k, i])
        slope = total + error
        price = price_for(load, slope, cap)
        price, shed = _record_market(by_market, bids, k, 0.0, slope, price, load, demand_slope)
        for i in range(firms):
            bid = bids[k, i]
            rivals = 0.0, 0.0, max(total - bid + error, 0.0)
            without = declared_cost(rivals, price_for(load, rivals[2], cap), load)
            _record_firm(by_firm, k, i, rivals, price, bid * price, shed, load, without)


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
            by_firm[2, k, i] = declared_cost(segment(curve, m, i, bid, capacity), price, left)
            by_firm[3, k, i] = declared_cost(segment(curve, higher, i, bid, capacity), raised, load)


def clear_one_bus(auction: Auction, bids: Floats, demand: Floats, phi: Floats) -> Clearing:
    """Clear each market at the lowest price that meets its demand, at most the cap."""
    markets, firms = bids.shape
    whole, each = np.empty((3, markets)), np.empty((4, markets, firms))
    solver = _clear if auction.limited else _clear_without_kinks
    solver(bids, demand, auction.capacities, auction.demand_slope, auction.price_cap, whole, each)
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
