"""Best responses under any mechanism, by the best method that applies."""

import numpy as np

from ..arrays import Floats, Ints
from ..market.grid import grid_of
from ..market.market import Market
from ..market.mechanisms import Mechanism, Mitigation, incentive
from ..market.settlement import LARGEST_BID
from . import exact, search

_NO_FLOORS = np.empty((0, 0))


def lines_can_bind(market: Market, peak: float) -> bool:
    """False if the market plays as on one bus, whatever the bids, at demand up to `peak`."""
    return market.network is not None and grid_of(market.auction).can_bind(peak)


class Responder:
    """Finds best bids in one market under one mechanism. `method` says how."""

    def __init__(self, market: Market, mechanism: Mechanism) -> None:
        self.market, self.mechanism = market, mechanism
        kind = incentive(mechanism)
        peak = max(market.demand, market.load.peak if market.load else 0.0)
        self.exact = kind is not None and (kind == "marginal" or not lines_can_bind(market, peak))
        self._peak = peak
        searched = search.COARSE_METHOD if search.is_coarse(market) else search.METHOD
        self.method = "exact best responses" if self.exact else searched
        self._rule = exact.RULES[kind] if kind else None
        self._floors = mechanism.floors if isinstance(mechanism, Mitigation) else None

    def __call__(
        self, bids: Floats, demand: Floats, phi: Floats, movers: Ints, in_turn: bool = False
    ) -> Floats:
        """`bids[markets, firms]` with each mover's replaced by its best response.

        With `in_turn` each mover answers the moves before it; otherwise all answer `bids`.
        """
        market = self.market
        if self._rule is None or (
            market.network and lines_can_bind(market, float(demand.max(initial=self._peak)))
        ):
            return self._one_by_one(bids, demand, phi, movers, in_turn)
        return self._on_one_bus(bids, demand, movers, in_turn)

    def _on_one_bus(self, bids: Floats, demand: Floats, movers: Ints, in_turn: bool) -> Floats:
        market, floors = self.market, _NO_FLOORS
        if self._floors is not None:
            bids, floors = self.mechanism.accept(bids, demand), self._floors(demand)
        answers, auction, fleet = bids.copy(), market.auction, market.fleet
        fleet.runnable(exact.respond)(
            fleet.table,
            bids,
            answers,
            movers,
            floors,
            demand,
            auction.capacities,
            auction.demand_slope,
            auction.price_cap,
            self._rule,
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
        if incentive(self.mechanism) != "marginal":
            return search.search_best_bid(self.market, self.mechanism, bids, demand, phi, firm)
        from ..market.power_flow import overloaded
        from ..market.true_flow import dispatch_at_true_cost

        # The best response minimises a cost, so one that ignores the lines stands if it fits them.
        level = np.array([demand])
        answer = self._on_one_bus(bids[None].copy(), level, np.array([firm]), False)
        if not overloaded(self.market.auction, answer, level)[0]:
            return float(answer[0, firm])
        output, price = dispatch_at_true_cost(self.market, bids, demand, firm)
        return output / max(price, exact.LOWEST_PRICE_SHARE * self.market.auction.price_cap)
