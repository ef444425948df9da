"""One run: train a line-up in a market, and judge it on separate rounds."""

import dataclasses
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..auction.mechanisms import MechanismLike, find_mechanism
from ..equilibria.outcome import Outcome, assess
from ..errors import InputError, integer
from ..model.market import Market
from ..readers import MarketLike, load_market
from ..records import plain
from .course import Contest
from .judge import Score, at_bounds, diagnose, grid_error, score, worst
from .plan import Plan, Training
from .play import Sample
from .policies import Policies
from .targets import Target, find_targets


@dataclass(frozen=True, eq=False)
class Run:
    """A judged run. `Score` defines the measures.

    `initial` (untrained), `final`, `equilibrium` and the curve's bids and price are at the market's
    own demand. Where demand varies, `levels` has a score for each level that is judged, the
    measures here are those of the level with the largest bid error, and the verdict is one that
    holds at every level.

    Attributes:
        rounds: the rounds of training really played, over all copies of the market.
        rounds_to_tolerance: from when the bid error stayed within the tolerance, or None.
        diagnosis: for the verdict `neither`, what happened.
        grid_error: the bid error that grid learners' grids alone cause.
        at_bound: the firms whose policy sits at the lower or upper end of its range.
        curve: `rounds`, `bid_error`, `price` and effective `bids` at each checkpoint.
        information: what each kind of agent was given.
    """

    agents: str
    mechanism: str
    seed: int
    seconds: float
    env_seconds: float
    rounds: int
    verdict: str
    diagnosis: list[str]
    bid_error: float
    efficient_error: float
    nash_error: float
    price_error: float
    efficiency_loss: float
    nash_conv: float
    operator_payment: float
    collusion_index: float
    initial_bid_error: float
    rounds_to_tolerance: int | None
    grid_error: float
    at_bound: dict[str, str]
    initial: Outcome
    final: Outcome
    equilibrium: Outcome | None
    levels: list[Score]
    curve: dict[str, Any]
    settings: dict[str, Any]
    information: dict[str, str]
    notes: list[str]
    policies: Policies = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        data = {k: v for k, v in vars(self).items() if k != "policies"}
        data["levels"] = [dataclasses.asdict(level) for level in self.levels]
        return {key: plain(value) for key, value in data.items()}


def train(
    market: MarketLike,
    agents: str = "policy-gradient",
    mechanism: MechanismLike = None,
    *,
    seed: int = 0,
    **training: Any,
) -> Run:
    """Train independent agents side by side, and judge them against the exact equilibria.

    Args:
        agents: one name for every firm, or one per firm joined by `+`.
        **training: `rounds`, `num_envs`, `discount`, `observe`, `baseline`, `tolerance`, and
            `settings`, as in `{"ppo": {"n_epochs": 8}}`.
    """
    market = load_market(market)
    if not isinstance(agents, str):
        raise InputError(f"agents is {agents!r}; give a name, or one per firm joined by +")
    settings = Training.of(training)
    settings.check_settings_apply([agents])
    targets = find_targets(market, find_mechanism(mechanism, market))
    return train_against(targets, market, agents, mechanism, seed, settings)


def train_against(
    targets: Sequence[Target],
    market: Market,
    lineup: str,
    mechanism: MechanismLike,
    seed: int,
    training: Training,
    on_progress: Callable[[float], None] = lambda share: None,
) -> Run:
    """`train`, for a caller that has the targets already. They never reach the agents."""
    plan = Plan.of(lineup, len(market.firms), training)
    levels = np.array([target.demand for target in targets])
    started = time.perf_counter()
    contest = Contest(market, mechanism, plan, training.discount, integer("seed", seed, 0), levels)
    judged = range(1, len(targets)) if market.load else range(1)
    rounds, samples, errors = [], [], []
    try:
        for played, sample in contest.checkpoints():
            rounds.append(played)
            samples.append(dataclasses.replace(sample, effective=sample.effective[-1:]))
            errors.append(
                np.max([worst(targets[k].from_played, sample.effective[:, k]) for k in judged])
            )
            on_progress(played / (plan.steps * contest.engine.num_envs))
    finally:
        for agent in contest.agents:
            agent.close()
    last, rule = sample, contest.engine.mechanism

    def outcome(sample: Sample, k: int) -> Outcome:
        return assess(market, rule, sample.bids[k], sample.phi[k], targets[k].demand, lineup)

    finals = [outcome(last, k) for k in range(len(targets))]
    tolerance = training.tolerance
    scores = {k: score(targets[k], finals[k], last.effective[:, k], tolerance) for k in judged}
    verdicts = {result.verdict for result in scores.values()}
    verdict = verdicts.pop() if len(verdicts) == 1 else "neither"
    level = max(judged, key=lambda k: np.nan_to_num(scores[k].bid_error, nan=np.inf))
    history = np.array([sample.effective[-1] for sample in samples])
    diagnosis = []
    if verdict == "neither":
        diagnosis = diagnose(
            level, targets[level], scores[level], finals[level], last, history[:, level],
            contest.agents, tolerance,
        )  # fmt: skip
    outside = np.flatnonzero(~(np.array(errors) <= tolerance))
    settled_at = outside[-1] + 1 if len(outside) else 0
    measures = dataclasses.asdict(scores[level])
    return Run(
        agents=lineup,
        mechanism=mechanism if isinstance(mechanism, str) else rule.name,
        seed=seed,
        seconds=time.perf_counter() - started,
        env_seconds=contest.table.env_seconds,
        rounds=rounds[-1],
        verdict=verdict,
        diagnosis=diagnosis,
        **{k: v for k, v in measures.items() if k in Run.__annotations__ and k != "verdict"},
        initial_bid_error=float(errors[0]),
        rounds_to_tolerance=rounds[settled_at] if settled_at < len(rounds) else None,
        grid_error=float(np.max([grid_error(contest.agents, targets[k]) for k in judged])),
        at_bound={
            market.names[i]: end for i, end in at_bounds(contest.agents, last.bids[0]).items()
        },
        initial=outcome(samples[0], 0),
        final=finals[0],
        equilibrium=targets[0].played,
        levels=list(scores.values()) if market.load else [],
        curve={
            "rounds": rounds,
            "bid_error": errors,
            "price": [sample.price[0] for sample in samples],
            "bids": history[:, 0],
        },
        settings={
            **dataclasses.asdict(training),
            "rounds": plan.steps * contest.engine.num_envs,
            "num_envs": contest.engine.num_envs,
            "observe": plan.observe,
            "baseline": any(plan.baselined),
            "settings": plan.settings,
            "env": "BiddingEnv-v0",
        },
        information=plan.information(),
        notes=targets[0].notes,
        policies=Policies(market, plan.names, contest.agents, plan.observe),
    )
