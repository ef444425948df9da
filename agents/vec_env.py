"""`BiddingEnv-v0` as a native Stable-Baselines3 VecEnv."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from bidding_env.arrays import Bools, Floats32
from bidding_env.envs.vector import BiddingVectorEnv


class ArrayVecEnv(VecEnv):
    """A VecEnv whose copies are rows of arrays, so that all share one set of attributes."""

    def __init__(
        self,
        num_envs: int,
        observation_space: spaces.Space[Any],
        action_space: spaces.Space[Any],
        render_mode: str | None = None,
    ) -> None:
        self.render_mode = render_mode
        super().__init__(num_envs, observation_space, action_space)

    def close(self) -> None:
        """There is nothing to release."""

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        setattr(self, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        result = getattr(self, method_name)(*args, **kwargs)
        return [result for _ in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: Any, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


def mark_endings(
    infos: list[dict[str, Any]], ended: Bools, truncated: Bools, last_observations: Any
) -> None:
    """Add what Stable-Baselines3 needs to look past the end of a truncated episode."""
    for k in np.flatnonzero(ended):
        infos[k]["terminal_observation"] = last_observations[k]
        infos[k]["TimeLimit.truncated"] = bool(truncated[k])


class BiddingVecEnv(ArrayVecEnv):
    """One firm in `num_envs` markets, cleared in one batch. Takes the arguments of `BiddingEnv`."""

    def __init__(self, num_envs: int = 1, **options: Any) -> None:
        self._env = env = BiddingVectorEnv(
            num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **options
        )
        self.market, self.firm = env.market, env.firm
        super().__init__(
            num_envs, env.single_observation_space, env.single_action_space, env.render_mode
        )

    def reset(self) -> Floats32:
        observations, info = self._env.reset(seed=self._seeds)
        self.reset_infos = _rows(info)
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self._env.step(self._actions)
        ended = terminated | truncated
        infos = _rows(info.get("final_info", info))  # the copies' episodes end together
        for row in infos:
            row["TimeLimit.truncated"] = False
        mark_endings(infos, ended, truncated, info.get("final_obs"))
        return observations, rewards.astype(np.float32), ended, infos

    def get_images(self) -> Sequence[Any]:
        return list(self._env.render())


def _rows(info: dict[str, Any]) -> list[dict[str, Any]]:
    keys = [key for key in info if not key.startswith("_")]
    columns = zip(*(info[key].tolist() for key in keys), strict=True)
    return [dict(zip(keys, values, strict=True)) for values in columns]
