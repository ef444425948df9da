"""What firms gain by bidding together while everyone else keeps the equilibrium bid."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...arrays import Floats
from ...auction.dispatch import efficient_dispatch
from ...envs.scales import Scales
from ...errors import InputError, number
from ...model.market import Market
from .bench import Bench, Record, noise, rounded
from .effort import NotApplicable, affordable

BidRange = tuple[float, float]
METHOD = "a search: a grid of joint bids, refined from its three best points"
MOST_PAIRED = 6
_GRID, _STARTS, _MOST_MOVED = 25, 3, 32
# About how many sets of bids one pair's search settles.
SEARCH_SIZE = 6000


def bid_range_of(market: Market, given: Any = None) -> BidRange:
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


def coalitions(bench: Bench, bid_range: BidRange) -> list[Record]:
    """Each pair among the largest firms, then all firms."""
    count = len(bench.market.firms)
    if count < 2:
        raise NotApplicable("It needs two firms.")
    bench.equilibrium  # noqa: B018 (it raises where there is none)
    searches = affordable(SEARCH_SIZE * bench.effort.settling, 40, 2, allowance=40.0)
    paired = max(k for k in range(2, MOST_PAIRED + 1) if k == 2 or math.comb(k, 2) <= searches / 2)
    groups: list[Sequence[int]] = list(itertools.combinations(sorted(bench.largest[:paired]), 2))
    if count > 2:
        groups.append(range(count))
    return [_coalition(bench, list(group), bid_range) for group in groups]


def _coalition(bench: Bench, members: list[int], bid_range: BidRange) -> Record:
    (low, high), before = bid_range, bench.equilibrium
    gain, bids = best_joint_bids(bench, members, bid_range)
    moved, wider, widest = bids[bids != before.bids], gain, gain
    if np.any((moved < 1.01 * low) | (moved > high / 1.01)):
        wider, further = best_joint_bids(bench, members, (low / 10, high * 10), bids)
        widest = best_joint_bids(bench, members, (low / 100, high * 100), further)[0]
    at_edge = wider - gain > 1e-4 * gain + noise(before)
    settled = bench.settle(bids)
    return {
        "firms": [bench.market.firms[i].name for i in members],
        "gain": gain,
        "bids": bids[members],
        "price": settled.clearing.price[0],
        "operator_payment": settled.transfer.sum(),
        "at_edge": at_edge,
        # A gain that nears a limit of its own adds less with each widening.
        "only_range_bounds": at_edge and widest - wider > wider - gain,
        "gain_in_wider_range": widest,
    }


def best_joint_bids(
    bench: Bench, members: list[int], bid_range: BidRange, start: Floats | None = None
) -> tuple[float, Floats]:
    """The largest joint gain found, and every firm's bid there. A member may also keep its bid."""
    before = bench.equilibrium

    def profit(own: Floats) -> Floats:
        bids = np.tile(before.bids, (len(own), 1))
        bids[:, members] = own
        joint: Floats = bench.settle(bids).net_profit[:, members].sum(axis=1)
        return joint

    leaders = np.argsort(-bench.efficient_output[members], kind="stable")[:_MOST_MOVED]
    if start is None:
        trials = _openings(before.bids[members], before.effective_bids[members], leaders, bid_range)
    else:
        scaled = np.outer([1.0, 0.1, 10.0], start[members])
        trials = np.vstack([start[members], np.clip(scaled, *bid_range)])
    starts = trials[np.argsort(-profit(trials), kind="stable")[:_STARTS]]
    moves = _moves(len(members), leaders, bench.rng())
    steps = int(np.clip(2 / (len(moves) * bench.effort.settling), 10, 100 * min(len(members), 15)))
    value, own = max(
        (_climb(profit, point, moves, steps, bid_range) for point in starts), key=lambda p: p[0]
    )
    gain, bids = rounded(value - before.net_profit[members].sum(), before), before.bids.copy()
    if gain > 0:
        bids[members] = own
    return max(gain, 0.0), bids


def _openings(bids: Floats, effective: Floats, leaders: Any, bid_range: BidRange) -> Floats:
    """All scale their bids alike; or one firm bids one level of a grid and the rest another."""
    levels = np.geomspace(*bid_range, _GRID if len(bids) == 2 else 7)
    lead, rest = (grid.ravel() for grid in np.meshgrid(levels, levels))
    factors = np.geomspace(1e-3, 10.0, 17)
    blocks = [bids[None], np.clip(np.outer(factors, effective), *bid_range) * (bids > 0)]
    for firm in leaders[: 1 if len(bids) == 2 else MOST_PAIRED]:
        blocks.append(np.repeat(rest[:, None], len(bids), axis=1))
        blocks[-1][:, firm] = lead
    return np.vstack(blocks)


def _moves(count: int, leaders: Any, rng: np.random.Generator) -> Floats:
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
        trials = np.where(stays, own, np.clip(own * np.exp(stride * moves), *bid_range))
        values = profit(trials)
        if values.max() > value + 1e-13 * abs(value):
            value, own, stride = float(values.max()), trials[values.argmax()], min(2 * stride, 4.0)
        elif (stride := stride / 4) < 1e-7:
            break
    return value, own
