"""Whether it pays to merge, or to enter the market under several names. phi stays as it was."""

import itertools

from ...model.firm import Firm
from .bench import Bench, Record, new_names, resized, rounded
from .coalitions import SEARCH_SIZE, BidRange, best_joint_bids
from .effort import NotApplicable, affordable

_MOST_MERGERS, _MOST_SPLIT, _PARTS = 6, 3, (2, 4)


def mergers(bench: Bench) -> list[Record]:
    """Pairs of large firms become one, and the market finds a new equilibrium."""
    before, firms = bench.equilibrium, bench.market.firms
    if len(firms) < 2:
        raise NotApplicable("It needs two firms.")
    order = bench.largest[:50]
    pairs = [
        sorted((larger, smaller))
        for k, smaller in enumerate(order)
        for larger in order[:k]
        if bench.market.network is None or firms[larger].bus == firms[smaller].bus
    ]
    if not pairs:
        raise NotApplicable(
            "On a network a firm bids at one bus, and no two large firms share one."
        )
    found = []
    for pair in pairs[: affordable(bench.effort.solving, _MOST_MERGERS)]:
        rest = [i for i in range(len(firms)) if i not in pair]
        merged = Firm.owning(firms[pair[0]].name, [firms[i] for i in pair])
        after = bench.with_firms(
            [merged, *(firms[i] for i in rest)],
            [dict.fromkeys(pair, 1.0), *({i: 1.0} for i in rest)],
            keep_phi=True,
        )
        outcome, earned = after.solved[0], before.net_profit[pair].sum()
        gain = outcome and rounded(outcome.net_profit[0] - earned, before)
        found.append({"firms": [firms[i].name for i in pair], "gain": gain, **after.verdict()})
    return found


def splits(bench: Bench, bid_range: BidRange) -> list[Record]:
    """A large firm becomes equal parts.

    `gain` is at the new equilibrium, where the parts compete. They still have one owner, so
    `coordinated_gain` adds their best joint deviation from it.
    """
    before, firms = bench.equilibrium, bench.market.firms
    cases = list(itertools.product(bench.largest[:_MOST_SPLIT], _PARTS))
    work = bench.effort.solving + SEARCH_SIZE * bench.effort.settling
    found = []
    for firm, parts in cases[: affordable(work, len(cases))]:
        rest, name = [i for i in range(len(firms)) if i != firm], firms[firm].name
        shares = [resized(firms[firm], 1 / parts, n) for n in new_names(bench.market, name, parts)]
        after = bench.with_firms(
            [*shares, *(firms[i] for i in rest)],
            [*[{firm: 1 / parts}] * parts, *({i: 1.0} for i in rest)],
            keep_phi=True,
        )
        gain = coordinated = None
        if outcome := after.solved[0]:
            gain = rounded(outcome.net_profit[:parts].sum() - before.net_profit[firm], before)
            jointly = best_joint_bids(after, list(range(parts)), bid_range)[0]
            coordinated = rounded(gain + jointly, before)
        found.append(
            {"firm": name, "parts": parts, "gain": gain, "coordinated_gain": coordinated}
            | after.verdict()
        )
    return found
