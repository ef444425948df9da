"""A market that changes under the mechanism: its demand, an outage, one firm's size."""

import numpy as np

from ...arrays import Floats
from .bench import Bench, Record, mean_measures, resized
from .effort import NotApplicable, affordable

_DEMAND_FACTORS = (0.7, 0.85, 1.15, 1.3)
_GROWTH = (1.0, 2.0, 4.0, 8.0, 16.0)


def demand_shocks(bench: Bench) -> list[Record]:
    """Demand moves while phi stays as it was set."""
    bids = bench.equilibrium.bids
    affordable(bench.effort.solving, len(_DEMAND_FACTORS), len(_DEMAND_FACTORS))
    return [
        {"factor": factor}
        | _shocked(bench.changed(demand=factor * bench.market.demand, phi=bench.phi), bids)
        for factor in _DEMAND_FACTORS
    ]


def outage(bench: Bench) -> Record:
    """The largest firm drops out while phi stays as it was set."""
    bids, firm = bench.equilibrium.bids, bench.largest[0]
    if len(bids) < 2:
        raise NotApplicable("It needs two firms.")
    affordable(bench.effort.solving, 1)
    after = bench.without([firm], keep_phi=True)
    return {"firm": bench.market.firms[firm].name} | _shocked(after, np.delete(bids, firm))


def _shocked(after: Bench, old_bids: Floats) -> Record:
    """The round in which the old bids still stand, and the equilibrium that follows."""
    surprise = mean_measures(after.settle(old_bids), after.least_cost)
    return {"surprise": surprise, **after.verdict()}


def dominance(bench: Bench) -> Record:
    """The largest firm multiplies its plant. Growth is slow, so a rule for phi keeps up."""
    bench.equilibrium  # noqa: B018 (it raises where there is none)
    affordable(bench.effort.solving, len(_GROWTH), len(_GROWTH))
    firm, firms, points = bench.largest[0], list(bench.market.firms), []
    for factor in _GROWTH:
        firms[firm] = resized(bench.market.firms[firm], factor)
        after = bench if factor == 1 else bench.changed(firms=firms)
        share = after.efficient_output[firm] / (after.efficient_output.sum() or np.nan)
        points.append({"factor": factor, "efficient_share": share, **after.verdict()})
    return {"firm": firms[firm].name, "points": points}
