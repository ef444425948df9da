"""One mechanism in one market, with what every test needs of it."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats
from ...auction.dispatch import competitive_bids, efficient_dispatch
from ...auction.mechanisms import MechanismLike, find_mechanism
from ...auction.mechanisms.base import Mechanism
from ...auction.mechanisms.mitigation import Mitigation
from ...auction.mechanisms.uniform import Uniform
from ...auction.settlement import Settlement, settle_batch
from ...equilibria.outcome import Outcome
from ...equilibria.phi import resolve_phi
from ...equilibria.solve import find_equilibrium
from ...model.firm import Firm
from ...model.market import Market
from .effort import Effort, NotApplicable

Record = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Bench:
    """`mechanism` is as the user gave it, so that it can be fitted to a changed market."""

    market: Market
    mechanism: MechanismLike
    seed: int = 0

    @cached_property
    def rule(self) -> Mechanism:
        return find_mechanism(self.mechanism, self.market)

    @cached_property
    def phi(self) -> float | Floats:
        return resolve_phi(self.market)

    @cached_property
    def effort(self) -> Effort:
        return Effort.of(self.market, self.rule)

    @cached_property
    def solved(self) -> tuple[Outcome | None, list[str]]:
        return find_equilibrium(self.market, self.rule, self.phi)

    @property
    def equilibrium(self) -> Outcome:
        """The point that most tests start from. Without one they do not apply."""
        if self.solved[0] is None:
            raise NotApplicable("It starts from an equilibrium, and none was found.")
        return self.solved[0]

    @cached_property
    def efficient_output(self) -> Floats:
        output: Floats = efficient_dispatch(self.market, np.array([self.market.demand]))[1][0]
        return output

    @cached_property
    def largest(self) -> list[int]:
        """The firms by falling output at least cost: the same order under every mechanism."""
        return np.argsort(-self.efficient_output.round(6), kind="stable").tolist()  # type: ignore[no-any-return]

    @cached_property
    def least_cost(self) -> float:
        return float(least_costs(self.market, np.array([self.market.demand]))[0])

    @cached_property
    def uses_phi(self) -> bool:
        bids = competitive_bids(self.market, np.array([self.market.demand]))
        low, high = (settle_batch(self.market, self.rule, bids, self.market.demand, phi).transfer
                     for phi in (0.0, 0.5))  # fmt: skip
        return not np.array_equal(low, high)

    def rng(self) -> np.random.Generator:
        """A fresh stream, so that every mechanism meets the same draws."""
        return np.random.default_rng(self.seed)

    def settle(self, bids: Floats, demand: ArrayLike | None = None) -> Settlement:
        level = self.market.demand if demand is None else demand
        return settle_batch(self.market, self.rule, np.atleast_2d(bids), level, self.phi)

    def changed(self, **changes: Any) -> "Bench":
        return Bench(self.market.replace(**changes), self.mechanism, self.seed)

    def with_firms(
        self, firms: Sequence[Firm], origins: Sequence[Mapping[int, float]], keep_phi: bool
    ) -> "Bench":
        """The market with other firms. A rule for phi applies afresh, unless `keep_phi`.

        Where each firm has its own phi, `origins` gives the share of each old one that a new
        firm takes over. A new firm's estimation error is the mean of its origins'.
        """
        phi: Any = self.phi if keep_phi else self.market.phi
        if not isinstance(phi, str | float):
            phi = [sum(phi[i] * share for i, share in origin.items()) for origin in origins]
        mechanism = self.mechanism
        if isinstance(self.rule, Mitigation) and len(errors := self.rule.error) > 1:
            mechanism = copy.copy(self.rule)
            mechanism.error = [float(np.mean([errors[i] for i in origin])) for origin in origins]
        return Bench(self.market.replace(firms=firms, phi=phi), mechanism, self.seed)

    def without(self, gone: Sequence[int], keep_phi: bool) -> "Bench":
        kept = sorted(set(range(len(self.market.firms))) - set(gone))
        firms = [self.market.firms[i] for i in kept]
        return self.with_firms(firms, [{i: 1.0} for i in kept], keep_phi)

    def losers(self, outcome: Outcome) -> list[int]:
        """The firms that lose more than rounding, the worst first."""
        profit = outcome.net_profit
        return [int(i) for i in np.argsort(profit, kind="stable") if profit[i] < -noise(outcome)]

    def measures(self, outcome: Outcome) -> Record:
        """What a designer compares between outcomes."""
        return {
            "price": outcome.price,
            **loss(outcome.social_cost, self.least_cost),
            "consumer_payment": outcome.consumer_payment,
            "operator_payment": rounded(outcome.operator_payment, outcome),
            "total_payment": outcome.consumer_payment + outcome.operator_payment,
            "total_profit": outcome.net_profit.sum(),
            "lowest_profit": rounded(outcome.net_profit.min(), outcome),
            "losers": [self.market.firms[i].name for i in self.losers(outcome)],
            "shed": outcome.shed,
        }

    def verdict(self) -> Record:
        """The equilibrium's measures, or None with the reason."""
        outcome, notes = self.solved
        return {"equilibrium": outcome and self.measures(outcome), "notes": notes}


def noise(outcome: Outcome) -> float:
    """The amount of money below which a difference is rounding."""
    return 1e-7 * float(outcome.revenue.sum() + outcome.cost.sum())


def rounded(amount: float, outcome: Outcome) -> float:
    return float(amount) if abs(amount) > noise(outcome) else 0.0


def least_costs(market: Market, demand: Floats) -> Floats:
    bids = competitive_bids(market, demand)
    return settle_batch(market, Uniform(), bids, demand, 0.0).social_cost


def loss(social_cost: float, least_cost: float) -> Record:
    """The efficiency loss in money, and as a share of the least cost where that is not zero."""
    lost = float(social_cost - least_cost)
    lost = 0.0 if abs(lost) <= 1e-9 * least_cost else lost
    return {"loss": lost, "loss_share": lost / least_cost if least_cost > 0 else None}


def mean_measures(settled: Settlement, least_cost: ArrayLike) -> Record:
    """Measures over a batch of rounds. A rejected round serves nobody, so it is counted apart."""
    cleared = settled.clearing.bids.any(axis=1)
    if not cleared.any():
        blank = ("price", "price_spread", "loss", "loss_share", "operator_payment", "budget_spread")
        return {"rejected": cleared.size, **dict.fromkeys(blank)}
    least = np.broadcast_to(np.asarray(least_cost), cleared.shape)[cleared]
    price, paid = settled.clearing.price[cleared], settled.transfer.sum(axis=1)[cleared]
    paid[np.abs(paid) <= 1e-9 * settled.clearing.revenue.sum(axis=1)[cleared]] = 0.0
    return {
        "rejected": int((~cleared).sum()),
        "price": price.mean(),
        "price_spread": price.std(),
        "shed": settled.clearing.shed[cleared].mean(),
        **loss(settled.social_cost[cleared].mean(), float(least.mean())),
        "operator_payment": paid.mean(),
        "budget_spread": paid.std(),
    }


def resized(firm: Firm, factor: float, name: str | None = None) -> Firm:
    """The firm with `factor` times its plant, at the same marginal costs."""
    cost = firm.cost.scaled(factor, factor)
    return Firm(name or firm.name, cost, factor * firm.capacity, firm.bus)


def new_names(market: Market, stem: str, count: int) -> list[str]:
    """Names like `stem` that no firm has."""
    taken = set(market.names)
    names = (f"{stem} #{k}" for k in range(1, count + len(taken) + 1))
    return [name for name in names if name not in taken][:count]
