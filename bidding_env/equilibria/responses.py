"""Best responses under any mechanism, by the best method that applies."""

import numpy as np

from ..arrays import Floats, Ints
from ..market.market import Market
from ..market.mechanisms import Mechanism, Mitigation, incentive
from . import exact, search

_NO_FLOORS = np.empty((0, 0))


class Responder:
    """Finds best bids in one market under one mechanism. `method` says how."""

    def __init__(self, market: Market, mechanism: Mechanism) -> None:
        self.market, self.mechanism = market, mechanism
        kind = incentive(mechanism)
        self.exact = kind is not None and (market.network is None or kind == "marginal")
        self.method = "exact best responses" if self.exact else search.METHOD
        self._rule = exact.RULES[kind] if kind and market.network is None else None
        self._floors = mechanism.floors if isinstance(mechanism, Mitigation) else None

    def __call__(
        self, bids: Floats, demand: Floats, phi: Floats, movers: Ints, in_turn: bool = False
    ) -> Floats:
        """`bids[markets, firms]` with each mover's replaced by its best response.

        With `in_turn` each mover answers the moves before it; otherwise all answer `bids`.
        """
        market = self.market
        if self._rule is None:
            return self._one_by_one(bids, demand, phi, movers, in_turn)
        floors = _NO_FLOORS
        if self._floors is not None:
            bids, floors = self.mechanism.accept(bids, demand), self._floors(demand)
        answers, auction = bids.copy(), market.auction
        market.fleet.run(
            exact.respond,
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
                answers[k, firm] = self._best_bid(faced, float(demand[k]), phi[k], firm)
        return answers

    def _best_bid(self, bids: Floats, demand: float, phi: Floats, firm: int) -> float:
        if not self.exact:
            return search.search_best_bid(self.market, self.mechanism, bids, demand, phi, firm)
        from ..market.power_flow import dispatch_at_true_cost

        output, price = dispatch_at_true_cost(self.market, bids, demand, firm)
        return output / max(price, exact.LOWEST_PRICE_SHARE * self.market.auction.price_cap)
