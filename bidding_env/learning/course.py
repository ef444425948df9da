"""The course of a run: seat the agents, train them, and sample their play along the way."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from ..arrays import Floats
from ..auction.mechanisms import MechanismLike
from ..auction.settlement import settle_batch
from ..envs.engine import Engine
from ..envs.streams import Streams
from ..model.market import Market
from .plan import Plan
from .play import Sample, describe, play
from .trainer import CHECKPOINTS, Trainer

_CHECKPOINT_ROUNDS, _FINAL_ROUNDS = 48, 400


class Contest:
    """The agents with two engines: one to train in, and one held at the demands that are judged."""

    def __init__(
        self,
        market: Market,
        mechanism: MechanismLike,
        plan: Plan,
        discount: float,
        seed: int,
        levels: Floats,
    ) -> None:
        self.plan = plan
        rng = np.random.default_rng(seed)
        self.judging = Engine(market, mechanism, len(levels), observe=plan.observe)
        self.judging.hold_demand(levels)
        self._judging_keys = Streams.key(rng, len(levels))
        self.engine = plan.engine(market, mechanism) if plan.learns else self.judging
        self.trainer = self.table = Trainer(self.engine, plan, rng)
        self.agents, self._judged = self.trainer.agents, self.trainer.bidders(self.judging)

    def checkpoints(self) -> Iterator[tuple[int, Sample]]:
        """The rounds played so far and a sample of play, from untrained to final."""
        judging = self.judging
        judging.reset()
        first = self.trainer.with_opening_bids(self._judged.bids())
        opening = settle_batch(
            judging.market, judging.mechanism, first, judging.demand, judging.phi
        )
        yield 0, describe(judging, opening)
        yield from self._learn() if self.plan.learns else self._just_play()

    def _learn(self) -> Iterator[tuple[int, Sample]]:
        judging = self.judging
        for rounds in self.trainer.checkpoints():
            judging.seed(self._judging_keys)
            judging.bids[:] = self.engine.bids[0]
            judging.reset()
            final = rounds == self.plan.steps * self.engine.num_envs
            most = _FINAL_ROUNDS if final else _CHECKPOINT_ROUNDS
            yield rounds, deque(play(self._judged, most), 1)[0]

    def _just_play(self) -> Iterator[tuple[int, Sample]]:
        """With nothing to learn, the curve is the play itself, and it ends once it is at rest."""
        engine, steps = self.engine, self.plan.steps
        marks = set(np.geomspace(1, steps, 2 * CHECKPOINTS).round().astype(int).tolist())
        for step, sample in enumerate(play(self._judged, steps), 1):
            if sample.last or step in marks:
                yield step * engine.num_envs, sample
