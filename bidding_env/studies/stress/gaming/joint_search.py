"""The bids that give a group of firms the most, while everyone else keeps the equilibrium bid."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ....arrays import Floats, Ints
from ....auction.dispatch import efficient_dispatch
from ....envs.scales import Scales
from ....errors import InputError, number
from ....model.market import Market
from ..measures import rounded
from ..trial import BidRange, Trial

METHOD = "a search: a grid of joint bids, refined from its three best points"
# About how many sets of bids one pair's search settles.
SEARCH_SIZE = 6000
_GRID, _STARTS, _MOST_LEADING, _MOST_MOVED = 25, 3, 6, 32


def bid_range_of(market: Market, given: Sequence[float] | None = None) -> BidRange:
    """`given`, checked; or the whole decades that reach from a hundredth of the mean competitive
    bid to ten times the largest."""
    if given is not None:
        try:
            low, high = given
        except (TypeError, ValueError):
            raise InputError(f"the bid range is {given!r}; give two numbers, LOW,HIGH") from None
        low = number("the lowest bid of the range", low, 1e-30, 1e30)
        return low, number("the highest bid of the range", high, low, 1e30, above=True)
    prices, dispatch = (part[0] for part in efficient_dispatch(market, np.array([market.demand])))
    priced = prices.min() > 0 and dispatch.any()
    bids = dispatch / prices if priced else Scales.of(market).top / 10
    low, high = math.log10(bids.mean() / 100), math.log10(10 * bids.max())
    return 10.0 ** math.floor(low), 10.0 ** math.ceil(high)


def best_joint_bids(
    trial: Trial, members: list[int], bid_range: BidRange, start: Floats | None = None
) -> tuple[float, Floats]:
    """The largest joint gain found, and every firm's bid there. A member may also keep its bid."""
    before = trial.require_equilibrium()

    def profit(own: Floats) -> Floats:
        bids = np.tile(before.bids, (len(own), 1))
        bids[:, members] = own
        joint: Floats = trial.settle(bids).net_profit[:, members].sum(axis=1)
        return joint

    leaders = np.argsort(-trial.efficient_output[members], kind="stable")[:_MOST_MOVED]
    if start is None:
        tried = _openings(before.bids[members], before.effective_bids[members], leaders, bid_range)
    else:
        scaled = np.outer([1.0, 0.1, 10.0], start[members])
        tried = np.vstack([start[members], np.clip(scaled, *bid_range)])
    starts = tried[np.argsort(-profit(tried), kind="stable")[:_STARTS]]
    moves = _moves(len(members), leaders, trial.rng())
    steps = int(np.clip(2 / (len(moves) * trial.effort.settling), 10, 100 * min(len(members), 15)))
    value, own = max(
        (_climb(profit, point, moves, steps, bid_range) for point in starts), key=lambda p: p[0]
    )
    gain, bids = rounded(value - before.net_profit[members].sum(), before), before.bids.copy()
    if gain > 0:
        bids[members] = own
    return max(gain, 0.0), bids


def _openings(bids: Floats, effective: Floats, leaders: Ints, bid_range: BidRange) -> Floats:
    """All scale their bids alike; or one firm bids one level of a grid and the rest another."""
    levels = np.geomspace(*bid_range, _GRID if len(bids) == 2 else 7)
    lead, rest = (grid.ravel() for grid in np.meshgrid(levels, levels))
    factors = np.geomspace(1e-3, 10.0, 17)
    blocks = [bids[None], np.clip(np.outer(factors, effective), *bid_range) * (bids > 0)]
    for firm in leaders[: 1 if len(bids) == 2 else _MOST_LEADING]:
        blocks.append(np.repeat(rest[:, None], len(bids), axis=1))
        blocks[-1][:, firm] = lead
    return np.vstack(blocks)


def _moves(count: int, leaders: Ints, rng: np.random.Generator) -> Floats:
    """Directions in log bids: one firm alone, all together, and a few mixed ones for ridges."""
    alone = (np.arange(count) == leaders[:, None]).astype(np.float64)
    ways = np.vstack([alone, np.ones(count), rng.uniform(-1, 1, (4, count))])
    return np.vstack([ways, -ways])


def _climb(
    profit: Callable[[Floats], Floats], own: Floats, moves: Floats, steps: int, bid_range: BidRange
) -> tuple[float, Floats]:
    value, stride = float(profit(own[None])[0]), 0.5
    mixed = np.count_nonzero(moves, axis=1)[:, None] > 1
    for _ in range(steps):
        stays = (moves == 0) | (mixed & (own == 0))  # an idle firm joins only where that pays
        tried = np.where(stays, own, np.clip(own * np.exp(stride * moves), *bid_range))
        values = profit(tried)
        if values.max() > value + 1e-13 * abs(value):
            value, own, stride = float(values.max()), tried[values.argmax()], min(2 * stride, 4.0)
        elif (stride := stride / 4) < 1e-7:
            break
    return value, own
