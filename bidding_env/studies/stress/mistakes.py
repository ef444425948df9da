"""Firms that err, learn late or act oddly, and an operator whose cost estimates are off."""

import copy

import numpy as np

from ...arrays import Floats, broadcast_copy
from ...auction.mechanisms.mitigation import Mitigation
from ...equilibria.responses import Responder
from .bench import Bench, Record, least_costs, loss, mean_measures, rounded
from .effort import NotApplicable, affordable

_BID_ERRORS = (0.0, 0.05, 0.1, 0.2, 0.4)
_DELAYS, _DAY, _WARM_UP, _SWING = (0, 1, 4), 24, 12, 0.15
_ODD_FACTORS = (0.1, 0.5, 2.0, 10.0)
_ESTIMATE_SPREADS = (0.1, 0.2, 0.4)


def bid_errors(bench: Bench) -> Record:
    """Each equilibrium bid is multiplied by its own log-normal error.

    A firm at capacity starts from the lowest bid that fills it. A higher one would absorb any
    error, and favour the mechanisms whose equilibrium happens to be reported with one.
    """
    bids = bench.equilibrium.effective_bids
    draws = affordable(len(_BID_ERRORS) * bench.effort.settling, 2000, 30)
    errors = bench.rng().standard_normal((draws, len(bids)))
    points = [
        {"error": size}
        | mean_measures(bench.settle(bids * np.exp(size * errors)), bench.least_cost)
        for size in _BID_ERRORS
    ]
    return {"draws": draws, "points": points}


def late_information(bench: Bench) -> Record:
    """Demand swings over a day, and firms answer the demand and bids of some rounds ago.

    Without delay they know the round's demand and take one turn each.
    """
    market, start = bench.market, bench.equilibrium.bids[None]
    affordable(len(_DELAYS) * bench.effort.responding, _WARM_UP + _DAY, _WARM_UP + _DAY)
    demand = market.demand * (1 + _SWING * np.sin(2 * np.pi * np.arange(_WARM_UP + _DAY) / _DAY))
    least = least_costs(market, demand[_WARM_UP:])
    responder, phi = Responder(market, bench.rule), broadcast_copy(bench.phi, start.shape)
    everyone, points = np.arange(len(market.firms)), []
    for delay in _DELAYS:
        path: list[Floats] = [start]
        for now in range(1, len(demand)):
            seen = max(now - delay, 0)
            bids = path[seen if delay else -1]
            answer = responder(bids, demand[seen : seen + 1], phi, everyone, in_turn=not delay)
            path.append(answer)
        day = bench.settle(np.vstack(path[_WARM_UP:]), demand[_WARM_UP:])
        points.append({"delay": delay} | mean_measures(day, least))
    return {"swing": _SWING, "rounds": _DAY, "points": points}


def irrational_firm(bench: Bench) -> Record:
    """The largest firm sticks to a multiple of its bid, and its rivals answer in turn."""
    market, before, firm = bench.market, bench.equilibrium, bench.largest[0]
    rivals = np.delete(np.arange(len(market.firms)), firm)
    if not len(rivals):
        raise NotApplicable("It needs two firms.")
    rounds = affordable(len(_ODD_FACTORS) * bench.effort.responding, 200, 10)
    responder, demand = Responder(market, bench.rule), np.array([market.demand])
    points = []
    for factor in _ODD_FACTORS:
        bids, at_rest = before.bids[None].copy(), False
        # The effective bid, since a firm at capacity can change its own to no effect.
        bids[0, firm] = factor * before.effective_bids[firm]
        for _ in range(rounds):
            last, bids = (
                bids,
                responder(bids, demand, broadcast_copy(bench.phi, bids.shape), rivals, True),
            )
            bids[0, firm] = last[0, firm]
            if at_rest := bool(np.abs(bids - last).max() <= 1e-6 * np.median(bids)):
                break
        settled = bench.settle(bids)
        change = settled.net_profit[0] - before.net_profit
        points.append(
            {
                "factor": factor,
                "at_rest": at_rest,
                # Rivals all bid zero, so its pay is a setting of the market and not a result.
                "sole_bidder": bool(
                    np.isinf(settled.clearing.cost_without[0, firm])
                    and settled.transfer[0, firm] > 0
                ),
                "own_change": rounded(change[firm], before),
                "rivals_change": rounded(change[rivals].sum(), before),
                **mean_measures(settled, bench.least_cost),
            }
        )
    return {"firm": market.firms[firm].name, "points": points}


def estimation_errors(bench: Bench) -> Record:
    """Each firm's cost estimate gets an error of its own, on top of the rule's.

    An error that all firms share leaves the merit order alone, and so flatters mitigation.
    """
    rule = bench.rule
    if not isinstance(rule, Mitigation):
        raise NotApplicable("The mechanism uses no estimate of costs.")
    draws = affordable(len(_ESTIMATE_SPREADS) * bench.effort.solving, 20, 2, allowance=30.0)
    errors = bench.rng().uniform(-1.0, 1.0, (draws, len(bench.market.firms)))
    points = []
    for size in _ESTIMATE_SPREADS:
        found, at_floors = [], []
        for drawn in errors:
            misled = copy.copy(rule)
            misled.error = np.maximum(np.add(rule.error, size * drawn), -0.99).tolist()
            trial = Bench(bench.market, misled)
            assert isinstance(trial.rule, Mitigation)
            floors = trial.rule.floors(np.array([bench.market.demand]))
            at_floors.append(trial.settle(floors).social_cost[0])
            if outcome := trial.solved[0]:
                found.append(outcome)
        costs = [outcome.social_cost for outcome in found] or [np.nan]
        points.append(
            {
                "spread": size,
                "solved": len(found),
                "with_losers": sum(bool(bench.losers(outcome)) for outcome in found),
                "mean": loss(float(np.mean(costs)), bench.least_cost),
                "worst": loss(max(costs), bench.least_cost),
                # At the lowest bids that pass, which exist even where an equilibrium does not.
                "at_floors": loss(float(np.mean(at_floors)), bench.least_cost),
            }
        )
    return {"draws": draws, "points": points}
