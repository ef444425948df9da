"""Every test under every mechanism, as plain data."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from ...auction.mechanisms import MECHANISMS, MechanismLike
from ...equilibria.phi import resolve_phi
from ...errors import BiddingError, InputError, integer
from ...model.market import Market
from ...readers import MarketLike, load_market
from ...records import plain
from . import coalitions, crowding, identities, mistakes, participation, patience, shocks
from . import learners as learning
from .bench import Bench, Record
from .effort import NotApplicable

Test = Callable[[Bench], Any]


def stress(
    market: MarketLike,
    mechanisms: Sequence[MechanismLike] = tuple(MECHANISMS),
    *,
    learners: str | None = None,
    seed: int = 0,
    bid_range: Sequence[float] | None = None,
    on_progress: Callable[[float, float, str], None] | None = None,
) -> dict[str, Any]:
    """Run the robustness benchmark, and return data that is ready for JSON.

    Each entry of `mechanisms` in the result has a key per test. A test that does not apply is
    None (`coalitions` is empty), and `skipped` gives the reason.

    Args:
        learners: an agent to train as patient bidders, or one per firm joined by `+`.
        bid_range: the lowest and highest bid that a coalition may make. Left out, the whole
            decades from a hundredth of the mean competitive bid to ten times the largest.
        on_progress: called with the tests done, their total, and any news.
    """
    market = load_market(market)
    benches = benches_for(market, mechanisms, learners, seed)
    limits = coalitions.bid_range_of(market, bid_range)
    tests, cards = _tests(limits, learners), {}
    report, total = on_progress or (lambda *_: None), len(benches) * len(tests)
    for k, (name, bench) in enumerate(benches.items()):
        card: Record = {"skipped": {}}
        card["equilibrium"], card["notes"] = bench.solved
        for done, (key, test) in enumerate(tests.items(), k * len(tests) + 1):
            try:
                card[key] = test(bench)
            except NotApplicable as reason:
                card[key], card["skipped"][key] = None, str(reason)
            except BiddingError as error:  # a solver, or a rule that a changed market does not suit
                card[key], card["skipped"][key] = None, f"It could not be finished: {error}."
            report(done, total, "" if done % len(tests) else f"{name} is tested")
        card["coalitions"] = card["coalitions"] or []
        learned = card["learned_phi"]
        card["patient"] = learned and learned["self_sufficient"].pop("outcome")
        cards[name] = card
    notes = list(market.notes)
    if market.load is not None:
        notes.append(f"Demand varies in this market; the tests start from {market.demand:,.6g} MW.")
    results: Record = plain(
        {
            "market": market.name,
            "firms": market.names,
            "demand": market.demand,
            "network": market.network is not None,
            "phi": resolve_phi(market),
            "least_cost": bench.least_cost,
            "seed": seed,
            "bid_range": limits,
            "coalition_method": coalitions.METHOD,
            "notes": notes,
            "mechanisms": cards,
        }
    )
    return results


def benches_for(
    market: Market, mechanisms: Sequence[MechanismLike], learners: str | None, seed: int
) -> dict[str, Bench]:
    """A bench per mechanism's name. Bad input is refused here, before any test runs."""
    seed = integer("seed", seed, 0, 2**63)
    if isinstance(mechanisms, str) or not isinstance(mechanisms, Sequence) or not mechanisms:
        raise InputError(f"mechanisms is {mechanisms!r}; give a list such as ['uniform', 'vcg']")
    if learners is not None:
        learning.plan_for(market, learners)
    benches = {}
    for mechanism in mechanisms:
        bench = Bench(market, mechanism, seed)
        rule = bench.rule
        name = mechanism if isinstance(mechanism, str) else rule.name
        if name in benches:
            raise InputError(f"two mechanisms are named {name!r}; give each its own name")
        benches[name] = bench
    return benches


def _tests(bid_range: coalitions.BidRange, learners: str | None) -> dict[str, Test]:
    def learn(bench: Bench) -> Record:
        if learners is None:
            raise NotApplicable("It runs on request, as with --learners policy-gradient.")
        return learning.learners(bench, learners)

    return {
        "efficiency": participation.efficiency,
        "exits": participation.exits,
        "coalitions": partial(coalitions.coalitions, bid_range=bid_range),
        "mergers": identities.mergers,
        "splits": partial(identities.splits, bid_range=bid_range),
        "learned_phi": patience.learned_phi,
        "bid_errors": mistakes.bid_errors,
        "late_information": mistakes.late_information,
        "irrational_firm": mistakes.irrational_firm,
        "estimation_errors": mistakes.estimation_errors,
        "demand_shocks": shocks.demand_shocks,
        "outage": shocks.outage,
        "dominance": shocks.dominance,
        "stability": crowding.stability,
        "learners": learn,
        "trade_off": participation.trade_off,
    }
