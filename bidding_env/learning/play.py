"""Play without exploration, until it comes to rest."""

import dataclasses
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..auction.settlement import Settlement
from ..envs.engine import Engine
from ..equilibria.outcome import effective_bids
from .bidders import Bidders

_TAIL = 24


@dataclass(frozen=True)
class Sample:
    """The last rounds of play without exploration, with a copy of the market per demand level.

    `effective` is `[rounds, levels, firms]`; the rest describes the very last round.
    """

    effective: Floats
    bids: Floats
    price: Floats
    phi: Floats
    last: bool = False


def play(bidders: Bidders, most_rounds: int) -> Iterator[Sample]:
    """Play without exploration until a round changes nothing, or for `most_rounds`.

    If play never comes to rest, the last sample holds the last few rounds.
    """
    engine = bidders.engine
    tail: deque[Floats] = deque(maxlen=min(_TAIL, (most_rounds + 1) // 2))
    for played in range(1, most_rounds + 1):
        bids, phi, seen = engine.bids, engine.phi, engine.observations
        sample = describe(engine, engine.step(bidders.bids())[0])
        if (
            np.all(np.abs(engine.bids - bids) <= 1e-13 * bids.max())
            and np.all(np.abs(engine.phi - phi) <= 1e-13)
            and (not bidders.has_learners or np.array_equal(engine.observations, seen))
        ):
            yield dataclasses.replace(sample, last=True)
            return
        tail.append(sample.effective[0])
        if played == most_rounds:
            sample = dataclasses.replace(sample, effective=np.array(tail), last=True)
        yield sample


def describe(engine: Engine, settled: Settlement) -> Sample:
    effective, clearing = effective_bids(engine.market, settled), settled.clearing
    return Sample(effective[None], clearing.bids, clearing.price, clearing.phi)
