"""How the efficient equilibrium moves with phi, or with one firm's cost."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..auction.mechanisms.recovery import Recovery
from ..equilibria.phi import resolve_phi
from ..equilibria.solve import find_equilibrium
from ..errors import InputError, choice, integer, number
from ..model.costs import Cost
from ..model.firm import Firm
from ..model.market import Market
from ..readers import MarketLike, load_market
from ..records import plain_fields

_PER_MARKET = ("price", "social_cost")
_PER_FIRM = ("bids", "dispatch", "revenue", "cost", "transfer", "net_profit", "modified_lerner")


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """The efficient equilibrium, transfer on, at each of `values`.

    `values`, `price` and `social_cost` are `[points]`; the other arrays are `[points, firms]`. A
    point without that equilibrium is NaN throughout, and `notes` says why.
    """

    firms: list[str]
    values: Floats
    phi: Floats
    price: Floats
    social_cost: Floats
    bids: Floats
    dispatch: Floats
    revenue: Floats
    cost: Floats
    transfer: Floats
    net_profit: Floats
    modified_lerner: Floats
    notes: list[str]

    def to_dict(self) -> dict[str, object]:
        """Plain data for strict JSON, with None for NaN."""
        return plain_fields(self)


def sweep_phi(market: MarketLike, phis: Iterable[float]) -> Sensitivity:
    """The efficient equilibrium at each phi, the same for every firm."""
    market = load_market(market)
    return _sweep(market, "phi", _points("phis", phis), lambda phi: market.replace(phi=phi))


def sweep_cost(
    market: MarketLike,
    firm: int | str,
    values: Iterable[float],
    cost: Callable[[float], Cost] | None = None,
) -> Sensitivity:
    """The efficient equilibrium as one firm's cost changes. A rule for phi applies at each point.

    Args:
        firm: its name, or its position from 0.
        values: the factors by which its whole cost is multiplied; or the arguments of `cost`.
        cost: the firm's cost at a value, such as `lambda c2: Quadratic(c2, 10)`.
    """
    market = load_market(market)
    if isinstance(firm, str):
        position = market.names.index(choice("firm", firm, market.names))
    else:
        position = integer("firm", firm, 0, len(market.firms) - 1)
    if cost is not None and not callable(cost):
        raise InputError(f"cost is {cost!r}; give a function that returns a cost for each value")
    own = market.firms[position]

    def market_at(value: float) -> Market:
        curve = cost(value) if cost else own.cost.scaled(number("a cost factor", value))
        firms = list(market.firms)
        firms[position] = Firm(own.name, curve, own.capacity, own.bus)
        return market.replace(firms=firms)

    return _sweep(market, "the value", _points("values", values), market_at)


def _points(field: str, values: Iterable[float]) -> list[float]:
    try:
        points = [number(f"an entry of {field}", value, -math.inf) for value in values]
    except TypeError:
        points = []
    if not points:
        raise InputError(f"{field} is {values!r}; give a list of one or more numbers")
    return points


def _sweep(
    market: Market, parameter: str, values: list[float], market_at: Callable[[float], Market]
) -> Sensitivity:
    shape = (len(values), len(market.firms))
    phis = np.full(shape, np.nan)
    columns = {name: np.full(len(values), np.nan) for name in _PER_MARKET}
    columns |= {name: np.full(shape, np.nan) for name in _PER_FIRM}
    noted: dict[str, list[float]] = {}
    for k, value in enumerate(values):
        changed = market_at(value)
        phi = resolve_phi(changed)
        outcome, notes = find_equilibrium(changed, Recovery(), phi)
        for note in notes:
            noted.setdefault(note, []).append(value)
        if outcome is not None:
            phis[k] = phi
            for name, column in columns.items():
                column[k] = getattr(outcome, name)
    notes = [f"{note} This is where {parameter} is {_listed(at)}." for note, at in noted.items()]
    return Sensitivity(market.names, np.array(values), phis, notes=notes, **columns)


def _listed(values: list[float]) -> str:
    if len(values) > 5:
        return f"one of {len(values)} points from {min(values):g} to {max(values):g}"
    return " or ".join(f"{value:g}" for value in values)
