"""The equilibria that a run is judged against, and the distance to them."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..arrays import Floats
from ..auction.dispatch import efficient_dispatch
from ..auction.mechanisms.base import Mechanism, Pays
from ..auction.mechanisms.uniform import Uniform
from ..auction.settlement import settle_batch
from ..equilibria.outcome import Outcome
from ..equilibria.phi import resolve_phi
from ..equilibria.solve import competitive_equilibrium, find_equilibrium
from ..equilibria.ties import tied_firms
from ..model.market import Market
from ..roots import rising_root


def bid_gap(effective: Floats, target: Floats) -> float:
    """The largest relative gap, with the divisor at least a tenth of the mean target."""
    return float(np.max(np.abs(effective - target) / np.maximum(target, target.mean() / 10)))


@dataclass(frozen=True)
class _Tie:
    firms: list[int]
    least: Floats
    most: Floats

    def nearest(self, effective: Floats, total: float) -> Floats:
        """The efficient split of the tied firms' output that is closest to theirs."""

        def shifted(by: float) -> Floats:
            return np.clip(effective + by, self.least, self.most)

        reach = float(max(effective.max(), self.most.max()))
        return shifted(
            rising_root(lambda x: shifted(x - reach).sum() - total, 0.0, 2 * reach) - reach
        )


class Target:
    """The ground truth at one level of demand.

    `played` is the equilibrium of the mechanism being played, and `nash` the one that the verdict
    of that name refers to: the same, or the one without the transfer if the mechanism is efficient.
    """

    def __init__(self, market: Market, mechanism: Mechanism, phi: float | Floats) -> None:
        self.demand = market.demand
        self._settle = partial(settle_batch, market, mechanism, demand=market.demand, phi=phi)
        self.competitive = competitive_equilibrium(market)[0]
        self.played, self.notes = find_equilibrium(market, mechanism, phi)
        self.plays_efficient = mechanism.traits.pays is Pays.SAVINGS
        self.nash = self.played
        if self.plays_efficient:
            self.nash = find_equilibrium(market, Uniform(), phi)[0]
        output = (self.played or self.competitive).dispatch
        self.at_capacity = output >= market.auction.capacities * (1 - 1e-9)
        prices = efficient_dispatch(market, np.array([market.demand]))[0][0]
        tied, least, most = tied_firms(market, prices)
        # Past a congested line, only firms at one bus can trade output freely.
        places = market.auction.buses if self.competitive.congested else np.zeros(len(prices))
        groups = [np.flatnonzero(tied & (places == p) & (prices > 0)) for p in set(places[tied])]
        self._ties = [
            _Tie(g.tolist(), least[g] / prices[g], most[g] / prices[g])
            for g in groups
            if len(g) > 1
        ]

    def from_efficient(self, effective: Floats) -> float:
        target = self.competitive.effective_bids.copy()
        if not (np.isfinite(target).all() and target.any()):
            return np.nan
        split = target.copy()
        for tie in self._ties:
            split[tie.firms] = tie.nearest(effective[tie.firms], target[tie.firms].sum())
        return bid_gap(effective, split if self._ties and self._affordable(split) else target)

    def _affordable(self, split: Floats) -> bool:
        """A lopsided split is efficient too, but its subsidies can dwarf the market."""
        if not self.plays_efficient:
            return True
        both = np.array([split, self.competitive.effective_bids])
        paid, usual = self._settle(both).transfer.sum(axis=1)
        return bool(abs(paid - usual) <= self.competitive.consumer_payment)

    def from_nash(self, effective: Floats) -> float:
        return _gap(effective, self.nash)

    def from_played(self, effective: Floats) -> float:
        if self.plays_efficient and self.played is not None:
            return self.from_efficient(effective)
        return _gap(effective, self.played)


def _gap(effective: Floats, outcome: Outcome | None) -> float:
    return np.nan if outcome is None else bid_gap(effective, outcome.effective_bids)


def find_targets(market: Market, mechanism: Mechanism) -> list[Target]:
    """First at the market's own demand, then at each level of its load. phi stays as it is set."""
    phi = resolve_phi(market)
    levels = market.load.levels() if market.load else np.empty(0)
    markets = [market, *(market.replace(demand=float(level), load=None) for level in levels)]
    return [Target(m, mechanism, resolve_phi(m) if m.phi == "online" else phi) for m in markets]
