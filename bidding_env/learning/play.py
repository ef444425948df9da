"""Agents at an engine: all bid at once, and the market steps once for each joint action."""

import dataclasses
import time
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Floats32
from ..auction.settlement import Settlement, deviation_profits
from ..envs.engine import Engine
from ..equilibria.outcome import effective_bids
from ..errors import InputError
from .agent import Agent, InformedAgent, Transition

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


class Table:
    """One agent per firm. Each learner is handed only its own observation and reward."""

    def __init__(self, engine: Engine, agents: Sequence[Agent]) -> None:
        self.engine, self.agents = engine, agents
        self.informed = [a.join(engine) for a in agents if isinstance(a, InformedAgent)]
        self.learners = [agent for agent in agents if not isinstance(agent, InformedAgent)]
        self._learning = np.array([agent.seat.firm for agent in self.learners], dtype=np.int64)
        self.env_seconds = 0.0

    def _actions(self, seen: Floats32, agents: Sequence[Agent], explore: bool) -> Floats:
        actions = np.empty((len(seen), len(agents)))
        for column, agent in enumerate(agents):
            action = np.ravel(agent.act(seen[:, agent.seat.firm].copy(), explore))
            if len(action) != len(seen):
                raise InputError(
                    f"{type(agent).__name__}.act returned {len(action)} action(s) for "
                    f"{len(seen)} observations; return one per row"
                )
            actions[:, column] = action
        return actions

    def _bids(self, actions: Floats) -> Floats:
        bids = self.engine.bids.copy()
        for rule in self.informed:
            bids = rule(bids)
        if self.learners:
            self.engine.place(actions, self._learning, bids)
        return bids

    def bids(self) -> Floats:
        """Everyone's next bid, without exploration."""
        return self._bids(self._actions(self.engine.observations, self.learners, explore=False))

    def train_step(self, baselined: Sequence[bool]) -> None:
        engine, seen = self.engine, self.engine.observations
        actions = self._actions(seen, self.learners, explore=True)
        calm_agents = [agent for agent in self.learners if baselined[agent.seat.firm]]
        calm_actions = self._actions(seen, calm_agents, explore=False)
        start = time.perf_counter()
        bids = self._bids(actions)
        settled, rewards, ended = engine.step(bids)
        if calm_agents:
            firms, calm = np.array([agent.seat.firm for agent in calm_agents]), bids.copy()
            engine.place(calm_actions, firms, calm)
            demand, phi = settled.clearing.demand, settled.clearing.phi
            usual = deviation_profits(engine.market, engine.mechanism, bids, calm, demand, phi)
            rewards[:, firms] -= (usual * engine.reward_scale)[:, firms]
        after = engine.observations
        restart = engine.reset() if ended else after
        self.env_seconds += time.perf_counter() - start
        for column, agent in enumerate(self.learners):
            i = agent.seat.firm
            own = seen[:, i].copy(), actions[:, column].copy(), rewards[:, i].copy()
            truncated = np.full(len(seen), ended > 0)
            agent.learn(Transition(*own, after[:, i].copy(), truncated, restart[:, i].copy()))

    def play(self, most_rounds: int) -> Iterator[Sample]:
        """Play without exploration until a round changes nothing, or for `most_rounds`.

        If play never comes to rest, the last sample holds the last few rounds.
        """
        engine = self.engine
        tail: deque[Floats] = deque(maxlen=min(_TAIL, (most_rounds + 1) // 2))
        for played in range(1, most_rounds + 1):
            bids, phi, seen = engine.bids, engine.phi, engine.observations
            sample = self.describe(engine.step(self.bids())[0])
            if (
                np.all(np.abs(engine.bids - bids) <= 1e-13 * bids.max())
                and np.all(np.abs(engine.phi - phi) <= 1e-13)
                and (not self.learners or np.array_equal(engine.observations, seen))
            ):
                yield dataclasses.replace(sample, last=True)
                return
            tail.append(sample.effective[0])
            if played == most_rounds:
                sample = dataclasses.replace(sample, effective=np.array(tail), last=True)
            yield sample

    def describe(self, settled: Settlement) -> Sample:
        effective, clearing = effective_bids(self.engine.market, settled), settled.clearing
        return Sample(effective[None], clearing.bids, clearing.price, clearing.phi)
