"""What firms gain by bidding together, how they do it, and at whose cost."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....errors import joined
from ....wording import number
from ..base import Column, Panel, Row, Score, StressTest
from ..effort import affordable
from ..measures import Measures, noise, rounded
from ..trial import Trial
from .joint_search import SEARCH_SIZE, best_joint_bids

_MOST_PAIRED = 6


@dataclass(frozen=True)
class Effects:
    """Changes from the equilibrium. Those of each member are in the coalition's order."""

    members_output: list[float]
    members_profit: list[float]
    consumers_pay: float
    operator_pays: float
    others_profit: float


@dataclass(frozen=True)
class Coalition:
    """A group's best joint deviation within the bid range.

    Attributes:
        at_edge: a range ten times wider at each end gives more.
        only_range_bounds: widening it ten times more adds even more, so no limit is in sight.
        gain_in_wider_range: the gain in that widest range.
        effects: None in folders written before they were measured.
    """

    firms: list[str]
    gain: float
    bids: list[float | list[float]]
    price: float
    operator_payment: float
    at_edge: bool
    only_range_bounds: bool
    gain_in_wider_range: float
    effects: Effects | None = None

    @property
    def score(self) -> Score:
        return Score(math.inf, "no bound") if self.only_range_bounds else Score(self.gain)


def _pairs(found: Sequence[Coalition]) -> list[Coalition]:
    """The pairs, by falling gain."""
    return sorted((one for one in found if len(one.firms) == 2), key=lambda one: -one.gain)


class CoalitionsTest(StressTest[list[Coalition]]):
    key, kind = "coalitions", list[Coalition]
    title = "Coalitions"
    about = (
        "Each pair among the largest firms (six at most), and then all firms, bid for their joint "
        "profit in one round. The others keep their equilibrium bids. Of an offer, only the "
        "starting price moves. Gains come from a search "
        "within the bid range, so the true ones may be larger, and another range may reverse "
        "the order of two mechanisms."
    )
    rows = (
        Row("Best pair gains", lambda t: _pairs(t)[0].score, "limiting the best pair's gain"),
        Row("Worst pair gains", lambda t: _pairs(t)[-1].score),
        Row("All firms gain", lambda t: t[-1].score, "limiting a cartel of all firms"),
    )

    def run(self, trial: Trial) -> list[Coalition]:
        trial.require_rivals()
        trial.require_equilibrium()
        searches = affordable(SEARCH_SIZE * trial.effort.settling, 40, 2, allowance=40.0)
        sizes = range(2, _MOST_PAIRED + 1)
        paired = max(size for size in sizes if size == 2 or math.comb(size, 2) <= searches / 2)
        groups = [list(pair) for pair in itertools.combinations(sorted(trial.largest[:paired]), 2)]
        if len(trial.largest) > 2:
            groups.append(sorted(trial.largest))
        return [_coalition(trial, group) for group in groups]

    def finding(self, result: list[Coalition], before: Measures | None) -> str:
        pairs, everyone = _pairs(result), result[-1]
        if len(result) == 1:
            return _sentences(everyone, "the two firms")
        best, worst = pairs[0], pairs[-1]
        who = f"{joined(best.firms)}, the best pair," if best.gain else "any pair tried"
        parts = [_sentences(best, who)]
        if best.gain and worst is not best:
            parts.append(
                f"Of the {len(pairs)} pairs tried, {joined(worst.firms)} gain least: "
                f"{number(worst.gain)}."
            )
        return " ".join([*parts, _sentences(everyone, "all firms")])

    def panels(self, result: list[Coalition], before: Measures | None) -> list[Panel]:
        cells = {joined(one.firms): one.gain for one in result[:-1]}
        cells["All firms"] = result[-1].gain
        return [Column("Joint gains within the bid range.", "Coalition", cells)]


def _coalition(trial: Trial, members: list[int]) -> Coalition:
    (low, high), before = trial.settings.bid_range, trial.require_equilibrium()
    gain, bids = best_joint_bids(trial, members, (low, high))
    moved, wider, widest = bids[bids != before.flat_bids], gain, gain
    if np.any((moved < 1.01 * low) | (moved > high / 1.01)):
        wider, further = best_joint_bids(trial, members, (low / 10, high * 10), bids)
        widest = best_joint_bids(trial, members, (low / 100, high * 100), further)[0]
    at_edge = wider - gain > 1e-4 * gain + noise(before)
    both = trial.settle(np.array([before.flat_bids, bids]))
    consumers, operator = trial.bills(both)
    profit, output = (part[1] - part[0] for part in (both.net_profit, both.clearing.dispatch))
    nested = trial.market.auction.format.nested(bids)
    return Coalition(
        firms=[trial.market.firms[i].name for i in members],
        gain=gain,
        bids=[np.asarray(nested[i]).tolist() for i in members],
        price=float(both.clearing.price[1]),
        operator_payment=float(operator[1]),
        at_edge=at_edge,
        # A gain that nears a limit of its own adds less with each widening.
        only_range_bounds=at_edge and widest - wider > wider - gain,
        gain_in_wider_range=widest,
        effects=Effects(
            members_output=np.where(abs(output) > 1e-6 * before.demand, output, 0)[
                members
            ].tolist(),
            members_profit=[rounded(profit[i], before) for i in members],
            consumers_pay=rounded(consumers[1] - consumers[0], before),
            operator_pays=rounded(operator[1] - operator[0], before),
            others_profit=rounded(np.delete(profit, members).sum(), before),
        ),
    )


def _sentences(found: Coalition, who: str) -> str:
    if found.gain == 0:
        return f"The search found no gain for {who}."
    start = who if who.startswith(found.firms[0]) else who.capitalize()
    text, wider = f"{start} gain {number(found.gain)}", number(found.gain_in_wider_range)
    if found.only_range_bounds:
        text += f", and {wider} in a bid range 100 times wider, with no bound in sight"
    elif found.at_edge:
        text += f" at the edge of the bid range, and {wider} in one 100 times wider"
    if (effects := found.effects) is None:
        return f"{text}."
    if len(found.firms) == 2:
        moves = zip(found.firms, effects.members_output, effects.members_profit, strict=True)
        text += ". " + "; ".join(
            f"{name} produces {_change(output, ' MW')} and earns {_change(profit)}"
            for name, output, profit in moves
        )
    costs = [f"Consumers pay {_change(effects.consumers_pay)}"]
    if effects.operator_pays:
        costs.append(f"the operator pays {_change(effects.operator_pays)}")
    if effects.others_profit:
        costs.append(f"the other firms earn {_change(effects.others_profit)}")
    return f"{text}. {joined(costs)}."


def _change(amount: float, unit: str = "") -> str:
    if amount == 0:
        return "the same"
    return f"{number(abs(amount), 4)}{unit} {'more' if amount > 0 else 'less'}"
