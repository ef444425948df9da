"""Patient firms against an operator who learns phi from the last round.

A firm that keeps a bid for ever meets the phi which that bid teaches the operator, and a patient
one counts nothing else. So the steady state is the equilibrium of a one-round game in which phi
is a function of the round's own bids.
"""

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.optimize import root

from ...arrays import Floats, broadcast_copy
from ...auction.budget import budget_line, next_phi
from ...auction.clearing import Clearing
from ...auction.mechanisms.base import Mechanism
from ...auction.settlement import deviation_profits
from ...equilibria.dynamics import iterate
from ...equilibria.outcome import Outcome, assess
from .bench import Bench, Record
from .effort import affordable
from .participation import require_phi

_NUDGE = 1e-5
_MOST_SOLVED = 50


def balancing_phi(clearing: Clearing) -> Floats:
    """The one phi at which the round's transfers sum to zero, `[markets, firms]`."""
    return broadcast_copy(
        next_phi(clearing, np.zeros(len(clearing.bids)))[:, None], clearing.bids.shape
    )


def own_phi(clearing: Clearing) -> Floats:
    """The phi at which each firm's transfer is zero: `(q / d)^2` in the paper's market."""
    subsidy, base = budget_line(clearing)
    return np.maximum(subsidy, 0.0) / np.where(base > 0, base, np.inf)


class SteadyState(Mechanism):
    """What `rule` pays once phi has caught up with the bids."""

    def __init__(self, rule: Mechanism, learn: Callable[[Clearing], Floats]) -> None:
        self.rule, self.learn = rule, learn

    @property
    def name(self) -> str:
        return self.rule.name

    def accept(self, bids: Floats, demand: Floats) -> Floats:
        return self.rule.accept(bids, demand)

    def payments(self, clearing: Clearing) -> Floats:
        return self.rule.payments(dataclasses.replace(clearing, phi=self.learn(clearing)))


def learned_phi(bench: Bench) -> Record:
    """The steady states under one learned phi and under one per firm, beside no transfer."""
    require_phi(bench)
    games = {
        key: Bench(bench.market, SteadyState(bench.rule, learn))
        for key, learn in (("self_sufficient", balancing_phi), ("per_firm", own_phi))
    }
    rounds = affordable(games["per_firm"].effort.responding, 60, 2, allowance=10.0)
    uniform = Bench(bench.market, "uniform")
    nash = [uniform.equilibrium.bids] if uniform.solved[0] else []
    return {
        "without_transfer": uniform.verdict()["equilibrium"],
        "self_sufficient": _steady(games["self_sufficient"], [bench.equilibrium.bids], rounds),
        "per_firm": _steady(games["per_firm"], [*nash, bench.equilibrium.bids], rounds),
    }


def _steady(game: Bench, starts: list[Floats], rounds: int) -> Record:
    assert isinstance(game.rule, SteadyState)
    tried: list[Outcome] = []
    for bids, method in _candidates(game, starts, rounds):
        outcome = assess(game.market, game.rule, bids, 0.0, method=method)
        if outcome.is_equilibrium and outcome.dispatch.any():
            phi = game.rule.learn(game.settle(bids).clearing)[0]
            return {"outcome": outcome, "phi": phi, "equilibrium": game.measures(outcome)}
        tried.append(outcome)
    closest = min(tried, key=lambda outcome: outcome.nash_conv)
    top_gainer = int(closest.gains.argmax())
    return {
        "outcome": None,
        "equilibrium": None,
        "closest": {
            **game.measures(closest),
            "method": closest.method,
            "firm": game.market.firms[top_gainer].name,
            "gain": closest.gains[top_gainer],
        },
    }


def _candidates(game: Bench, starts: list[Floats], rounds: int) -> Iterator[tuple[Floats, str]]:
    for start in starts:
        if (bids := _stationary(game, start)) is not None:
            yield bids, "first-order conditions"
        yield start, "the equilibrium of a fixed phi or of no transfer"
    status, played, last = iterate(game.market, game.rule, starts[0], 0.0, rounds)
    if (bids := _stationary(game, last)) is not None:
        yield bids, "first-order conditions"
    yield last, f"best responses in turn, {status} after {played} rounds"


def _stationary(game: Bench, start: Floats) -> Floats | None:
    """Bids near `start` at which profit is level for each firm that runs below its capacity."""
    market, clearing = game.market, game.settle(start).clearing
    output, money = clearing.dispatch[0], clearing.revenue.sum()
    free = (output > 0) & (output < market.auction.capacities * (1 - 1e-9))
    if not (0 < free.sum() <= _MOST_SOLVED and money > 0):
        return None

    def bids_at(shifts: Floats) -> Floats:
        bids = start.copy()
        bids[free] *= np.exp(np.clip(shifts, -10.0, 10.0))
        return bids

    def slopes(shifts: Floats) -> Floats:
        bids = np.tile(bids_at(shifts), (2, 1))
        nudged = bids * [[1 + _NUDGE], [1 - _NUDGE]]
        above, below = deviation_profits(market, game.rule, bids, nudged, market.demand, 0.0)
        slope: Floats = (above - below)[free] / (2 * _NUDGE * money)
        return slope

    options: Any = {"eps": 1e-8, "maxfev": 300, "factor": 1.0}
    found = root(slopes, np.zeros(int(free.sum())), options=options)
    return bids_at(found.x) if np.abs(found.fun).max() < 1e-8 else None
