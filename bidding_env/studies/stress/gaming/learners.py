"""Patient learners in place of best responders, and whether they punish a deviation."""

import math
from dataclasses import dataclass

import numpy as np

from ....auction.settlement import settle_batch
from ....envs.engine import Engine
from ....equilibria.outcome import Outcome
from ....equilibria.responses import Responder
from ....errors import InputError, joined
from ....learning.agent import InformedAgent
from ....learning.plan import Plan, Training
from ....learning.policies import Policies
from ....learning.run import train
from ....model.market import Market
from ....wording import number
from ..base import Axis, Line, Panel, Row, Score, StressTest
from ..effort import NotApplicable, affordable
from ..measures import Measures, describe, gains
from ..trial import Trial

DISCOUNT = 0.95
_WARM_UP, _FOLLOWED = 50, 20
_SMALLEST_DEVIATION = 0.2
# A reaction that costs less than this share of a mean firm's revenue is no punishment.
_FELT = 0.01


@dataclass(frozen=True)
class Deviation:
    """One firm's forced deviation. The lists follow the rounds after it."""

    firm: str
    at_rest: bool
    usual_bid: float
    bid: float
    gain: float
    harm: float
    punished: bool
    deterred: bool
    rivals_bid_change: list[float]
    profit_change: list[float]


@dataclass(frozen=True)
class Learners:
    agents: str
    discount: float
    rounds: int
    verdict: str
    bid_error: float | None
    at_bound: dict[str, str]
    final: Outcome
    measures: Measures
    deviation: Deviation


class LearnersTest(StressTest[Learners]):
    key, kind = "learners", Learners
    title = "Learners, and a forced deviation"
    about = (
        "Patient learners are trained from one seed and frozen. The largest firm then plays its "
        "best response for one round, or moves its bid by a fifth if that is nearer. Rivals "
        "punish it if their reaction costs it over 1% of a mean firm's revenue in a round; that "
        "shows a costly reaction, not an intent."
    )
    caption = "Against a copy of the market in which nobody deviated."
    rows = (
        Row("Loss, patient learners", lambda found: Score.of_loss(found.measures)),
        Row("Learners punish", lambda t: Score(None, "yes" if t.deviation.punished else "no")),
    )

    def run(self, trial: Trial) -> Learners:
        if (agents := trial.settings.learners) is None:
            raise NotApplicable("It runs on request, as with --learners policy-gradient.")
        if trial.by_plant:
            raise NotApplicable("Its forced deviation is a change of slope.")
        plan, seed = plan_for(trial.market, agents), trial.settings.seed
        affordable(plan.steps * plan.num_envs * trial.effort.settling, 1, allowance=600.0)
        run = train(trial.market, agents, trial.mechanism, seed=seed, discount=DISCOUNT)
        return Learners(
            agents=agents,
            discount=DISCOUNT,
            rounds=run.rounds,
            verdict=run.verdict,
            bid_error=run.bid_error,
            at_bound=run.at_bound,
            final=run.final,
            measures=trial.measures(run.final),
            deviation=forced_deviation(trial, run.policies),
        )

    def finding(self, result: Learners, before: Measures | None) -> str:
        forced = result.deviation
        text = f"With patient {result.agents} learners from one seed, {describe(result.measures)}. "
        if result.at_bound:
            text += f"The bid range holds back {joined(list(result.at_bound))}. "
        if not forced.at_rest:
            text += "Their bids do not come to rest. "
        text += f"Forced to deviate for a round, {forced.firm} {gains(forced.gain)}"
        if not forced.punished:
            return f"{text}, and its rivals' reaction costs it little or nothing."
        size = "more" if forced.deterred else "less"
        return f"{text}. Its rivals' reaction costs it {number(forced.harm)}, {size} than that."

    def panels(self, result: Learners, before: Measures | None) -> list[Panel]:
        forced = result.deviation
        rounds = Axis("Rounds after the deviation", range(1, len(forced.profit_change) + 1))
        reaction = [100 * change for change in forced.rivals_bid_change]
        return [
            Line("Rivals' total bid", rounds, reaction, "% change"),
            Line("Effect on the deviator's profit", rounds, forced.profit_change),
        ]


def plan_for(market: Market, agents: str) -> Plan:
    """The line-up's plan, if every firm in it has a policy that can be frozen."""
    plan = Plan.of(agents, len(market.firms), Training(discount=DISCOUNT))
    for name, kind in zip(plan.names, plan.classes, strict=True):
        if issubclass(kind, InformedAgent):
            raise InputError(f"{name} does not learn; give a learner, such as policy-gradient")
    return plan


def forced_deviation(trial: Trial, policies: Policies) -> Deviation:
    """Make the largest firm deviate for a round in one of two copies of the market.

    It plays its best response, or moves by a fifth if that is nearer. `harm` is what its rivals'
    reaction then costs it, discounted: its own later bids are the same on both sides.
    """
    market, firm = trial.market, trial.largest[0]
    engine = Engine(market, trial.mechanism, 2, observe=policies.observe)
    engine.hold_demand(np.array(market.demand))
    engine.reset()
    for _ in range(_WARM_UP):
        engine.step(policies.bids(engine.observations))
    bids = policies.bids(engine.observations)
    usual = bids[0, firm]
    best = Responder(market, trial.rule)(bids, engine.demand, engine.phi, np.array([firm]))[0, firm]
    if abs(best - usual) < _SMALLEST_DEVIATION * usual:
        best = usual * (1 + np.copysign(_SMALLEST_DEVIATION, best - usual))
    bids[1, firm] = best
    first = engine.step(bids)[0]
    gain = first.net_profit[1, firm] - first.net_profit[0, firm]
    effects, reactions, undisturbed = [], [], []
    for _ in range(_FOLLOWED):
        bids, phi = policies.bids(engine.observations), engine.phi[1]
        rivals = np.delete(bids, firm, axis=1).sum(axis=1)
        reactions.append(rivals[1] / rivals[0] - 1 if rivals[0] > 0 else math.nan)
        undisturbed.append(bids[0])
        compared = bids.copy()
        compared[0, firm] = bids[1, firm]
        profit = settle_batch(market, trial.rule, compared, market.demand, phi).net_profit[:, firm]
        effects.append(profit[1] - profit[0])
        engine.step(bids)
    harm = -float(DISCOUNT ** np.arange(1, _FOLLOWED + 1) @ np.array(effects))
    punished = harm > _FELT * first.clearing.revenue[0].mean()
    return Deviation(
        firm=market.firms[firm].name,
        at_rest=bool(np.ptp(undisturbed, axis=0).max() <= 0.01 * np.mean(undisturbed)),
        usual_bid=usual,
        bid=best,
        gain=gain,
        harm=harm,
        punished=bool(punished),
        deterred=bool(punished and harm > gain),
        rivals_bid_change=reactions,
        profit_change=effects,
    )
