"""How far play ended from the equilibria, and if it missed them, what happened."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..equilibria.outcome import EXACT_TOLERANCE, Outcome
from .agent import Agent, InformedAgent
from .play import Sample
from .targets import Target, bid_gap


@dataclass(frozen=True)
class Score:
    """One level of demand against its equilibria. NaN where there is nothing to compare with.

    Attributes:
        bid_error: from the equilibrium of the mechanism being played; the worst of the last rounds.
        efficient_error, nash_error: the same from the efficient and from the Nash equilibrium.
        price_error: the price over the played equilibrium's, less 1.
        efficiency_loss: social cost over the least possible, less 1.
        operator_payment: subsidies less taxes.
        collusion_index: the firms' joint net profit above its equilibrium value, as a share of what
            consumers pay at that equilibrium.
    """

    demand: float
    verdict: str
    bid_error: float
    efficient_error: float
    nash_error: float
    price: float
    equilibrium_price: float
    price_error: float
    efficiency_loss: float
    nash_conv: float
    operator_payment: float
    collusion_index: float


def worst(distance: Callable[[Floats], float], rounds: Floats) -> float:
    """A cycle that passes through an equilibrium has not found it, so the worst round counts."""
    return float(np.max([distance(effective) for effective in rounds]))


def score(target: Target, outcome: Outcome, rounds: Floats, tolerance: float) -> Score:
    """Judge `outcome`, the last of the `rounds[rounds, firms]` of effective bids."""
    errors = {
        "efficient": worst(target.from_efficient, rounds),
        "nash": worst(target.from_nash, rounds),
    }
    # With many small firms the two lie close together; the mechanism's own comes first.
    order = list(errors)[:: 1 if target.plays_efficient else -1]
    if target.plays_efficient and target.played is None:
        order.remove("efficient")  # the competitive bids are no equilibrium here
    verdict = next((name for name in order if errors[name] <= tolerance), "neither")
    played, least = target.played, target.competitive.social_cost
    price, excess = np.nan, np.nan
    if played is not None and played.price > 0:
        price = played.price
        excess = (outcome.net_profit.sum() - played.net_profit.sum()) / played.consumer_payment
    served = bool(outcome.bids.any()) and least > 0
    return Score(
        demand=target.demand,
        verdict=verdict,
        bid_error=worst(target.from_played, rounds),
        efficient_error=errors["efficient"],
        nash_error=errors["nash"],
        price=outcome.price,
        equilibrium_price=price,
        price_error=outcome.price / price - 1,
        efficiency_loss=max(outcome.social_cost / least - 1, 0.0) if served else np.nan,
        nash_conv=outcome.nash_conv,
        operator_payment=outcome.operator_payment,
        collusion_index=float(excess),
    )


def at_bounds(agents: Sequence[Agent], bids: Floats) -> dict[int, str]:
    """The learners whose `bids[firms]` sit at the `lower` or `upper` end of their range."""
    found = {}
    for i, agent in enumerate(agents):
        action = agent.seat.scales.to_action(bids[i]).item()
        if abs(action) >= 0.98 and not isinstance(agent, InformedAgent):
            found[i] = "upper" if action > 0 else "lower"
    return found


def grid_error(agents: Sequence[Agent], target: Target) -> float:
    """The bid error left if each grid learner played the grid bid nearest its equilibrium bid."""
    if target.played is None or all(agent.grid is None for agent in agents):
        return np.nan
    wanted = target.played.effective_bids
    nearest = wanted.copy()
    for i, agent in enumerate(agents):
        if agent.grid is not None:
            bids = agent.seat.scales.to_bid(agent.grid[:, None])[:, 0]
            if target.at_capacity[i]:  # any higher bid gives the same output
                bids = np.minimum(bids, wanted[i])
            nearest[i] = bids[np.abs(bids - wanted[i]).argmin()]
    return bid_gap(nearest, wanted)


def diagnose(
    level: int,
    target: Target,
    result: Score,
    outcome: Outcome,
    last: Sample,
    history: Floats,
    agents: Sequence[Agent],
    tolerance: float,
) -> list[str]:
    """What went wrong, most telling first. `history` is the effective bids at each checkpoint."""
    if not outcome.bids.any():
        return ["all bids are zero"]
    found, end = [], outcome.effective_bids
    wanted = (target.played or target.competitive).effective_bids
    # Along a flat valley of profit, gains can pass a search's looser test far from an equilibrium.
    at_rest = len(last.effective) == 1
    if at_rest and outcome.is_equilibrium and outcome.gains_within(EXACT_TOLERANCE):
        return ["at another equilibrium"]
    if any(
        abs(end[i] - wanted[i]) > tolerance * max(wanted[i], wanted.mean() / 10)
        for i in at_bounds(agents, outcome.bids)
    ):
        found.append("stuck at a bound")
    for path in (last.effective[:, level], history[-max(len(history) // 5, 3) :]):
        if end.any() and max(bid_gap(point, end) for point in path) > tolerance:
            travelled = np.abs(np.diff(path, axis=0)).sum()
            straight = np.abs(path[-1] - path[0]).sum() > travelled / 3
            found.append("still moving" if straight else "cycling")
            break
    if result.price_error > tolerance:
        found.append("prices held above equilibrium")
    if grid_error(agents, target) > max(tolerance, result.bid_error / 3):
        found.append("grid too coarse")
    if target.played is None:
        found.append("no equilibrium to compare with")
    return found or ["settled away from equilibrium"]
