"""Candidates for a Nash equilibrium without the transfer. The caller checks each one."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Bools, Floats
from ..auction.dispatch import price_takers_supply
from ..auction.true_costs import crossing_at, for_fleet
from ..compiled import kernel
from ..model.fleet import CostTable
from ..model.market import Market
from ..roots import rising_root

# A firm at capacity loses nothing by bidding more, and by doing so leaves rivals less to gain
# from undercutting it. If any of its bids supports an equilibrium, a large enough one does.
_OVERBIDS = (1e3, 1e6)


@kernel
def _strategic_supply(table: CostTable, limits: Floats, price: float, contested: float) -> Floats:
    """Each firm's q with C'(q) = p (D - 2q) / (D - q), where D is the contested demand.

    The right side is concave, so meeting its tangents closes in on the answer from above.
    """
    outputs = np.zeros(len(limits))
    for i in range(len(limits)):
        most, output = min(limits[i], contested / 2), 0.0
        for _ in range(50 if most > 0 else 0):
            rest = contested - output
            fall = price * contested / (rest * rest)
            height = price * (rest - output) / rest + fall * output
            previous, output = output, crossing_at(table, i, height, fall, 0.0, most)
            if abs(output - previous) <= 1e-14 * output or output == limits[i]:
                break
        outputs[i] = output
    return outputs


def first_order_candidates(market: Market) -> Iterator[tuple[Floats, str]]:
    """Bids that meet the first-order conditions, as more firms are taken to be at capacity."""
    capacities = market.auction.capacities
    full = np.zeros(len(capacities), dtype=bool)
    for _ in range(50):
        found = _balance(market, full)
        if found is None:
            return
        price, outputs = found
        outputs[full] = capacities[full]
        now_full = outputs >= capacities
        if np.array_equal(now_full, full):
            for bids in _overbid(outputs / price, full):
                yield bids, "first-order conditions"
            return
        full = now_full


def _balance(market: Market, full: Bools) -> tuple[float, Floats] | None:
    """The price and outputs at which the firms not in `full` meet what the others leave."""
    capacities, cap = market.auction.capacities, market.auction.price_cap
    contested, limits = market.demand - capacities[full].sum(), np.where(full, 0.0, capacities)
    if contested <= 0 or full.all():
        if market.demand_slope == 0 or contested <= 0:
            return None
        return min(contested / market.demand_slope, cap), np.zeros(len(full))

    def supply(price: float) -> Floats:
        result: Floats = for_fleet(market.fleet, _strategic_supply)(
            market.fleet.table, limits, price, contested
        )
        return result

    def excess(price: float) -> float:
        return float(supply(price).sum() + market.demand_slope * price - contested)

    guess = market.fleet.marginal(np.minimum(capacities, contested / len(full))[None])
    low = high = min(float(np.median(guess)) or float(guess.max()) or 1.0, cap)
    for _ in range(40):
        if excess(high) < 0 and high < cap:
            low, high = high, min(4 * high, cap)
        elif excess(low) >= 0:
            low, high = low / 4, low
        else:
            break
    else:
        return None
    if excess(high) >= 0:
        price = rising_root(excess, low, high)
        return price, supply(price)
    # At the cap a firm cannot raise the price, so any output up to a price taker's will do.
    least = supply(cap)
    most = np.minimum(
        price_takers_supply(market.fleet, np.array([cap]), np.array([market.demand]))[0], limits
    )
    room = max(float((most - least).sum()), 1e-200)
    return cap, least + min(-excess(cap) / room, 1.0) * (most - least)


def pivotal_candidates(market: Market) -> Iterator[tuple[Floats, str]]:
    """Bids at which one indispensable firm holds the price at the cap, largest firm first."""
    cap, capacities = market.auction.price_cap, market.auction.capacities
    if market.price_cap is None:
        return
    offered = price_takers_supply(market.fleet, np.array([cap]), np.array([market.demand]))[0]
    needed = market.demand - market.demand_slope * cap - (offered.sum() - offered)
    for firm in np.argsort(-needed, kind="stable")[:3]:
        if needed[firm] > 0:
            outputs = offered.copy()
            outputs[firm] = min(needed[firm], offered[firm])
            full = outputs >= capacities
            full[firm] = False
            for bids in _overbid(outputs / cap, full):
                yield bids, f"{market.firms[firm].name} is pivotal and holds the price at the cap"


def _overbid(bids: Floats, full: Bools) -> Iterator[Floats]:
    for factor in _OVERBIDS if full.any() else (1.0,):
        yield np.where(full, factor * bids, bids)
