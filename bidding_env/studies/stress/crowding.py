"""Whether best responses still come to rest as firms are added."""

import dataclasses

import numpy as np

from ...auction.settlement import RUNAWAY_BID, SMALLEST_BID
from ...equilibria.dynamics import iterate, random_start
from ...equilibria.responses import Responder
from .bench import Bench, Record, new_names
from .effort import Effort, affordable

# The order of moves, and the weight that a firm keeps on its old bid.
UPDATES = {
    "in turn": ("sequential", 0.0),
    "at once": ("simultaneous", 0.0),
    "at once with damping": ("simultaneous", 0.8),
}
_ADDED, _ADDED_IF_SEARCHED = (0, 1, 2, 3, 4, 6, 9, 13), (0, 3)


def stability(bench: Bench) -> Record:
    """Add copies of the median producer at the same demand, and start from random bids."""
    market = bench.market
    model = bench.largest[np.count_nonzero(bench.efficient_output) // 2]
    responder, crowds = Responder(market, bench.rule), []
    for added in _ADDED if responder.exact else _ADDED_IF_SEARCHED:
        names = new_names(market, market.firms[model].name, added)
        copies = [dataclasses.replace(market.firms[model], name=name) for name in names]
        origins = [{i: 1.0} for i in (*range(len(market.firms)), *[model] * added)]
        crowds.append(bench.with_firms([*market.firms, *copies], origins, keep_phi=False))
    work = len(UPDATES) * sum(Effort.of(crowd.market, crowd.rule).responding for crowd in crowds)
    most, points = affordable(work, 500, 20, allowance=20.0), []
    tolerance = 1e-6 if responder.exact else 1e-3
    for crowd in crowds:
        start, updates = random_start(crowd.market, bench.rng()), {}
        for name, (order, damping) in UPDATES.items():
            status, rounds, last = iterate(
                crowd.market, crowd.rule, start, crowd.phi, most, tolerance, order, damping
            )
            in_range = SMALLEST_BID <= last.max() <= RUNAWAY_BID
            updates[name] = {"status": status if in_range else "out of range", "rounds": rounds}
        points.append({"firms": len(start), "updates": updates})
    return {
        "copied": market.firms[model].name,
        "most_rounds": most,
        "tolerance": tolerance,
        "method": responder.method,
        "points": points,
    }
