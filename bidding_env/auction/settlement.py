"""One round from bids to net profit, for a batch of markets."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, broadcast_copy
from ..compiled import helper, kernel
from ..errors import InputError
from ..model.market import Market
from ..model.pieces import fill_costs
from ..model.public import Auction
from .clearing import Clearing
from .mechanisms.base import Mechanism, Pays
from .one_bus import clear_deviations, clear_one_bus

# Outside this range, squares of bids and prices overflow.
SMALLEST_BID, LARGEST_BID = 1e-100, 1e100
# Firms without costs outbid each other until the limit stops them, which is no equilibrium.
RUNAWAY_BID = LARGEST_BID / 2
COST, TRANSFER, NET_PROFIT = range(3)


@dataclass(slots=True, eq=False)
class Settlement:
    """A cleared batch with its `accounts[kind, firms, markets]`, read as `[markets, firms]`."""

    clearing: Clearing
    accounts: Floats

    @property
    def cost(self) -> Floats:
        return self.accounts[COST].T  # type: ignore[no-any-return]

    @property
    def transfer(self) -> Floats:
        return self.accounts[TRANSFER].T  # type: ignore[no-any-return]

    @property
    def net_profit(self) -> Floats:
        return self.accounts[NET_PROFIT].T  # type: ignore[no-any-return]

    @property
    def social_cost(self) -> Floats:
        """Production cost plus the value of demand not served, `[markets]`."""
        total: Floats = self.cost.sum(axis=1) + self.clearing.unserved_cost
        return total


@helper
def _book(accounts: Floats, i: int, k: int, revenue: float, transfer: float) -> None:
    accounts[TRANSFER, i, k] = transfer
    accounts[NET_PROFIT, i, k] = revenue - accounts[COST, i, k] + transfer


@kernel
def _account(
    table: Any,
    payments: Floats,
    dispatch: Floats,
    revenue: Floats,
    cost_without: Floats,
    price: Floats,
    sole_bidder_transfer: Floats,
    accounts: Floats,
) -> int:
    """Fill `accounts`, and return a firm whose payment is not finite, or -1."""
    markets, firms = dispatch.shape
    odd = False
    for i in range(firms):
        fill_costs(table, i, dispatch, accounts[COST, i])
        for k in range(markets):
            transfer = payments[k, i] - revenue[k, i]
            odd |= (price[k] == 0) | (not abs(transfer) < np.inf)
            _book(accounts, i, k, revenue[k, i], transfer)
    for k in range(markets if odd else 0):
        rejected = price[k] == 0
        for i in range(firms if rejected else 0):  # on a network, 0 can be a real price
            rejected = rejected and dispatch[k, i] == 0
        for i in range(firms):
            if rejected:  # nobody is paid
                _book(accounts, i, k, revenue[k, i], 0.0)
            elif not abs(accounts[TRANSFER, i, k]) < np.inf:
                if cost_without[k, i] < np.inf:
                    return i
                _book(accounts, i, k, revenue[k, i], sole_bidder_transfer[i])
    return -1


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
    fleet, (markets, firms) = market.fleet, payments.shape
    accounts = np.empty((3, firms, markets))
    firm = fleet.runnable(_account)(
        fleet.table,
        payments,
        clearing.dispatch,
        clearing.revenue,
        clearing.cost_without,
        clearing.price,
        market.auction.sole_bidder_transfer,
        accounts,
    )
    if firm >= 0:
        raise InputError(
            f"the mechanism {mechanism.name} pays {market.firms[firm].name} an amount that is not "
            "finite; make it finite for every bid, zero included"
        )
    return Settlement(clearing, accounts)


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
