"""Real Stable-Baselines3 models, one per firm, all learning at the same time."""

import copy
import inspect
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import stable_baselines3
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import VectorizedActionNoise

from bidding_env.arrays import Floats32
from bidding_env.errors import InputError
from bidding_env.learning.agent import Agent, Seat, Transition

from .tuning import RewardScaler, check_positive, shrinking
from .turns import TurnEnv
from .vec_env import mark_endings

_OURS = ("final_learning_rate", "noise", "final_noise", "net_arch", "scale_rewards")
_SET_BY_THE_RUN = ("policy", "env", "gamma", "seed", "_init_setup_model", "tensorboard_log")


class _Model(Agent):
    """Takes any argument of the algorithm as a setting, and these besides.

    Settings:
        final_learning_rate: the rate falls to this by equal factors, once over the whole run.
        noise, final_noise: the standard deviation of the action, first and last. With `noise` at
            0, PPO and A2C learn it themselves. SAC always does.
        net_arch: the widths of the hidden layers.
        scale_rewards: centre and scale rewards by their recent mean and spread.
    """

    algorithm: ClassVar[type[BaseAlgorithm]]
    wants_baseline = True

    @classmethod
    def setting_names(cls) -> Iterable[str]:
        own = inspect.signature(cls.algorithm).parameters
        return dict.fromkeys(
            [*cls.defaults, *(name for name in own if name not in _SET_BY_THE_RUN)]
        )

    @classmethod
    def resolve(cls, settings: Mapping[str, Any]) -> dict[str, Any]:
        resolved = super().resolve(settings)
        check_positive(resolved, "learning_rate", "final_learning_rate")
        if resolved.get("noise"):
            check_positive(resolved, "noise", "final_noise")
        return resolved

    def __init__(self, seat: Seat, **settings: Any) -> None:
        super().__init__(seat, **settings)
        self._env, self._step = TurnEnv(seat), 0
        self._scaler = RewardScaler(self._scaler_rate())
        self._model: BaseAlgorithm | None = None
        self._threads = torch.get_num_threads()

    def _scaler_rate(self) -> float:
        return 0.01 if self.seat.discount else 0.5

    def _arguments(self) -> dict[str, Any]:
        """The algorithm's keyword arguments."""
        given = copy.deepcopy({k: v for k, v in self.settings.items() if k not in _OURS})
        given.setdefault("policy_kwargs", {}).setdefault("net_arch", self.settings["net_arch"])
        first, last = self.settings["learning_rate"], self.settings["final_learning_rate"]
        given["learning_rate"] = lambda remaining: shrinking(first, last, 1 - remaining)
        return {"device": "cpu", **given, "gamma": self.seat.discount, "seed": self.seat.seed}

    @property
    def model(self) -> BaseAlgorithm:
        """Built on first use, so that loading a policy does not reseed the global generators."""
        if self._model is None:
            torch.set_num_threads(1)  # the networks are tiny, and runs fill the cores
            try:
                self._model = self.algorithm("MlpPolicy", self._env, **self._arguments())
            except (AssertionError, TypeError, ValueError) as error:
                raise InputError(f"{type(self).__name__} refuses its settings: {error}") from error
            self._model.set_logger(Logger(None, []))
        return self._model

    def noise(self) -> float:
        first, last = self.settings["noise"], self.settings["final_noise"]
        return shrinking(first, last, self._step / self.seat.steps) if first else 0.0

    def _callback(self) -> BaseCallback | None:
        return None

    def _learn(self) -> None:
        torch.set_num_threads(1)
        self.model.learn(self.seat.steps * self.seat.num_envs, callback=self._callback())

    def act(self, observation: Floats32, explore: bool) -> Any:
        if not explore:
            return self.model.predict(observation, deterministic=True)[0]
        if self._env.thread is None:
            self._env.begin(self._learn, observation)
        return self._env.actions

    def learn(self, transition: Transition) -> None:
        self._step += 1
        rewards = transition.reward
        if self.settings["scale_rewards"]:
            rewards = self._scaler(rewards)
        infos: list[dict[str, Any]] = [{} for _ in rewards]
        # A myopic firm does not look past the end, so spare it a forward pass per copy.
        looks_ahead = transition.truncated & (self.seat.discount > 0)
        mark_endings(infos, transition.truncated, looks_ahead, transition.next_observation)
        self._env.answer(
            (transition.restart, rewards.astype(np.float32), transition.truncated, infos)
        )

    def close(self) -> None:
        self._env.close()
        torch.set_num_threads(self._threads)

    def save(self, folder: Path) -> None:
        self.model.save(
            folder / "model.zip", exclude=["action_noise", "learning_rate", "lr_schedule"]
        )

    def load(self, folder: Path) -> None:
        fixed = {"seed": None, "learning_rate": 0.0, "buffer_size": 1}
        with torch.random.fork_rng():  # fresh weights are drawn before the saved ones go in
            self._model = self.algorithm.load(
                folder / "model.zip", device="cpu", custom_objects=fixed
            )


class _ShrinkNoise(BaseCallback):
    def __init__(self, agent: _Model) -> None:
        super().__init__()
        self._agent = agent

    def _on_rollout_start(self) -> None:
        log_std: Any = self.model.policy.log_std
        log_std.requires_grad_(False).fill_(float(np.log(self._agent.noise())))

    def _on_step(self) -> bool:
        return True


class _OnPolicy(_Model):
    """`n_steps` and `batch_size` at 0 make about `updates` rollouts, each one batch."""

    updates: ClassVar[int]

    def _arguments(self) -> dict[str, Any]:
        given = super()._arguments()
        shortest = -(-2 // self.seat.num_envs)  # advantages are standardised, which takes two
        given["n_steps"] = given["n_steps"] or max(self.seat.steps // self.updates, shortest)
        if given.get("batch_size") == 0:
            given["batch_size"] = given["n_steps"] * self.seat.num_envs
        return given

    def _callback(self) -> BaseCallback | None:
        return _ShrinkNoise(self) if self.settings["noise"] else None


class PPO(_OnPolicy):
    algorithm = stable_baselines3.PPO
    steps, updates = 800, 400
    defaults: ClassVar[dict[str, Any]] = {
        "learning_rate": 3e-3,
        "final_learning_rate": 1e-5,
        "noise": 0.15,
        "final_noise": 0.002,
        "net_arch": [32, 32],
        "scale_rewards": True,
        "n_steps": 0,
        "batch_size": 0,
        "n_epochs": 3,
    }


class A2C(_OnPolicy):
    algorithm = stable_baselines3.A2C
    steps, updates = 600, 600
    defaults: ClassVar[dict[str, Any]] = {
        "learning_rate": 2e-3,
        "final_learning_rate": 5e-6,
        "noise": 0.15,
        "final_noise": 0.002,
        "net_arch": [32, 32],
        "scale_rewards": True,
        "n_steps": 0,
        "normalize_advantage": True,
    }


class _OffPolicy(_Model):
    """`buffer_size`, `learning_starts` and `train_freq` at 0 follow the budget.

    The buffer is short because rivals learn too, so old rounds describe a market that is gone.
    """

    steps, updates = 1000, 1000

    def _scaler_rate(self) -> float:
        return 0.01 if self.seat.discount else 0.05

    def _arguments(self) -> dict[str, Any]:
        given, seat = super()._arguments(), self.seat
        rounds = seat.steps * seat.num_envs
        given["buffer_size"] = given["buffer_size"] or max(
            min(rounds // 50, 100_000), seat.num_envs
        )
        given["learning_starts"] = given["learning_starts"] or min(rounds // 100, 10_000)
        given["train_freq"] = given["train_freq"] or max(seat.steps // self.updates, 1)
        return given


_REPLAY = {
    "net_arch": [32, 32],
    "scale_rewards": True,
    "buffer_size": 0,
    "learning_starts": 0,
    "train_freq": 0,
    "batch_size": 256,
    "tau": 0.05,
}


class SAC(_OffPolicy):
    algorithm = stable_baselines3.SAC
    defaults: ClassVar[dict[str, Any]] = {
        "learning_rate": 1e-2,
        "final_learning_rate": 1e-3,
        "target_entropy": -2.0,
        **_REPLAY,
    }


class _BatchNoise(VectorizedActionNoise):
    """Gaussian noise for all copies in one draw."""

    def __init__(self, agent: _Model) -> None:
        self._agent = agent

    def reset(self, indices: Iterable[int] | None = None) -> None:
        """It has no state."""

    def __call__(self) -> Any:
        return self._agent.noise() * self._agent.rng.standard_normal((self._agent.seat.num_envs, 1))


class TD3(_OffPolicy):
    algorithm = stable_baselines3.TD3
    defaults: ClassVar[dict[str, Any]] = {
        **_REPLAY,
        "learning_rate": 3e-3,
        "final_learning_rate": 1e-4,
        "noise": 0.12,
        "final_noise": 0.02,
        "target_policy_noise": 0.005,
        # Uniform warm-up bids push prices so high that all firms learn to bid nothing.
        "learning_starts": 1,
    }

    def _arguments(self) -> dict[str, Any]:
        return {"action_noise": _BatchNoise(self), **super()._arguments()}
