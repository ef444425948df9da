"""One round from bids to net profit, for a batch of markets."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, broadcast_copy
from ..compiled import kernel
from ..errors import InputError
from ..model.fleet import CostTable
from ..model.market import Market
from ..model.offers import bounds_of, totals
from ..model.public import Auction
from .bids import LARGEST_BID, RUNAWAY_BID, SMALLEST_BID, checked_bids
from .clearing import Clearing
from .dispatch import cheapest_outputs
from .mechanisms.base import Mechanism, Pays
from .offers_clearing import clear_offers
from .one_bus import clear_deviations, clear_one_bus
from .true_costs import fill_costs, for_fleet, plant_costs

__all__ = ["LARGEST_BID", "RUNAWAY_BID", "SMALLEST_BID", "checked_bids"]


@dataclass(slots=True, eq=False)
class Settlement:
    """A cleared batch with each firm's accounts, `[markets, firms]`."""

    clearing: Clearing
    cost: Floats
    transfer: Floats
    net_profit: Floats

    @property
    def social_cost(self) -> Floats:
        """Production cost plus the value of demand not served, `[markets]`."""
        total: Floats = self.cost.sum(axis=1) + self.clearing.unserved_cost
        return total


@kernel
def _account(
    table: CostTable,
    payments: Floats,
    dispatch: Floats,
    revenue: Floats,
) -> tuple[Floats, Floats, Floats, bool]:
    """Costs, transfers, net profits, and whether a payment is not finite or a round empty."""
    markets, firms = dispatch.shape
    cost, transfer = np.empty((firms, markets)).T, np.empty((firms, markets)).T
    net_profit, output = np.empty((firms, markets)).T, np.zeros(markets)
    unusual = False
    for i in range(firms):
        fill_costs(table, i, dispatch, cost)
        for k in range(markets):
            paid = payments[k, i] - revenue[k, i]
            transfer[k, i], net_profit[k, i] = paid, revenue[k, i] - cost[k, i] + paid
            output[k] += dispatch[k, i]
            unusual |= not abs(paid) < np.inf
    for k in range(markets):
        unusual |= output[k] == 0
    return cost, transfer, net_profit, unusual


def clear(
    auction: Auction,
    mechanism: Mechanism,
    bids: Floats,
    demand: Floats,
    phi: Floats,
    available: Floats | None = None,
) -> Clearing:
    """Screen the bids and clear them. No true cost enters."""
    bids = mechanism.screen(bids, demand, available)
    if available is not None or auction.format.by_plant:
        return clear_offers(auction, bids, demand, phi, available, mechanism.traits.needs_absences)
    # Slopes at fixed capacities have kernels of their own, which are several times as fast.
    if auction.network is None:
        return clear_one_bus(auction, bids, demand, phi)
    from .dc.power_flow import clear_network

    return clear_network(auction, bids, demand, phi, mechanism.traits.needs_absences)


def account(market: Market, mechanism: Mechanism, clearing: Clearing) -> Settlement:
    """Pay each firm by the mechanism's rule, and take off its true cost."""
    if mechanism.traits.pays is Pays.UNKNOWN:
        payments = _checked_payments(mechanism, clearing)
    else:
        payments = np.asfortranarray(mechanism.payments(clearing))
    if clearing.outputs is None:
        cost, transfer, net_profit, unusual = for_fleet(market.fleet, _account)(
            market.fleet.table, payments, clearing.dispatch, clearing.revenue
        )
    else:
        cost, transfer = (
            _true_costs(market, clearing, clearing.outputs),
            payments - clearing.revenue,
        )
        unusual = True
    if unusual:
        _correct_transfers(market, mechanism, clearing, transfer)
        net_profit = clearing.revenue - cost + transfer
    return Settlement(clearing, cost, transfer, net_profit)


def _true_costs(market: Market, clearing: Clearing, outputs: Floats) -> Floats:
    plants, kind = market.plants, market.auction.format
    if kind.by_plant:
        return plant_costs(
            plants.fleet.table, outputs, bounds_of(kind.segments.plant), plants.owner
        )
    offers = plants.true_offers(len(outputs), clearing.available)
    return totals(offers.cost(cheapest_outputs(offers, clearing.dispatch)), offers.owner)


def _correct_transfers(
    market: Market, mechanism: Mechanism, clearing: Clearing, transfer: Floats
) -> None:
    """Nobody is paid in a rejected round, and a firm that nothing could replace gets a set sum."""
    # The price alone does not show a rejection, since on a network 0 can be a real price.
    transfer[(clearing.price == 0) & ~clearing.dispatch.any(axis=1)] = 0.0
    undefined = ~np.isfinite(transfer)
    if not undefined.any():
        return
    for _, firm in np.argwhere(undefined & (clearing.cost_without < np.inf)):
        raise InputError(
            f"the mechanism {mechanism.name} pays {market.firms[firm].name} an amount that is not "
            "finite; make it finite for every bid, zero included"
        )
    np.copyto(transfer, market.auction.sole_bidder_transfer, where=undefined)


def _checked_payments(mechanism: Mechanism, clearing: Clearing) -> Floats:
    with np.errstate(all="ignore"):  # `account` names the firm if a payment is not finite
        payments = np.array(mechanism.payments(clearing), dtype=np.float64, order="F")
    if payments.shape != clearing.dispatch.shape:
        raise InputError(
            f"the mechanism {mechanism.name} returned payments of shape {payments.shape}; "
            f"return {clearing.dispatch.shape}: a row per market and a column per firm"
        )
    return payments


def settle_batch(
    market: Market,
    mechanism: Mechanism,
    bids: Floats,
    demand: ArrayLike,
    phi: ArrayLike,
    available: Floats | None = None,
) -> Settlement:
    """Settle `bids[markets, columns]`, with `available[markets, plants]` MW or at capacity.

    `demand` and `phi` are broadcast to the batch.
    """
    bids = np.array(bids, dtype=np.float64, order="C")
    demands = broadcast_copy(demand, bids.shape[:1])
    phis = broadcast_copy(phi, (len(bids), len(market.firms)))
    clearing = clear(market.auction, mechanism, bids, demands, phis, available)
    return account(market, mechanism, clearing)


def deviation_profits(
    market: Market,
    mechanism: Mechanism,
    bids: Floats,
    new_bids: Floats,
    demand: ArrayLike,
    phi: ArrayLike,
    available: Floats | None = None,
) -> Floats:
    """Each firm's net profit, were it alone to switch from `bids` to its part of `new_bids`."""
    bids, new_bids = broadcast_copy(bids, bids.shape), broadcast_copy(new_bids, bids.shape)
    demands = broadcast_copy(demand, bids.shape[:1])
    phis = broadcast_copy(phi, (len(bids), len(market.firms)))
    plain_slopes = available is None and not market.auction.format.by_plant
    if plain_slopes and mechanism.traits.pays is not Pays.UNKNOWN:
        old, new = mechanism.accept(bids, demands), mechanism.accept(new_bids, demands)
        if market.network is None:
            clearing = clear_deviations(market.auction, old, new, demands, phis)
        else:
            from .dc.power_flow import clear_network_deviations

            absences = mechanism.traits.needs_absences
            clearing = clear_network_deviations(market.auction, old, new, demands, phis, absences)
        return account(market, mechanism, clearing).net_profit
    profits = np.empty(phis.shape)
    for firm, own in enumerate(market.auction.columns):
        changed = bids.copy()
        changed[:, own] = new_bids[:, own]
        profits[:, firm] = firm_profit(market, mechanism, changed, demands, phis, firm, available)
    return profits


def firm_profit(
    market: Market,
    mechanism: Mechanism,
    bids: Floats,
    demand: ArrayLike,
    phi: ArrayLike,
    firm: int,
    available: Floats | None = None,
) -> Floats:
    """One firm's net profit in each market."""
    auction = market.auction
    if market.network is None or mechanism.traits.pays is not Pays.SAVINGS:
        return settle_batch(market, mechanism, bids, demand, phi, available).net_profit[:, firm]
    from .dc import offers_flow, power_flow

    # A built-in rule pays a firm without regard to its rivals' absences, so they are not solved.
    bids, demands = broadcast_copy(bids, bids.shape), broadcast_copy(demand, bids.shape[:1])
    phis = broadcast_copy(phi, (len(bids), len(market.firms)))
    if available is None and not auction.format.by_plant:
        clearing = power_flow.clear_network(auction, bids, demands, phis, False)
        power_flow.solve_absence(auction, clearing, firm)
    else:
        clearing = clear_offers(auction, bids, demands, phis, available, False)
        offers_flow.solve_absence(auction, clearing, firm)
    return account(market, mechanism, clearing).net_profit[:, firm]
