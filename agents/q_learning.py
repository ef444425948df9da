"""Tabular Q-learning with a memory of one round, as in studies of algorithmic collusion."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from bidding_env.arrays import Floats, Floats32, Ints
from bidding_env.errors import integer
from bidding_env.learning.agent import Agent, Seat, Settings, Transition

from .tuning import check_positive, shrinking


class QLearning(Agent):
    """Epsilon-greedy on a grid of bids. The copies of the market share the firm's one table.

    The state is the demand and, if observed, the firm's last bid with the last price or with its
    rivals' lowest and highest last bids: with three firms, the whole last round.

    Settings:
        grid_size: the number of bids, evenly spaced in the action.
        bins: the levels into which each part of the state is cut.
        learning_rate: the weight of a new target.
        exploration, final_exploration: the share of bids drawn uniformly, first and last.
    """

    defaults: ClassVar[Settings] = {
        "grid_size": 61,
        "bins": 9,
        "learning_rate": 0.15,
        "exploration": 1.0,
        "final_exploration": 1e-5,
    }
    steps = 5000
    shares = "nothing"
    grid: Floats

    @classmethod
    def resolve(cls, settings: Mapping[str, object]) -> Settings:
        resolved = super().resolve(settings)
        integer("the setting grid_size", resolved["grid_size"], 2, 500)
        integer("the setting bins", resolved["bins"], 1, 20)
        check_positive(resolved, "learning_rate", "exploration", "final_exploration")
        return resolved

    def __init__(self, seat: Seat, **settings: object) -> None:
        super().__init__(seat, **settings)
        self.grid = np.linspace(-1, 1, self.settings["grid_size"])
        parts = len(self._parts(np.zeros((1, *seat.observation_space.shape), np.float32)))
        self.values = np.zeros((self.settings["bins"] ** parts, len(self.grid)))
        self.values[:, len(self.grid) // 2] = 1e-12  # untrained, it bids the middle of its range
        self.tried = np.zeros(self.values.shape, dtype=bool)
        self._step = 0

    @staticmethod
    def _parts(observation: Floats32) -> list[Floats32]:
        parts, rest = [2 * observation[:, 0]], observation[:, 4:]
        if rest.shape[1]:
            return [*parts, observation[:, 2], rest.min(axis=1), rest.max(axis=1)]
        return [*parts, *observation[:, 1:3].T]

    def _state(self, observation: Floats32) -> Ints:
        bins, state = self.settings["bins"], np.zeros(len(observation), dtype=np.int64)
        for part in self._parts(observation):
            state = state * bins + np.clip((part + 1) * (bins / 2), 0, bins - 1).astype(np.int64)
        return state

    def _known_values(self, states: Ints) -> Floats:
        """An untried bid's zero must not look good to a firm that is taxed whatever it does."""
        tried = self.tried[states]
        return np.where(tried | ~tried.any(axis=1, keepdims=True), self.values[states], -np.inf)

    def act(self, observation: Floats32, explore: bool) -> Floats:
        states, position = np.unique(self._state(observation), return_inverse=True)
        arms = self._known_values(states).argmax(axis=1)[position]
        if explore:
            first, last = self.settings["exploration"], self.settings["final_exploration"]
            wild = self.rng.random(len(arms)) < shrinking(first, last, self._step / self.seat.steps)
            arms[wild] = self.rng.integers(len(self.grid), size=wild.sum())
        actions: Floats = self.grid[arms]
        return actions

    def learn(self, transition: Transition) -> None:
        targets = transition.reward
        if self.seat.discount:
            later = self._known_values(self._state(transition.next_observation))
            targets = targets + self.seat.discount * later.max(axis=1)
        arms = self.grid.searchsorted(transition.action)
        cells, position, visits = np.unique(
            self._state(transition.observation) * len(self.grid) + arms,
            return_inverse=True,
            return_counts=True,
        )
        # Several visits to a cell in one batch move it as far as they would one after another.
        rate = 1 - (1 - min(self.settings["learning_rate"], 1.0)) ** visits
        values, tried = self.values.reshape(-1), self.tried.reshape(-1)
        mean = np.bincount(position, targets) / visits
        values[cells] += np.where(tried[cells], rate, 1.0) * (mean - values[cells])
        tried[cells] = True
        self._step += 1
