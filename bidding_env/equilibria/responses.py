"""Best responses under any mechanism, by the best method that applies."""

from typing import Literal, TypeAlias

import numpy as np

from ..arrays import Floats, Ints
from ..auction.mechanisms.base import Mechanism, Pays
from ..auction.settlement import LARGEST_BID
from ..auction.true_costs import for_fleet
from ..model.market import Market
from . import exact, search

GainsKind: TypeAlias = Literal["exact", "search", "lower bound"]
_METHODS = {
    "exact": "exact best responses",
    "search": search.METHOD,
    "lower bound": search.COARSE_METHOD,
}
_NO_FLOORS = np.empty((0, 0))


def lines_can_bind(market: Market, peak: float) -> bool:
    """False if the market plays as on one bus, whatever the bids, at demand up to `peak`."""
    return market.network is not None and market.auction.grid.can_bind(peak)


class Responder:
    """Finds best bids in one market under one mechanism. `kind` and `method` say how."""

    def __init__(self, market: Market, mechanism: Mechanism) -> None:
        self.market, self.mechanism = market, mechanism
        kind = mechanism.traits.pays
        peak = max(market.demand, market.load.peak if market.load else 0.0)
        self.exact = kind is not Pays.UNKNOWN and (
            kind is Pays.SAVINGS or not lines_can_bind(market, peak)
        )
        self._peak = peak
        searched: GainsKind = "lower bound" if search.is_coarse(market) else "search"
        self.kind: GainsKind = "exact" if self.exact else searched
        self.method = _METHODS[self.kind]
        self._floors = mechanism.floors if mechanism.traits.screens_bids else None

    def __call__(
        self, bids: Floats, demand: Floats, phi: Floats, movers: Ints, in_turn: bool = False
    ) -> Floats:
        """`bids[markets, firms]` with each mover's replaced by its best response.

        With `in_turn` each mover answers the moves before it; otherwise all answer `bids`.
        """
        market = self.market
        if self.mechanism.traits.pays is Pays.UNKNOWN or (
            market.network and lines_can_bind(market, float(demand.max(initial=self._peak)))
        ):
            return self._one_by_one(bids, demand, phi, movers, in_turn)
        return self._on_one_bus(bids, demand, movers, in_turn)

    def _on_one_bus(self, bids: Floats, demand: Floats, movers: Ints, in_turn: bool) -> Floats:
        market, floors, pays = self.market, _NO_FLOORS, self.mechanism.traits.pays
        if self._floors is not None:
            bids, floors = self.mechanism.accept(bids, demand), self._floors(demand)
        answers, auction, fleet = bids.copy(), market.auction, market.fleet
        for_fleet(fleet, exact.respond)(
            fleet.table,
            bids,
            answers,
            movers,
            floors,
            demand,
            auction.capacities,
            auction.demand_slope,
            auction.price_cap,
            pays is Pays.SAVINGS,
            exact.REVENUE_SHARES.get(pays, 0.0),
            in_turn,
        )
        return answers

    def _one_by_one(
        self, bids: Floats, demand: Floats, phi: Floats, movers: Ints, in_turn: bool
    ) -> Floats:
        answers = bids.copy()
        seen: dict[bytes, int] = {}
        for k in range(len(bids)):
            twin = seen.setdefault(bids[k].tobytes() + demand[k].tobytes() + phi[k].tobytes(), k)
            if twin != k:
                answers[k] = answers[twin]
                continue
            for firm in movers.tolist():
                faced = answers[k] if in_turn else bids[k]
                best = self._best_bid(faced, float(demand[k]), phi[k], firm)
                answers[k, firm] = min(best, LARGEST_BID)
        return answers

    def _best_bid(self, bids: Floats, demand: float, phi: Floats, firm: int) -> float:
        if self.mechanism.traits.pays is not Pays.SAVINGS:
            return search.search_best_bid(self.market, self.mechanism, bids, demand, phi, firm)
        from ..auction.dc.power_flow import overloaded
        from ..auction.dc.true_flow import dispatch_at_true_cost

        # The best response minimises a cost, so one that ignores the lines stands if it fits them.
        level = np.array([demand])
        answer = self._on_one_bus(bids[None].copy(), level, np.array([firm]), False)
        if not overloaded(self.market.auction, answer, level)[0]:
            return float(answer[0, firm])
        output, price = dispatch_at_true_cost(self.market, bids, demand, firm)
        return output / max(price, exact.LOWEST_PRICE_SHARE * self.market.auction.price_cap)
