"""What the equilibrium costs and pays, who would leave it, and what phi trades off."""

import numpy as np

from ...equilibria.phi import resolve_phi
from .bench import Bench, Record, loss
from .effort import NotApplicable, affordable


def efficiency(bench: Bench) -> Record:
    return bench.measures(bench.equilibrium)


def exits(bench: Bench) -> Record:
    """Let the firm that loses most leave, and solve again, until nobody loses.

    One at a time, because a departure raises the others' profits and moves a rule's phi. Where
    that would take too many steps, the worst few leave together.
    """
    outcome, least_cost = bench.equilibrium, bench.least_cost
    steps: list[Record] = []
    if not bench.losers(outcome):
        return {"steps": [], "ending": "stable"}
    most = affordable(bench.effort.solving, 60, 2)
    together = -(-2 * len(bench.losers(outcome)) // most)
    while leaving := bench.losers(outcome)[:together]:
        if len(steps) == most:
            return {"steps": steps, "ending": "out of steps"}
        step = {"left": [bench.market.firms[i].name for i in leaving]}
        if len(leaving) == len(bench.market.firms):
            steps.append({**step, "firms": 0, "phi": None, "equilibrium": None, "notes": []})
            return {"steps": steps, "ending": "empty"}
        bench = bench.without(leaving, keep_phi=False)
        steps.append(
            {**step, "firms": len(bench.market.firms), "phi": bench.phi, **bench.verdict()}
        )
        if bench.solved[0] is None:
            return {"steps": steps, "ending": "no equilibrium"}
        outcome = bench.equilibrium
        # The plants that left still exist, so doing without them is part of the loss.
        steps[-1]["equilibrium"] |= loss(outcome.social_cost, least_cost)
    return {"steps": steps, "ending": "stable"}


def trade_off(bench: Bench) -> Record:
    """The operator's payment and the firms' profits, from phi = 0 to past self-sufficiency."""
    require_phi(bench)
    marks = {
        rule: float(resolve_phi(bench.market.replace(phi=rule)))
        for rule in ("self-sufficient", "no-loss")
    }
    count = affordable(bench.effort.solving, 13, 4)
    grid = np.linspace(0.0, min(1.5 * max(marks.values()), 1.0) or 1.0, count - 2)
    return {
        "self_sufficient_phi": marks["self-sufficient"],
        "no_loss_phi": marks["no-loss"],
        "points": [
            {"phi": phi, **bench.changed(phi=phi).verdict()}
            for phi in sorted({*grid.tolist(), *marks.values()})
        ],
    }


def require_phi(bench: Bench) -> None:
    bench.equilibrium  # noqa: B018 (it raises where there is none)
    if not bench.uses_phi:
        raise NotApplicable("The mechanism's payments do not depend on phi.")
