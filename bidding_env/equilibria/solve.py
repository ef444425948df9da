"""The equilibria of a market. No point is returned as one unless its gains are zero."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..auction.dispatch import competitive_bids, efficient_dispatch
from ..auction.mechanisms import MechanismLike, find_mechanism
from ..auction.mechanisms.base import Mechanism, Pays
from ..auction.mechanisms.recovery import Recovery
from ..auction.mechanisms.uniform import Uniform
from ..auction.settlement import checked_bids
from ..errors import InputError, joined
from ..model.market import Market
from ..records import plain
from .dynamics import iterate
from .nash import first_order_candidates, pivotal_candidates
from .outcome import Outcome, assess
from .phi import resolve_phi
from .responses import Responder, lines_can_bind
from .ties import tied_firms

_REJECTED = "all-zero bids are rejected"


@dataclass(frozen=True, eq=False)
class Equilibria:
    """A market's three equilibria. Where one is None, `notes` says why.

    `competitive` and `nash` are settled without the transfer, so the gains of `competitive` show
    what market power is worth there. `efficient` is settled with it, at `phi`.
    """

    firms: list[str]
    phi: float | Floats
    notes: list[str]
    competitive: Outcome
    nash: Outcome | None
    efficient: Outcome | None

    def to_dict(self) -> dict[str, Any]:
        return {f.name: plain(getattr(self, f.name)) for f in dataclasses.fields(self)}


def settle(market: Market, bids: ArrayLike, mechanism: MechanismLike = None) -> Outcome:
    """Settle one round, and find what each firm could gain by deviating from it."""
    values = checked_bids(market, bids)
    if values.ndim != 1:
        raise InputError(f"bids has shape {values.shape}; give one bid per firm")
    rule = find_mechanism(mechanism, market)
    if not rule.accept(values[None], np.array([market.demand])).any():
        raise InputError("all bids are zero, so the market rejects them; give one above zero")
    return assess(market, rule, values, resolve_phi(market))


def solve(market: Market) -> Equilibria:
    """The competitive equilibrium, the Nash one, and the efficient one with the transfer."""
    phi = resolve_phi(market)
    competitive, notes = competitive_equilibrium(market)
    nash, nash_notes = find_equilibrium(market, Uniform(), phi)
    efficient, efficient_notes = find_equilibrium(market, Recovery(), phi)
    notes = [*market.notes, *notes, *nash_notes, *efficient_notes]
    return Equilibria(market.names, phi, notes, competitive, nash, efficient)


def competitive_equilibrium(market: Market) -> tuple[Outcome, list[str]]:
    """The least-cost dispatch at the prices that support it, and notes on it."""
    demand = np.array([market.demand])
    prices, dispatch = (part[0] for part in efficient_dispatch(market, demand))
    method = "least total cost"
    outcome = assess(market, Uniform(), competitive_bids(market, demand)[0], 0.0, method=method)
    notes = []
    if not dispatch.any():  # settled, these bids would be a rejected round
        price = float(prices.max())
        backed_off = market.demand_slope * price
        shed = market.demand - backed_off if price == market.price_cap else 0.0
        outcome = dataclasses.replace(
            outcome, price=price, shed=shed, social_cost=price * (backed_off / 2 + shed),
            bus_prices=None if outcome.bus_prices is None else outcome.bus_prices + price,
        )  # fmt: skip
        notes.append(
            f"No firm produces: demand pays at most {price:,.6g}, which covers no marginal cost. "
            "Check the units of the price cap and the demand."
        )
    if tied := [market.names[i] for i in np.flatnonzero(tied_firms(market, prices)[0])]:
        notes.append(
            f"{joined(tied, 5)} have the same flat cost at the margin. They share its output by "
            "capacity here; any other split costs the same."
        )
    if outcome.shed > 0:
        notes.append(f"Even at least cost, {outcome.shed:,.6g} MW is shed at the price cap.")
    if not prices.any():
        notes.append(
            "The competitive price is zero, because plants without costs can meet all demand. No "
            "finite bid supplies anything at that price, so its bids and gains are undefined, and "
            "a rule for phi uses their limit."
        )
        undefined, cost = np.full(len(prices), np.nan), market.fleet.total(dispatch[None])[0]
        bids, nothing = np.where(dispatch > 0, np.inf, 0.0), np.zeros(len(prices))
        outcome = dataclasses.replace(
            outcome, price=0.0, social_cost=float(cost.sum()), nash_conv=np.nan, bids=bids,
            dispatch=dispatch, revenue=nothing, cost=cost, net_profit=nothing - cost,
            gains=undefined, best_bids=undefined, effective_bids=bids, lerner=undefined,
            modified_lerner=undefined, consumer_payment=0.0,
        )  # fmt: skip
    return outcome, notes


def find_equilibrium(
    market: Market, mechanism: Mechanism, phi: float | Floats
) -> tuple[Outcome | None, list[str]]:
    """A checked pure equilibrium under `mechanism`, or None; and notes on it, or on why not."""
    traits = mechanism.traits
    if traits.pays is Pays.SAVINGS:
        return _efficient(market, mechanism, phi)
    title = "Nash equilibrium " + (
        "without the transfer" if traits == Uniform.traits else f"under {mechanism.name}"
    )
    unchecked = market.price_cap is None and market.demand_slope == 0
    if (
        unchecked
        and len(market.firms) < 3
        and traits.pays is not Pays.UNKNOWN
        and not traits.screens_bids
    ):
        return None, [
            f"There is no {title}: with fewer than three firms, fixed demand and no price cap, "
            "each firm gains by bidding less than its rival, and the price rises without end."
        ]
    if Responder(market, mechanism).kind == "lower bound":
        return None, [
            f"No {title} was sought: the network is too large to search every firm's bids, so no "
            "candidate could be checked. One may exist; clear on one bus to look for it there."
        ]
    closest = None
    for bids, method in _candidates(market, mechanism, phi):
        outcome = assess(market, mechanism, bids, phi, method=method)
        if outcome.is_equilibrium and outcome.dispatch.any():
            return outcome, _caveats(market, outcome, title)
        if closest is None or outcome.nash_conv < closest.nash_conv:
            closest = outcome
    assert closest is not None
    prices, dispatch = efficient_dispatch(market, np.array([market.demand]))
    if not dispatch.any():
        return None, [f"There is no {title}: no firm can cover its costs, and {_REJECTED}."]
    if not prices.any():
        return None, [
            f"No {title} was found. Plants without costs can meet all demand, and their owners "
            "undercut each other without end."
        ]
    top_gainer = int(closest.gains.argmax())
    cause = "Profit can have several peaks here, so a pure one may not exist."
    if unchecked and traits.pays is not Pays.UNKNOWN:
        cause = "Firms without costs, or without rivals, have no finite best bid."
    return None, [
        f"No {title} was found. {cause} At the closest point tried ({closest.method}; price "
        f"{closest.price:,.6g}), {market.names[top_gainer]} still gains "
        f"{closest.gains[top_gainer]:,.6g}, by {closest.gains_method}."
    ]


def _efficient(
    market: Market, mechanism: Mechanism, phi: float | Floats
) -> tuple[Outcome | None, list[str]]:
    prices, dispatch = (part[0] for part in efficient_dispatch(market, np.array([market.demand])))
    producing, none = dispatch > 0, "There is no efficient equilibrium with the transfer"
    if np.any(producing & (prices <= 0)):
        return None, [
            f"{none}: a firm would have to produce at a price of zero, with no finite bid."
        ]
    if not producing.any():
        return None, [f"{none}: no firm produces at least cost, and {_REJECTED}."]
    bids = dispatch / np.where(producing, prices, 1.0)
    outcome = assess(market, mechanism, bids, phi, method="the competitive bids q*/p*")
    if outcome.is_equilibrium:
        return outcome, []
    top_gainer = int(outcome.gains.argmax())
    name, gain = market.names[top_gainer], outcome.gains[top_gainer]
    if gain == np.inf:
        return None, [
            f"{none}: only {name} produces at least cost, and with no rival bid and no price cap "
            "it can raise the price without end."
        ]
    return None, [f"{none}: at the competitive bids {name} gains {gain:,.6g} by deviating."]


def _candidates(
    market: Market, mechanism: Mechanism, phi: float | Floats
) -> Iterator[tuple[Floats, str]]:
    demand, kind = np.array([market.demand]), mechanism.traits.pays
    start = competitive_bids(market, demand)[0]
    if mechanism.traits.screens_bids:
        start = mechanism.floors(demand)[0]
        yield start, "the lowest bids that pass"
    elif kind is Pays.UNKNOWN:
        yield start, "the competitive bids q*/p*"
    for bids, method in first_order_candidates(market):
        if kind is not Pays.OFFER:
            yield bids, method
        if kind is not Pays.PRICE:
            yield bids / 2, f"half the bids that meet the uniform price's {method}"
        if not mechanism.traits.screens_bids:
            start = bids
    yield from pivotal_candidates(market)
    # A round of turns costs about n^2 steps, and many more where each response is a search.
    network = market.network if lines_can_bind(market, market.demand) else None
    effort = 3e4 if network is None and market.fleet.piecewise else 3e3
    if not Responder(market, mechanism).exact:
        effort = 600 if network is None else 200 if len(network.buses) <= 10 else 70
    count = len(market.firms)
    rounds = int(min(effort / count / max(count / 10, 1), 300))
    if rounds >= 2:
        status, played, last = iterate(market, mechanism, start, phi, rounds, 1e-12)
        yield last, f"best responses in turn, {status} after {played} rounds"
    else:
        yield start, "one candidate; the market is too large for best responses in turn"


def _caveats(market: Market, outcome: Outcome, title: str) -> list[str]:
    notes = []
    if np.any(outcome.dispatch >= market.auction.capacities * (1 - 1e-9)) or (
        outcome.price == market.price_cap
    ):
        notes.append(
            f"The {title} ({outcome.method}) need not be the only one, since a capacity or the "
            "cap binds. A firm at capacity has many equilibrium bids: compare outcomes, not bids."
        )
    if outcome.gains_kind != "exact":
        notes.append(f"The {title} was checked by {outcome.gains_method}, which is not a proof.")
    return notes
