"""Every firm's true cost at once, and the dispatch that makes their sum least."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Floats
from ..roots import threshold
from . import pieces
from .costs import PiecewiseQuadratic
from .firm import Firm


class Fleet:
    """The private side of a market. Arrays are `[markets, firms]`."""

    def __init__(self, firms: Sequence[Firm]) -> None:
        self.costs = [firm.cost for firm in firms]
        self.capacities = np.array([firm.capacity for firm in firms], dtype=np.float64)
        rows = [cost.pieces for cost in self.costs if isinstance(cost, PiecewiseQuadratic)]
        self.piecewise = len(rows) == len(firms)
        self.table: Any = self.costs
        if self.piecewise:
            self.table = pieces.make_table(rows)

    def runnable(self, kernel: Any) -> Any:
        """The form of a kernel that can take this fleet's `table`."""
        return kernel if self.piecewise else kernel.interpreted

    def total(self, dispatch: Floats) -> Floats:
        result: Floats = self.runnable(pieces.totals)(self.table, dispatch)
        return result

    def marginal(self, dispatch: Floats) -> Floats:
        result: Floats = self.runnable(pieces.marginals)(self.table, dispatch)
        return result

    def supply(self, price: Floats, demand: Floats) -> Floats:
        """The most that each price taker offers; `demand` stands in for a missing capacity."""
        result: Floats = self.runnable(pieces.supplies)(self.table, self.capacities, price, demand)
        return result

    def least_cost(
        self, demand: Floats, demand_slope: float, price_cap: float
    ) -> tuple[Floats, Floats]:
        """The lowest price at which price takers meet `demand - slope * price`, and their outputs.

        Plants with the same flat cost at the margin share by capacity.
        """

        def covered(price: Floats) -> Any:
            offered = self.supply(price, demand).sum(axis=1) + demand_slope * price
            # Without the margin, rounding could call on a dearer plant for nothing.
            return offered >= demand * (1 - 1e-14)

        below, price = threshold(covered, np.full(len(demand), min(price_cap, 1e150)))
        firm = np.where(price[:, None] > 0, self.supply(below, demand), 0.0)
        tied = self.supply(price, demand) - firm
        missing = demand - demand_slope * price - firm.sum(axis=1)
        share = np.clip(missing / np.maximum(tied.sum(axis=1), 1e-200), 0.0, 1.0)
        return price, firm + share[:, None] * tied
