"""One learner against given rivals: what the single and the vector env share."""

from typing import Any

import numpy as np

from ..arrays import Floats, Floats32
from ..auction.settlement import Settlement
from ..errors import choice, integer
from .engine import OBSERVATIONS, Engine
from .rivals import RivalsLike, TrainedRivals, find_rivals


class OneFirm:
    def __init__(
        self,
        num_envs: int,
        firm: int | str,
        rivals: RivalsLike,
        observe: str = "public",
        **options: Any,
    ) -> None:
        widest = choice("observe", observe, OBSERVATIONS)
        if isinstance(rivals, TrainedRivals):  # they see what they were trained on
            widest = max(observe, rivals.observe, key=OBSERVATIONS.index)
        self.engine = engine = Engine(num_envs=num_envs, observe=widest, **options)
        if isinstance(rivals, TrainedRivals):
            rivals.check_fit(engine.market)
        if isinstance(firm, str):
            firm = engine.market.names.index(choice("firm", firm, engine.market.names))
        self.firm = integer("firm", firm, 0, engine.firms - 1)
        self._own, self.width = np.array([self.firm]), engine.width_of(observe)
        # A bound method is quicker to call than its object.
        self._rivals = find_rivals(rivals, engine, np.delete(engine.everyone, self.firm)).__call__
        self._draws = rivals != "best-response" if isinstance(rivals, str) else True
        self.observation_space: Any = engine.observation_space(self.width)
        self.action_space: Any = engine.action_space(self.firm)

    def observations(self) -> Floats32:
        return self.engine.observations[:, self.firm, : self.width].copy()

    def step(self, actions: Any) -> tuple[Settlement, Floats, int]:
        engine = self.engine
        if self._draws:  # a bad action must fail before rivals use up random numbers
            engine.place(actions, self._own, engine.bids.copy())
        bids = self._rivals(engine.bids)
        engine.place(actions, self._own, bids)
        return engine.step(bids)
