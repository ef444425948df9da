"""The bids' total supply curve, from which any one firm can be left out in constant time.

Firm i supplies `min(b_i p, K_i)`, which has a kink at the price `K_i / b_i`. With the kinks
sorted, segment m of the curve lies between kinks `m - 1` and `m`: there the first m firms are at
capacity and the rest follow the price. Running sums give each segment, so a round with every
firm's transfer takes `n log n` steps.

The curve is one array with a column per segment, and two more rows with a column per firm.
"""

from typing import Any

import numpy as np

from ..arrays import Floats
from ..compiled import allocating, helper

TOP, FIXED, DECLARED, SLOPE, SLOPE_ERROR, RANK, KINK = range(7)
NOBODY = -1
# Supply this close to demand clears it: rounding must not lift a price from a kink to the cap.
CLOSE = 1 - 1e-12


@helper
@allocating
def empty_curve(firms: int) -> Floats:
    return np.empty((7, firms + 1))


@helper
def add(total: float, error: float, term: float) -> tuple[float, float]:
    """Neumaier's sum. With the error kept, taking a huge bid out again leaves the small ones."""
    result = total + term
    return result, error + ((max(total, term) - result) + min(total, term))


@helper
def build(
    curve: Floats,
    bids: Floats,
    market: int,
    capacities: Floats,
    demand: float,
    demand_slope: float,
    cap: float,
) -> int:
    """Fill `curve` from row `market` of `bids`, and return its number of kinks below the cap."""
    firms, kinks = len(capacities), 0
    slope, error = demand_slope, 0.0
    for firm in range(firms):
        bid = bids[market, firm]
        curve[RANK, firm] = firms
        curve[KINK, firm] = np.inf
        if capacities[firm] <= demand and bid > 0 and capacities[firm] < bid * cap:
            curve[KINK, firm] = capacities[firm] / bid
            kinks += 1
        else:
            slope, error = add(slope, error, bid)
    curve[TOP, kinks], curve[SLOPE, kinks], curve[SLOPE_ERROR, kinks] = cap, slope, error
    curve[FIXED, 0] = curve[DECLARED, 0] = 0.0
    if kinks:
        _sort_kinks(curve, bids, market, capacities, kinks)
    return kinks


@helper
@allocating
def _sort_kinks(curve: Floats, bids: Floats, market: int, capacities: Floats, kinks: int) -> None:
    order = np.argsort(curve[KINK, : len(capacities)], kind="mergesort")
    for m in range(kinks):
        firm = order[m]
        curve[RANK, firm], curve[TOP, m] = m, curve[KINK, firm]
        curve[FIXED, m + 1] = curve[FIXED, m] + capacities[firm]
        curve[DECLARED, m + 1] = curve[DECLARED, m] + 0.5 * capacities[firm] * curve[TOP, m]
    for m in range(kinks - 1, -1, -1):
        curve[SLOPE, m], curve[SLOPE_ERROR, m] = add(
            curve[SLOPE, m + 1], curve[SLOPE_ERROR, m + 1], bids[market, order[m]]
        )


@helper
def segment(curve: Floats, m: int, firm: int, bid: float, capacity: float) -> tuple[Any, Any, Any]:
    """Without `firm`: the output at capacity, its declared cost, and the slope of the rest."""
    fixed, declared, slope = curve[FIXED, m], curve[DECLARED, m], curve[SLOPE, m]
    if firm != NOBODY:
        if curve[RANK, firm] < m:
            fixed -= capacity
            declared -= 0.5 * capacity * curve[KINK, firm]
        else:
            slope -= bid
    return fixed, declared, max(slope + curve[SLOPE_ERROR, m], 0.0)


@helper
def price_for(load: float, slope: float, top: float) -> Any:
    """The price at which bids that sum to `slope` supply `load`, at most `top`."""
    return min(load / slope, top) if slope > 0 else top


@helper
def cover(
    curve: Floats,
    kinks: int,
    firm: int,
    bid: float,
    capacity: float,
    load: float,
    new_slope: float,
    new_fixed: float,
) -> tuple[int, Any]:
    """The segment and lowest price that supply `load`, with `firm` giving way to a new offer."""
    low, high = 0, kinks
    while low < high:
        m = (low + high) // 2
        fixed, _, slope = segment(curve, m, firm, bid, capacity)
        if fixed + new_fixed + (slope + new_slope) * curve[TOP, m] >= load * CLOSE:
            high = m
        else:
            low = m + 1
    fixed, _, slope = segment(curve, low, firm, bid, capacity)
    return low, price_for(load - fixed - new_fixed, slope + new_slope, curve[TOP, low])


@helper
def shortfall(fixed: float, slope: float, price: float, load: float) -> Any:
    """What a segment leaves of `load` at `price`. Only at the cap is this more than rounding."""
    supplied = fixed + slope * price
    return load - supplied if supplied < load * CLOSE else 0.0


@helper
def declared_cost(part: tuple[Any, Any, Any], price: float, load: float) -> Any:
    """What the firms of a `segment` declare at `price`, with their shortfall shed at that price."""
    if price == np.inf:
        return np.inf
    fixed, declared, slope = part
    return declared + price * (0.5 * slope * price + shortfall(fixed, slope, price, load))


@helper
def deviate(
    curve: Floats, kinks: int, firm: int, bid: float, capacity: float, demand: float, new_bid: float
) -> tuple[int, Any, Any]:
    """The segment, the price and the firm's output, were it alone to bid `new_bid`."""
    m, price = cover(curve, kinks, firm, bid, capacity, demand, new_bid, 0.0)
    if new_bid == 0:
        return m, price, 0.0
    if new_bid * price > capacity and capacity < demand * CLOSE:
        m, price = cover(curve, kinks, firm, bid, capacity, demand, 0.0, capacity)
    return m, price, min(new_bid * price, capacity)
