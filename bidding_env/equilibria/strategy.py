"""The equilibrium bids as a function of demand, quick enough to ask for in every round."""

from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..auction.dispatch import competitive_bids, efficient_dispatch
from ..auction.mechanisms.base import Mechanism, Pays
from ..model.market import Market
from .candidates.capacity_sets import OVERBIDS, SHARES
from .candidates.first_order import balance
from .find import find_equilibria, has_one_peak
from .game import Found, Game
from .phi import resolve_phi

# The most bids remembered: a year of hours among 450 firms, or 32 MB.
_MOST_REMEMBERED = 4_000_000


class Bids(NamedTuple):
    """`bids[markets, columns]`, and whether each row is an equilibrium."""

    bids: Floats
    found: Bools


class EquilibriumBids:
    """Every firm's bid at the cheapest equilibrium found, for a batch of demands.

    Where none is found it gives the competitive bids, and says so. An answer depends on its demand
    alone. One candidate is tried for the whole batch, and only the demands at which that fails get
    the full search, which takes milliseconds or more each. Answers are remembered.
    """

    def __init__(self, market: Market, mechanism: Mechanism) -> None:
        self._game = Game(market, mechanism, resolve_phi(market))
        self._known: dict[float, tuple[Floats, bool]] = {}

    def __call__(self, demand: Floats, rows: Ints | None = None) -> Bids:
        """`rows` are the rows of the load table, which matter only with availability."""
        levels = demand.tolist()
        if len(self._known) * (len(self._game.market.firms) + 30) > _MOST_REMEMBERED:
            self._known.clear()
        if new := [level for level in dict.fromkeys(levels) if level not in self._known]:
            bids, found = self._solve(np.array(new))
            self._known.update(zip(new, zip(bids, found.tolist(), strict=True), strict=True))
        answers = [self._known[level] for level in levels]
        return Bids(np.array([row for row, _ in answers]), np.array([ok for _, ok in answers]))

    def why_not(self, demand: float, row: int | None = None) -> str:
        """Why no equilibrium is known at this demand, in a sentence or two."""
        return " ".join(self._search(demand).notes)

    def _search(self, demand: float) -> Found:
        game = self._game
        market = game.market.replace(demand=demand, load=None)
        return find_equilibria(market, game.mechanism, game.phi)

    def _solve(self, demand: Floats) -> Bids:
        bids, found = self._likeliest(demand)
        for k in np.flatnonzero(~found):
            equilibria = self._search(float(demand[k])).equilibria
            if equilibria:
                bids[k], found[k] = equilibria[0].bids, True
        if not found.all():
            bids[~found] = competitive_bids(self._game.market, demand[~found])
        return Bids(bids, found)

    def _likeliest(self, demand: Floats) -> Bids:
        game = self._game
        market, pays = game.market, game.mechanism.traits.pays
        if pays is Pays.SAVINGS:
            # With two producers and prices above zero, these bids are always an equilibrium.
            prices, dispatch = efficient_dispatch(market, demand)
            found = (prices > 0).all(axis=1) & (np.count_nonzero(dispatch, axis=1) > 1)
            return Bids(dispatch / np.where(prices > 0, prices, 1.0), found)
        floors = game.floors(demand)
        if not game.responder.exact:
            return Bids(np.zeros(floors.shape), np.zeros(len(demand), dtype=bool))
        nobody = np.zeros(floors.shape, dtype=bool)
        price, outputs, full = balance(market, demand, SHARES[pays][0], floors, nobody)
        found = np.isfinite(price)
        bids = np.where(full, OVERBIDS[0], 1.0) * outputs / np.where(found, price, 1.0)[:, None]
        bids = np.maximum(bids, floors)
        if has_one_peak(game):
            return Bids(bids, found & bids.any(axis=1))
        return Bids(bids, found & (game.screen(bids, demand).strain <= 1))
