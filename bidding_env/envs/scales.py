"""The units in which a firm acts, observes and is rewarded.

They come from the firm's own cost and capacity, the demand and the cap: never from a rival's cost
or an equilibrium. All of them follow a change of the unit of money or power.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints
from ..compiled import kernel
from ..model.market import Market

_SQUARINGS = 8
_POWER = 2**_SQUARINGS


@dataclass(frozen=True, eq=False)
class Scales:
    """One entry per firm. `to_bid` and `to_action` take arrays whose last axis is the firms.

    The action a in [-1, 1] is the bid `knee * ((1 + rate * (a + 1))^256 - 1)`. That is zero at -1,
    linear up to about `knee`, and from there close to exponential up to `top`.

    Attributes:
        top: ten times the largest bid at which the firm could break even at the margin.
        price: the firm's marginal cost at full output.
        reward: what net profit is multiplied by: one over full output at that price.
    """

    top: Floats
    knee: Floats
    rate: Floats
    price: Floats
    reward: Floats

    @classmethod
    def of(cls, market: Market) -> "Scales":
        most = np.minimum(market.auction.capacities, market.demand)
        least = np.minimum(most, market.demand / len(most)) / 100
        outputs = np.ascontiguousarray(np.geomspace(least, most, 32))
        costs = market.fleet.marginal(outputs)
        # Output without cost has no scale of its own, so it borrows one.
        borrowed = market.price_cap / 1000 if market.price_cap else costs[-1] / 100
        costs = np.where(costs > 0, costs, np.where(borrowed > 0, borrowed, 1.0))
        top = 10 * (outputs / costs).max(axis=0)
        knee = top / 1e4
        if market.price_cap:  # fine steps must reach the bids that push the price to the cap
            knee = np.minimum(knee, 0.1 * most / market.price_cap)
        rate = np.expm1(np.log1p(top / knee) / _POWER) / 2
        return cls(top, knee, rate, costs[-1].copy(), 1 / (most * costs[-1]))

    def for_firm(self, firm: int) -> "Scales":
        return Scales(*(values[firm : firm + 1].copy() for values in vars(self).values()))

    def to_bid(self, actions: ArrayLike) -> Floats:
        values = np.asarray(actions, dtype=np.float64)
        shape = np.broadcast_shapes(values.shape, self.top.shape)
        rows = np.array(np.broadcast_to(values, shape), order="C").reshape(-1, len(self.top))
        bids = np.full(rows.shape, np.nan)
        place_bids(rows, np.arange(len(self.top)), self.knee, self.rate, bids)
        return bids.reshape(shape)

    def to_action(self, bids: ArrayLike) -> Floats:
        """The inverse of `to_bid`. It exceeds 1 for a bid above `top`."""
        return np.expm1(np.log1p(np.asarray(bids) / self.knee) / _POWER) / self.rate - 1  # type: ignore[no-any-return]


@kernel
def place_bids(actions: Floats, firms: Ints, knee: Floats, rate: Floats, bids: Floats) -> int:
    """Write the bids of `firms`, clipping actions. Return a firm whose action is NaN, or -1.

    Squaring is several times quicker than `exp`, and gives the same bits on every platform.
    """
    markets, broken = len(actions), -1
    for column in range(len(firms)):
        i = firms[column]
        own_rate, own_knee, unusable = rate[i], knee[i], False
        for k in range(markets):
            bids[k, i] = actions[k, column]
        for k in range(markets):  # apart from the copying, this loop vectorises
            unusable |= bids[k, i] != bids[k, i]
            growth = own_rate * (min(max(bids[k, i], -1.0), 1.0) + 1)
            for _ in range(_SQUARINGS):
                growth *= 2 + growth
            bids[k, i] = own_knee * growth
        if unusable:
            broken = i
    return broken
