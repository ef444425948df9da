"""Frozen policies at play: no exploration, no learning, and demand held at the market's own."""

from collections.abc import Callable
from typing import Protocol, TypeAlias

import numpy as np

from ..arrays import Floats
from ..envs.engine import Engine

# Rounds played before anything is measured, so that the opening bids no longer matter.
WARM_UP = 60


class Players(Protocol):
    """Every firm's frozen policy, seated at an engine."""

    @property
    def engine(self) -> Engine: ...

    def bids(self) -> Floats:
        """Everyone's bids for the engine's coming round, `[copies, columns]`."""


# Seats the policies afresh at so many copies of the market.
Seating: TypeAlias = Callable[[int], Players]


def start(seat: Seating, copies: int) -> Players:
    """The policies at the first round of identical copies."""
    players = seat(copies)
    players.engine.hold_demand(np.array(players.engine.market.demand))
    players.engine.reset()
    return players


def columns_of(engine: Engine, firm: int) -> slice:
    return slice(firm, firm + 1)


def bids_of(engine: Engine, firm: int, actions: Floats) -> Floats:
    """`[actions, the firm's columns]`. A firm with several plants uses one number for them all."""
    return engine.scales.for_firm(firm).to_bid(actions[:, None])
