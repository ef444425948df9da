"""A user's own agents. The stored studies hold this file's digest, so it must never change."""

from pathlib import Path

import numpy as np

from bidding_env import Agent, InputError


class Climber(Agent):
    """Moves towards the actions that paid best. It keeps the default `save` and `load`."""

    steps, num_envs = 10, 16
    wants_baseline = True

    def __init__(self, seat, **settings):
        super().__init__(seat, **settings)
        self.action = np.zeros(1)

    def act(self, observation, explore):
        actions = self.action + 0.05 * observation[:, 0]
        return self.rng.normal(actions, 0.2) if explore else actions

    def learn(self, transition):
        better = transition.action[transition.reward >= np.median(transition.reward)]
        self.action = np.clip(self.action + 0.3 * (better.mean() - self.action), -1, 1)


class Fragile(Climber):
    """Fails to learn for as long as the working folder holds a file named `outage`."""

    def learn(self, transition):
        if Path("outage").exists():
            raise InputError("the data feed is down")
        super().learn(transition)
