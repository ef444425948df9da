"""Every firm in many markets at once, as arrays."""

from typing import Any

import numpy as np
from gymnasium.vector.utils import batch_space

from ..arrays import Bools, Floats, Floats32
from ..auction.mechanisms import MechanismLike
from ..errors import integer
from .engine import Engine
from .info import batch_info
from .render import METADATA, checked_mode, render
from .streams import Streams


class BatchEnv:
    """`step(actions[num_envs, firms, 1])` plays a round in every copy.

    It returns observations `[num_envs, firms, features]`, rewards `[num_envs, firms]`, the two
    flags `[num_envs]`, and an info of arrays. The step that ends the episodes also restarts them:
    its info still describes the round played, and holds the last observations as `final_obs`.

    Actions, observations and options are those of `BiddingEnv`. `scales` maps actions to bids.
    """

    metadata = METADATA

    def __init__(
        self,
        market: Any = "paper",
        num_envs: int = 1,
        *,
        mechanism: MechanismLike = None,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        self.render_mode = checked_mode(render_mode)
        self._engine = engine = Engine(market, mechanism, num_envs, **options)
        self.market, self.scales = engine.market, engine.scales
        self.num_envs, self.num_firms = engine.num_envs, engine.firms
        self.reward_scale = engine.reward_scale
        own = engine.action_space(0)
        highs = [engine.action_space(i).high for i in range(engine.firms)]
        self.single_action_space = type(own)(own.low[0], np.array(highs), (engine.firms, 1))
        self.single_observation_space = batch_space(engine.observation_space(), engine.firms)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        engine.seed(Streams.key(np.random.default_rng(), num_envs))
        engine.reset()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        if seed is not None:
            generator = np.random.default_rng(integer("seed", seed, 0, 2**128))
            self._engine.seed(Streams.key(generator, self.num_envs))
        return self._engine.reset(), batch_info(self._engine, None)

    def step(self, actions: Any) -> tuple[Floats32, Floats, Bools, Bools, dict[str, Any]]:
        engine = self._engine
        bids = np.empty(engine.shape, order="F")
        engine.place(actions, engine.everyone, bids)
        settled, rewards, ended = engine.step(bids)
        info = batch_info(engine, settled)
        terminated, truncated = np.zeros((2, self.num_envs), dtype=bool)
        if ended:
            (terminated if engine.rounds == 1 else truncated)[:] = True
            info["final_obs"] = engine.observations
            engine.reset()
        return engine.observations, rewards, terminated, truncated, info

    def render(self) -> Any:
        """The first copy."""
        return render(self._engine, self.render_mode)

    def close(self) -> None:
        """There is nothing to release."""
