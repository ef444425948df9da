"""`BiddingEnv-v0` batched natively, step for step like Gymnasium's synchronous vector env."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ..arrays import Bools, Floats, Floats32
from ..errors import InputError, choice, integer
from .info import firm_batch_info
from .one_firm import OneFirm
from .render import METADATA, checked_mode, render
from .rivals import RivalsLike
from .streams import Streams


class BiddingVectorEnv(VectorEnv[Any, Any, Any]):
    """Takes the arguments of `BiddingEnv`, and any of Gymnasium's three `autoreset_mode`s."""

    metadata: dict[str, Any] = {**METADATA, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        *,
        firm: int | str = 0,
        rivals: RivalsLike = "best-response",
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        **options: Any,
    ) -> None:
        if max_episode_steps is not None:
            raise InputError(f"max_episode_steps is {max_episode_steps}; give it as rounds")
        if not isinstance(autoreset_mode, AutoresetMode):
            modes = [mode.value for mode in AutoresetMode]
            autoreset_mode = AutoresetMode(choice("autoreset_mode", autoreset_mode, modes))
        self.metadata = {**METADATA, "autoreset_mode": autoreset_mode}
        self.render_mode = checked_mode(render_mode)
        self._game = game = OneFirm(num_envs, firm, rivals, **options)
        self.market, self.firm, self.num_envs = game.engine.market, game.firm, num_envs
        self.single_observation_space = game.observation_space
        self.single_action_space = game.action_space
        self.observation_space = batch_space(game.observation_space, num_envs)
        self.action_space = batch_space(game.action_space, num_envs)
        self._finished = np.zeros(num_envs, dtype=bool)
        game.engine.seed(Streams.key(np.random.default_rng(), num_envs))

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Floats32, dict[str, Any]]:
        engine, count = self._game.engine, self.num_envs
        chosen = np.array((options or {}).get("reset_mask", np.ones(count, dtype=bool)))
        if chosen.shape != (count,) or chosen.dtype != bool or not chosen.any():
            raise InputError(f"reset_mask is {chosen}; give {count} booleans, at least one true")
        if seed is not None:
            if not isinstance(seed, Sequence):
                seed = range(integer("seed", seed, 0, 2**128), seed + count)
            if len(seed) != count:
                raise InputError(f"seed has {len(seed)} values; give one, or {count}")
            seeded = chosen & [s is not None for s in seed]
            keys = [Streams.key(seeding.np_random(s)[0])[0] for s in compress(seed, seeded)]
            engine.seed(np.array(keys, dtype=np.uint64), seeded)
        engine.reset(chosen)
        self._finished[chosen] = False
        return self._game.observations(), _masked(firm_batch_info(engine, None, self.firm), chosen)

    def step(self, actions: Any) -> tuple[Floats32, Floats, Bools, Bools, dict[str, Any]]:
        engine, mode = self._game.engine, self.metadata["autoreset_mode"]
        if self._finished.any():
            if mode == AutoresetMode.DISABLED:
                raise InputError(
                    f"copy {self._finished.argmax()} has finished; reset it with reset_mask"
                )
            rewards, info = self._step_and_restart(actions, self._finished)
        else:
            settled, all_rewards, _ = self._game.step(actions)
            rewards, info = all_rewards[:, self.firm], firm_batch_info(engine, settled, self.firm)
        ended, everyone = engine.clock >= engine.rounds, np.ones(self.num_envs, dtype=bool)
        final: dict[str, Any] = {}
        if mode != AutoresetMode.SAME_STEP:
            self._finished = ended.copy()
        elif ended.any():
            last, final_obs = self._game.observations(), np.full(self.num_envs, None, dtype=object)
            for k in np.flatnonzero(ended):
                final_obs[k] = last[k]
            final = _masked({"final_obs": final_obs}, ended)
            final |= {"final_info": _masked(_only(info, ended), ended), "_final_info": ended.copy()}
            info = _only(info, ~ended)
            engine.reset(ended)
        terminated, truncated = ended & (engine.rounds == 1), ended & (engine.rounds > 1)
        info = _masked(info, everyone) | final
        return self._game.observations(), rewards.copy(), terminated, truncated, info

    def _step_and_restart(self, actions: Any, finished: Bools) -> tuple[Floats, dict[str, Any]]:
        """Finished copies ignore their actions and start a new episode; the others play on."""
        engine = self._game.engine
        rewards, info = np.zeros(self.num_envs), firm_batch_info(engine, None, self.firm)
        if not finished.all():
            saved = engine.snapshot(finished)
            settled, all_rewards, _ = self._game.step(np.where(finished, 0.0, np.ravel(actions)))
            rewards = np.where(finished, 0.0, all_rewards[:, self.firm])
            info = _only(firm_batch_info(engine, settled, self.firm), ~finished)
            engine.restore(finished, saved)
        engine.reset(finished)
        return rewards, info

    def render(self) -> Any:
        return tuple(render(self._game.engine, self.render_mode, k) for k in range(self.num_envs))


def _masked(info: dict[str, Any], present: Bools) -> dict[str, Any]:
    return info | {f"_{key}": present.copy() for key in info}


def _only(info: dict[str, Any], kept: Bools) -> dict[str, Any]:
    return {key: np.where(kept, values, values.dtype.type(0)) for key, values in info.items()}
