"""A Gaussian policy gradient that learns from payoffs alone."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from bidding_env.arrays import Floats, Floats32
from bidding_env.compiled import kernel
from bidding_env.errors import number
from bidding_env.learning.agent import Agent, Seat, Settings, Transition

from .tuning import RewardScaler, check_positive, check_share, exploring_share, scheduled

_KNOTS, _FIRST_KNOT, _KNOT_SPACING = 9, -0.6, 0.15  # in the observed demand
_BUMP = 0.3  # small, so that a rarely seen demand mostly follows the common trend
_RIDGE = 1e-3


class PolicyGradient(Agent):
    """The mean action is piecewise linear in demand, and linear in whatever else is observed.

    Each step follows the natural gradient of standardised advantages, so its length is in
    proportion to the noise and no setting depends on the market's units. A linear critic, fitted
    by least-squares temporal differences, supplies the advantages.

    Settings:
        noise, final_noise: the standard deviation of the action, first and last.
        learning_rate, final_learning_rate: the step, in standard deviations.
        momentum: the share of the last step that is kept.
        exploring_share: see `tuning.exploring_share`.
    """

    defaults: ClassVar[Settings] = {
        "noise": 0.15,
        "final_noise": 0.001,
        "learning_rate": 0.2,
        "final_learning_rate": 0.05,
        "momentum": 0.7,
        "exploring_share": 0.4,
    }
    steps = 1500
    wants_baseline = vector_actions = True
    shares = "nothing"

    @classmethod
    def resolve(cls, settings: Mapping[str, object]) -> Settings:
        resolved = super().resolve(settings)
        check_positive(resolved, "noise", "final_noise", "learning_rate", "final_learning_rate")
        number("the setting momentum", resolved["momentum"], 0.0, 0.999)
        check_share(resolved, "exploring_share")
        return resolved

    def __init__(self, seat: Seat, **settings: object) -> None:
        super().__init__(seat, **settings)
        size, numbers = 1 + seat.observation_space.shape[0] + _KNOTS, seat.action_space.shape[0]
        self.weights = np.zeros(size if numbers == 1 else (numbers, size))
        self.weights[..., 0] = self.rng.uniform(-0.1, 0.1)
        self._velocity, self._critic = np.zeros((numbers, size)), np.zeros(size)
        self._moments, self._inverses = np.zeros((2, 2, size, size))
        self._scaler = RewardScaler(0.02 if seat.discount else 0.5)
        self._step, self._updates, self._exploring = 0, 0, True

    def _scheduled(self, name: str) -> float:
        return scheduled(self.settings, name, self._step / self.seat.steps)

    def act(self, observation: Floats32, explore: bool) -> Floats:
        mean = _features(observation).T @ self.weights.T
        np.minimum(np.maximum(mean, -1.0, out=mean), 1.0, out=mean)
        if explore and self._exploring:
            mean += self.rng.normal(0.0, self._scheduled("noise"), mean.shape)
        return mean

    def learn(self, transition: Transition) -> None:
        if self._exploring:
            self._update(transition)
        self._step += 1
        self._exploring = self.rng.random() < exploring_share(self.seat, self.settings)

    def _update(self, transition: Transition) -> None:
        features, discount = _features(transition.observation), self.seat.discount
        change, count = features, features.shape[1]
        if discount:
            change = features - discount * _features(transition.next_observation)
        newest = min(count / 1000, 0.5) if self._updates else 1.0  # the weight of this batch
        ample = count >= 128 and not discount
        if ample and not self.seat.baseline:
            newest = 1.0  # whole profits shift with rivals' bids, so earlier batches mislead
        # A myopic firm's moments barely move, and inverting them is most of the work.
        if not (ample and self.seat.baseline) or self._updates % 16 == 0:
            moments = np.array([features @ features.T, features @ change.T]) / count
            self._moments += newest * (moments - self._moments)
            self._inverses = np.linalg.inv(self._moments + _RIDGE * np.eye(len(features)))
        inverse_fisher, inverse_flow = self._inverses

        rewards = self._scaler(transition.reward)
        self._critic += (
            inverse_flow @ (features @ (rewards - self._critic @ change)) * (newest / count)
        )
        advantage = rewards - self._critic @ change
        # The further ahead a firm looks, the noisier its advantages are.
        rate = self._scheduled("learning_rate") * (1 - discount) ** 0.5
        if count > 1:
            # Rivals' moves shift the whole batch, which would otherwise shorten the step.
            advantage -= advantage.sum() / count
            rate /= (advantage @ advantage / count) ** 0.5 or 1.0

        weights = self.weights.reshape(self._velocity.shape)
        actions = np.ascontiguousarray(transition.action.reshape(count, -1), np.float64)
        pull = _pull(weights @ features, actions, rate * advantage, self._scheduled("noise"))
        self._velocity *= self.settings["momentum"]
        self._velocity += pull @ features.T @ inverse_fisher
        weights += self._velocity
        self._updates += 1


def _features(observation: Floats32) -> Floats:
    """`[features, rows]`: a constant, the observation, and a bump at each knot of demand."""
    features = np.zeros((1 + observation.shape[1] + _KNOTS, len(observation)))
    features[1:-_KNOTS] = observation.T
    _fill_features(features)
    return features


@kernel
def _fill_features(features: Floats) -> None:
    for row in range(features.shape[1]):
        features[0, row] = 1.0
    for knot in range(_KNOTS):
        centre, bump = _FIRST_KNOT + knot * _KNOT_SPACING, len(features) - _KNOTS + knot
        for row in range(features.shape[1]):
            nearness = 1 - abs(features[1, row] - centre) / _KNOT_SPACING
            features[bump, row] = _BUMP * max(nearness, 0.0)


@kernel
def _pull(unclipped: Floats, actions: Floats, advantage: Floats, noise: float) -> Floats:
    """Overwrite the means `[numbers, rows]` with how far each row asks them to move."""
    numbers, rows = unclipped.shape
    for k in range(numbers):
        for row in range(rows):
            mean = min(max(unclipped[k, row], -1.0), 1.0)
            # Past a bound payoffs are level, so nothing else would bring the mean back.
            back = min(max(mean - unclipped[k, row], -noise), noise)
            unclipped[k, row] = (advantage[row] * (actions[row, k] - mean) + back) / rows
    return unclipped
