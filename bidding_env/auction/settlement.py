"""One round from bids to net profit, for a batch of markets."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, broadcast_copy
from ..compiled import kernel
from ..errors import InputError
from ..model.fleet import CostTable
from ..model.market import Market
from ..model.public import Auction
from .clearing import Clearing
from .mechanisms.base import Mechanism, Pays
from .one_bus import clear_deviations, clear_one_bus
from .true_costs import fill_costs, for_fleet

# Outside this range, squares of bids and prices overflow.
SMALLEST_BID, LARGEST_BID = 1e-100, 1e100
# Firms without costs outbid each other until the limit stops them, which is no equilibrium.
RUNAWAY_BID = LARGEST_BID / 2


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
    auction: Auction, mechanism: Mechanism, bids: Floats, demand: Floats, phi: Floats
) -> Clearing:
    """Screen the bids and clear them. No true cost enters."""
    bids = mechanism.accept(bids, demand)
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
    fleet = market.fleet
    cost, transfer, net_profit, unusual = for_fleet(fleet, _account)(
        fleet.table, payments, clearing.dispatch, clearing.revenue
    )
    if unusual:
        _correct_transfers(market, mechanism, clearing, transfer)
        net_profit = clearing.revenue - cost + transfer
    return Settlement(clearing, cost, transfer, net_profit)


def _correct_transfers(
    market: Market, mechanism: Mechanism, clearing: Clearing, transfer: Floats
) -> None:
    """Nobody is paid in a rejected round, and a firm that nothing could replace gets a set sum."""
    # The price alone does not show a rejection, since on a network 0 can be a real price.
    transfer[(clearing.price == 0) & ~clearing.dispatch.any(axis=1)] = 0.0
    undefined = ~np.isfinite(transfer)
    for _, firm in np.argwhere(undefined & (clearing.cost_without < np.inf)):
        raise InputError(
            f"the mechanism {mechanism.name} pays {market.firms[firm].name} an amount that is not "
            "finite; make it finite for every bid, zero included"
        )
    np.copyto(transfer, market.auction.sole_bidder_transfer, where=undefined)


def _checked_payments(mechanism: Mechanism, clearing: Clearing) -> Floats:
    with np.errstate(all="ignore"):  # `account` names the firm if a payment is not finite
        payments = np.array(mechanism.payments(clearing), dtype=np.float64, order="F")
    if payments.shape != clearing.bids.shape:
        raise InputError(
            f"the mechanism {mechanism.name} returned payments of shape {payments.shape}; "
            f"return {clearing.bids.shape}: a row per market and a column per firm"
        )
    return payments


def settle_batch(
    market: Market, mechanism: Mechanism, bids: Floats, demand: ArrayLike, phi: ArrayLike
) -> Settlement:
    """Settle `bids[markets, firms]`. `demand` and `phi` are broadcast to the batch."""
    bids = np.array(bids, dtype=np.float64, order="C")
    demands, phis = broadcast_copy(demand, bids.shape[:1]), broadcast_copy(phi, bids.shape)
    return account(market, mechanism, clear(market.auction, mechanism, bids, demands, phis))


def deviation_profits(
    market: Market,
    mechanism: Mechanism,
    bids: Floats,
    new_bids: Floats,
    demand: ArrayLike,
    phi: ArrayLike,
) -> Floats:
    """Each firm's net profit, were it alone to switch from `bids` to its entry of `new_bids`."""
    bids, new_bids = broadcast_copy(bids, bids.shape), broadcast_copy(new_bids, bids.shape)
    demands, phis = broadcast_copy(demand, bids.shape[:1]), broadcast_copy(phi, bids.shape)
    if mechanism.traits.pays is not Pays.UNKNOWN:
        old, new = mechanism.accept(bids, demands), mechanism.accept(new_bids, demands)
        if market.network is None:
            clearing = clear_deviations(market.auction, old, new, demands, phis)
        else:
            from .dc.power_flow import clear_network_deviations

            absences = mechanism.traits.needs_absences
            clearing = clear_network_deviations(market.auction, old, new, demands, phis, absences)
        return account(market, mechanism, clearing).net_profit
    profits = np.empty(bids.shape)
    for firm in range(bids.shape[1]):
        changed = bids.copy()
        changed[:, firm] = new_bids[:, firm]
        profits[:, firm] = firm_profit(market, mechanism, changed, demands, phis, firm)
    return profits


def firm_profit(
    market: Market, mechanism: Mechanism, bids: Floats, demand: ArrayLike, phi: ArrayLike, firm: int
) -> Floats:
    """One firm's net profit in each market."""
    if market.network is None or mechanism.traits.pays is not Pays.SAVINGS:
        return settle_batch(market, mechanism, bids, demand, phi).net_profit[:, firm]
    from .dc.power_flow import clear_network, solve_absence

    # A built-in rule pays a firm without regard to its rivals' absences, so they are not solved.
    demands, phis = broadcast_copy(demand, bids.shape[:1]), broadcast_copy(phi, bids.shape)
    clearing = clear_network(market.auction, broadcast_copy(bids, bids.shape), demands, phis, False)
    solve_absence(market.auction, clearing, firm)
    return account(market, mechanism, clearing).net_profit[:, firm]


def checked_bids(market: Market, bids: ArrayLike, field: str = "bids") -> Floats:
    """`bids[..., firms]` as floats, or an error that names the firm whose bid is unusable."""
    count = len(market.firms)
    try:
        values = np.array(bids, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{field} is {bids!r}; give {count} numbers, one per firm") from None
    if values.ndim == 0 or values.shape[-1] != count:
        given = values.shape[-1] if values.ndim else 1
        raise InputError(f"{field} has {given} value(s); give {count}, one per firm")
    usable = (values == 0) | ((values >= SMALLEST_BID) & (values <= LARGEST_BID))
    if not usable.all():
        where = np.argwhere(~usable)[0]
        raise InputError(
            f"the bid of {market.firms[where[-1]].name} is {values[tuple(where)]}; "
            f"give 0, or a number from {SMALLEST_BID:g} to {LARGEST_BID:g}"
        )
    return values
