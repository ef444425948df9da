"""A Gaussian policy gradient that learns from payoffs alone, in NumPy."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from bidding_env.arrays import Floats, Floats32
from bidding_env.errors import number
from bidding_env.learning.agent import Agent, Seat, Settings, Transition

from .tuning import RewardScaler, check_positive, shrinking

_DEMAND_KNOTS = np.linspace(-0.6, 0.6, 9)


class PolicyGradient(Agent):
    """The mean action is piecewise linear in demand, and linear in whatever else is observed.

    Each step follows the natural gradient of standardised advantages, so its length is in
    proportion to the noise and no setting depends on the market's units. A linear critic, fitted
    by least-squares temporal differences, supplies the advantages.

    Settings:
        noise, final_noise: the standard deviation of the action, first and last.
        learning_rate, final_learning_rate: the step, in standard deviations.
        momentum: the share of the last step that is kept.
    """

    defaults: ClassVar[Settings] = {
        "noise": 0.25,
        "final_noise": 0.001,
        "learning_rate": 0.2,
        "final_learning_rate": 0.05,
        "momentum": 0.7,
    }
    steps = 1500
    wants_baseline = True
    shares = "nothing"

    @classmethod
    def resolve(cls, settings: Mapping[str, object]) -> Settings:
        resolved = super().resolve(settings)
        check_positive(resolved, *(name for name in resolved if name != "momentum"))
        number("the setting momentum", resolved["momentum"], 0.0, 0.999)
        return resolved

    def __init__(self, seat: Seat, **settings: object) -> None:
        super().__init__(seat, **settings)
        size = len(_DEMAND_KNOTS) + 1 + seat.observation_space.shape[0]
        self.weights = np.zeros(size)
        self.weights[0] = self.rng.uniform(-0.1, 0.1)
        self._fisher, self._flow = np.zeros((2, size, size))
        self._earned, self._velocity = np.zeros((2, size))
        self._scaler, self._step = RewardScaler(0.02 if seat.discount else 0.5), 0

    @staticmethod
    def _features(observation: Floats32) -> Floats:
        # The bumps are small, so that a rarely seen demand mostly follows the common trend.
        spacing = _DEMAND_KNOTS[1] - _DEMAND_KNOTS[0]
        bumps = 0.3 * np.maximum(1 - np.abs(observation[:, :1] - _DEMAND_KNOTS) / spacing, 0)
        return np.concatenate([np.ones((len(observation), 1)), observation, bumps], axis=1)

    def _scheduled(self, name: str) -> float:
        progress = self._step / self.seat.steps
        return shrinking(self.settings[name], self.settings[f"final_{name}"], progress)

    def act(self, observation: Floats32, explore: bool) -> Floats:
        mean = np.clip(self._features(observation) @ self.weights, -1, 1)
        if explore:
            mean += self._scheduled("noise") * self.rng.standard_normal(len(mean))
        return mean

    def learn(self, transition: Transition) -> None:
        features, noise = self._features(transition.observation), self._scheduled("noise")
        rewards, count = self._scaler(transition.reward), len(features)
        change = features
        if self.seat.discount:
            change = features - self.seat.discount * self._features(transition.next_observation)
        kept = 1 - min(count / 1000, 0.5) if self._step else 0.0
        ridge = 1e-3 * np.eye(features.shape[1])
        self._fisher += (1 - kept) * (features.T @ features / count - self._fisher)
        self._flow += (1 - kept) * (features.T @ change / count - self._flow)
        self._earned += (1 - kept) * (features.T @ rewards / count - self._earned)
        advantage = rewards - change @ np.linalg.solve(self._flow + ridge, self._earned)
        if count > 1:
            advantage /= np.sqrt(np.mean(advantage**2)) or 1.0

        unclipped = features @ self.weights
        mean = np.clip(unclipped, -1, 1)
        # The further ahead a firm looks, the noisier its advantages are.
        rate = self._scheduled("learning_rate") * np.sqrt(1 - self.seat.discount)
        pull = rate * advantage * (transition.action - mean)
        # Past a bound payoffs are level, so nothing else would bring the mean back.
        pull += np.clip(mean - unclipped, -noise, noise)
        self._velocity *= self.settings["momentum"]
        self._velocity += np.linalg.solve(self._fisher + ridge, features.T @ pull / count)
        self.weights += self._velocity
        self._step += 1
