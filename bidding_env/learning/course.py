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
from .agent import Agent, InformedAgent
from .plan import Plan
from .play import Sample, Table
from .policies import make_seat

_CHECKPOINTS = 40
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
        self.engine = self.judging
        if plan.learns:
            self.engine = Engine(market, mechanism, plan.num_envs, observe=plan.observe)
        engine = self.engine
        engine.seed(Streams.key(rng, engine.num_envs))
        budget = {"num_envs": engine.num_envs, "steps": plan.steps, "discount": discount}
        seeds = rng.choice(2**31, len(plan.names), replace=False).tolist()
        self.agents: list[Agent] = [
            kind(
                make_seat(i, engine.scales, engine.width, seed=seeds[i], **budget),
                **plan.settings[name],
            )
            for i, (name, kind) in enumerate(zip(plan.names, plan.classes, strict=True))
        ]
        self._opening = {
            i: bid
            for i, agent in enumerate(self.agents)
            if isinstance(agent, InformedAgent) and (bid := agent.opening_bid()) is not None
        }
        self.table, self._judges = Table(engine, self.agents), Table(self.judging, self.agents)
        self._open(engine.bids)
        engine.reset()

    def _open(self, bids: Floats) -> Floats:
        for firm, bid in self._opening.items():
            bids[:, firm] = bid
        return bids

    def checkpoints(self) -> Iterator[tuple[int, Sample]]:
        """The rounds played so far and a sample of play, from untrained to final."""
        judging = self.judging
        judging.reset()
        first = self._open(self._judges.bids())
        opening = settle_batch(
            judging.market, judging.mechanism, first, judging.demand, judging.phi
        )
        yield 0, self._judges.describe(opening)
        yield from self._learn() if self.plan.learns else self._just_play()

    def _learn(self) -> Iterator[tuple[int, Sample]]:
        steps, judging = self.plan.steps, self.judging
        marks = set(np.linspace(0, steps, _CHECKPOINTS + 1).round().astype(int).tolist())
        for step in range(1, steps + 1):
            self.table.train_step(self.plan.baselined)
            if step in marks:
                judging.seed(self._judging_keys)
                judging.bids[:] = self.engine.bids[0]
                judging.reset()
                most = _FINAL_ROUNDS if step == steps else _CHECKPOINT_ROUNDS
                yield step * self.engine.num_envs, deque(self._judges.play(most), 1)[0]

    def _just_play(self) -> Iterator[tuple[int, Sample]]:
        """With nothing to learn, the curve is the play itself, and it ends once it is at rest."""
        engine, steps = self.engine, self.plan.steps
        marks = set(np.geomspace(1, steps, 2 * _CHECKPOINTS).round().astype(int).tolist())
        for step, sample in enumerate(self.table.play(steps), 1):
            if sample.last or step in marks:
                yield step * engine.num_envs, sample
