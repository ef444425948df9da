"""Patient learners in place of best responders, and whether they punish a deviation."""

import numpy as np

from ...auction.settlement import settle_batch
from ...envs.engine import Engine
from ...equilibria.responses import Responder
from ...errors import InputError
from ...learning.agent import InformedAgent
from ...learning.plan import Plan, Training
from ...learning.policies import Policies
from ...learning.run import train
from ...model.market import Market
from .bench import Bench, Record
from .effort import affordable

DISCOUNT = 0.95
_WARM_UP, _FOLLOWED = 50, 20
_SMALLEST_DEVIATION = 0.2
# A reaction that costs less than this share of a mean firm's revenue is no punishment.
_FELT = 0.01


def plan_for(market: Market, agents: str) -> Plan:
    """The line-up's plan, if every firm in it has a policy that can be frozen."""
    plan = Plan.of(agents, len(market.firms), Training(discount=DISCOUNT))
    for name, kind in zip(plan.names, plan.classes, strict=True):
        if issubclass(kind, InformedAgent):
            raise InputError(f"{name} does not learn; give a learner, such as policy-gradient")
    return plan


def learners(bench: Bench, agents: str) -> Record:
    plan = plan_for(bench.market, agents)
    affordable(plan.steps * plan.num_envs * bench.effort.settling, 1, allowance=600.0)
    run = train(bench.market, agents, bench.mechanism, seed=bench.seed, discount=DISCOUNT)
    return {
        "agents": agents,
        "discount": DISCOUNT,
        "rounds": run.rounds,
        "verdict": run.verdict,
        "bid_error": run.bid_error,
        "at_bound": run.at_bound,
        "final": run.final,
        "measures": bench.measures(run.final),
        "deviation": forced_deviation(bench, run.policies),
    }


def forced_deviation(bench: Bench, policies: Policies) -> Record:
    """Make the largest firm deviate for a round in one of two copies of the market.

    It plays its best response, or moves by a fifth if that is nearer. `harm` is what its rivals'
    reaction then costs it, discounted: its own later bids are the same on both sides.
    """
    market, firm = bench.market, bench.largest[0]
    engine = Engine(market, bench.mechanism, 2, observe=policies.observe)
    engine.hold_demand(np.array(market.demand))
    engine.reset()
    for _ in range(_WARM_UP):
        engine.step(policies.bids(engine.observations))
    bids = policies.bids(engine.observations)
    usual = bids[0, firm]
    best = Responder(market, bench.rule)(bids, engine.demand, engine.phi, np.array([firm]))[0, firm]
    if abs(best - usual) < _SMALLEST_DEVIATION * usual:
        best = usual * (1 + np.copysign(_SMALLEST_DEVIATION, best - usual))
    bids[1, firm] = best
    first = engine.step(bids)[0]
    gain = first.net_profit[1, firm] - first.net_profit[0, firm]
    effects, reactions, undisturbed = [], [], []
    for _ in range(_FOLLOWED):
        bids, phi = policies.bids(engine.observations), engine.phi[1]
        rivals = np.delete(bids, firm, axis=1).sum(axis=1)
        reactions.append(rivals[1] / rivals[0] - 1 if rivals[0] > 0 else np.nan)
        undisturbed.append(bids[0])
        compared = bids.copy()
        compared[0, firm] = bids[1, firm]
        profit = settle_batch(market, bench.rule, compared, market.demand, phi).net_profit[:, firm]
        effects.append(profit[1] - profit[0])
        engine.step(bids)
    harm = -float(DISCOUNT ** np.arange(1, _FOLLOWED + 1) @ np.array(effects))
    punished = harm > _FELT * first.clearing.revenue[0].mean()
    return {
        "firm": market.firms[firm].name,
        "at_rest": np.ptp(undisturbed, axis=0).max() <= 0.01 * np.mean(undisturbed),
        "usual_bid": usual,
        "bid": best,
        "gain": gain,
        "harm": harm,
        "punished": punished,
        "deterred": punished and harm > gain,
        "rivals_bid_change": reactions,
        "profit_change": effects,
    }
