"""One settled round, with the evidence of how far it is from an equilibrium."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Floats, broadcast_copy
from ..auction.mechanisms.base import Mechanism, Pays
from ..auction.settlement import RUNAWAY_BID, Settlement, deviation_profits, settle_batch
from ..model.market import Market
from ..records import plain
from .responses import GainsKind, Responder

# Gains below this share of the money in the round are rounding.
EXACT_TOLERANCE, SEARCH_TOLERANCE = 1e-9, 1e-6


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a set of bids brings about. Arrays are in firm order; NaN means undefined.

    Attributes:
        price: the clearing price; on a network, the mean over load.
        social_cost: production cost plus the value of demand not served.
        nash_conv: the sum of `gains`; zero exactly at an equilibrium.
        gains: what each firm would add to its net profit by its best deviation alone.
        best_bids: those deviations. `gains_method` says in words how they were found.
        gains_kind: `exact`; `search`, which is no proof; or `lower bound`, from a coarse search.
        effective_bids: output over price, which is the bid unless the firm is at capacity.
        lerner: `1 - C' / p`.
        modified_lerner: the same with the transfer's slope taken off the marginal cost.
        consumer_payment: what the demand that is served pays at market prices.
        shed: load not served at the price cap, in MW.
        method: how the bids were found.
        bus_prices, flows, congested, congestion_rent: on a network, in the order of its buses and
            lines; `congested` holds the positions of the lines at their limits.
    """

    mechanism: str
    demand: float
    price: float
    social_cost: float
    nash_conv: float
    bids: Floats
    dispatch: Floats
    revenue: Floats
    cost: Floats
    transfer: Floats
    net_profit: Floats
    gains: Floats
    best_bids: Floats
    effective_bids: Floats
    lerner: Floats
    modified_lerner: Floats
    consumer_payment: float
    shed: float
    gains_method: str
    method: str = "given"
    bus_prices: Floats | None = None
    flows: Floats | None = None
    congested: list[int] | None = None
    congestion_rent: float | None = None
    gains_kind: GainsKind = "search"

    @property
    def operator_payment(self) -> float:
        """Subsidies less taxes."""
        return float(self.transfer.sum())

    @property
    def is_equilibrium(self) -> bool:
        """Whether no firm gains more than rounding by deviating."""
        if self.gains_kind == "lower bound":  # it can refute an equilibrium, but not show one
            return False
        if self.bids.max() > RUNAWAY_BID:
            return False
        exact = self.gains_kind == "exact" and not self.congested
        return self.gains_within(EXACT_TOLERANCE if exact else SEARCH_TOLERANCE)

    def gains_within(self, share: float) -> bool:
        """Whether no firm's gain exceeds this share of the money in the round."""
        money = self.revenue.sum() + self.cost.sum() + 1e-4 * np.abs(self.transfer).sum()
        return bool(self.gains.max() <= share * money)

    def to_dict(self) -> dict[str, Any]:
        """Plain data for strict JSON, with None for what is infinite or undefined."""
        fields = {f.name: getattr(self, f.name) for f in dataclasses.fields(self)}
        fields["operator_payment"] = self.operator_payment
        return {name: plain(value) for name, value in fields.items() if value is not None}


def firm_prices(market: Market, settlement: Settlement) -> Floats:
    """The price that each firm faces, `[markets, firms]`."""
    clearing = settlement.clearing
    if clearing.bus_prices is not None:
        return clearing.bus_prices[:, market.auction.buses]
    return broadcast_copy(clearing.price[:, None], clearing.bids.shape)


def effective_bids(market: Market, settlement: Settlement) -> Floats:
    """Output over price, `[markets, firms]`; the bid itself where the price is not positive."""
    prices, clearing = firm_prices(market, settlement), settlement.clearing
    return np.divide(clearing.dispatch, prices, out=clearing.bids.copy(), where=prices > 0)


def assess(
    market: Market,
    mechanism: Mechanism,
    bids: Floats,
    phi: float | Floats,
    demand: float | None = None,
    method: str = "given",
) -> Outcome:
    """Settle `bids[firms]`, and find each firm's best deviation from them."""
    load = market.demand if demand is None else float(demand)
    batch = broadcast_copy(bids, (1, len(market.firms)))
    settled = settle_batch(market, mechanism, batch, load, phi)
    clearing, responder = settled.clearing, Responder(market, mechanism)
    best = responder(batch, clearing.demand, clearing.phi, np.arange(batch.shape[1]))
    reached = deviation_profits(market, mechanism, batch, best, load, phi)[0]
    alone = np.count_nonzero(clearing.bids) == (clearing.bids[0] > 0)
    # With no rival bidding, a zero bid voids the round, and the tax with it.
    walks_away = alone & (reached < 0)
    best[0, walks_away], reached[walks_away] = 0.0, 0.0
    gains = np.maximum(reached - settled.net_profit[0], 0.0)
    if market.price_cap is None and market.demand_slope == 0 and _unbounded_alone(mechanism):
        gains[alone], best[0, alone] = np.inf, np.nan

    prices = firm_prices(market, settled)[0]
    lerner = 1 - market.fleet.marginal(clearing.dispatch)[0] / np.where(prices > 0, prices, np.nan)
    extra: dict[str, Any] = {}
    paid = float(clearing.revenue.sum())
    if market.network is not None:
        from ..auction.dc.power_flow import describe_flows

        extra = describe_flows(market.auction, clearing)
        paid += extra["congestion_rent"]
    return Outcome(
        mechanism=mechanism.name,
        demand=load,
        price=float(clearing.price[0]),
        social_cost=float(settled.social_cost[0]),
        nash_conv=float(gains.sum()),
        bids=batch[0],
        dispatch=clearing.dispatch[0],
        revenue=clearing.revenue[0],
        cost=settled.cost[0],
        transfer=settled.transfer[0],
        net_profit=settled.net_profit[0],
        gains=gains,
        best_bids=best[0],
        effective_bids=effective_bids(market, settled)[0],
        lerner=lerner,
        modified_lerner=lerner + _transfer_slope(market, mechanism, settled, extra),
        consumer_payment=paid,
        shed=float(clearing.shed[0]),
        gains_method=responder.method,
        gains_kind=responder.kind,
        method=method,
        **extra,
    )


def _unbounded_alone(mechanism: Mechanism) -> bool:
    return mechanism.traits.pays is not Pays.UNKNOWN and not mechanism.traits.screens_bids


def _transfer_slope(
    market: Market, mechanism: Mechanism, settled: Settlement, network: dict[str, Any]
) -> Floats:
    """The transfer's derivative in a firm's output, over the price: `q / (S p)`.

    `S` is the slope of the supply that gives way as the firm produces more.
    """
    clearing, kind = settled.clearing, mechanism.traits.pays
    bids, price = clearing.bids[0], clearing.price[0]
    if kind is Pays.PRICE or (kind is Pays.SAVINGS and clearing.shed[0] > 0):
        return np.zeros(len(bids))
    if kind is not Pays.SAVINGS or price == 0 or network.get("congested"):
        return np.full(len(bids), np.nan)
    following = np.where(bids * price <= market.auction.capacities * (1 + 1e-9), bids, 0.0)
    before = np.concatenate([[0.0], np.cumsum(following)[:-1]])
    after = np.concatenate([np.cumsum(following[::-1])[::-1][1:], [0.0]])
    rivals = before + after + market.demand_slope
    return clearing.dispatch[0] / (price * np.where(rivals > 0, rivals, np.nan))  # type: ignore[no-any-return]
