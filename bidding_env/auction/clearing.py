"""What the operator knows after a round. True costs are not in it."""

from dataclasses import dataclass

from ..arrays import Floats


@dataclass(slots=True, eq=False)
class Clearing:
    """A batch of cleared rounds: all that a payment rule may use.

    A bid `b` declares the cost `q^2 / (2 b)`. Demand that backs off and load that is shed count
    as suppliers, so their cost is part of `others_cost` and `cost_without`.

    Attributes:
        bids: `[markets, firms]`, as accepted.
        demand: `[markets]`, at a price of zero.
        phi: `[markets, firms]`.
        price: `[markets]`; on a network the mean over load. 0 in a rejected round.
        dispatch: `[markets, firms]`.
        revenue: `[markets, firms]`, the price at the firm's bus times its dispatch.
        others_cost: `[markets, firms]`, everyone else's declared cost in this dispatch.
        cost_without: `[markets, firms]`, the least declared cost of the round without the firm;
            infinite where nothing could replace it.
        shed: `[markets]`, the load that goes unserved at the price cap.
        unserved_cost: `[markets]`, the value of all demand that is not served.
        bus_prices: `[markets, buses]`, on a network.
        withdrawals: `[markets, buses]`, the load served, on a network.
    """

    bids: Floats
    demand: Floats
    phi: Floats
    price: Floats
    dispatch: Floats
    revenue: Floats
    others_cost: Floats
    cost_without: Floats
    shed: Floats
    unserved_cost: Floats
    bus_prices: Floats | None = None
    withdrawals: Floats | None = None
