"""Every firm in one market, through PettingZoo's parallel API."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from ..arrays import Floats32
from ..auction.mechanisms import MechanismLike
from ..errors import InputError, integer
from .engine import Engine
from .info import firm_infos
from .render import METADATA, checked_mode, render
from .streams import Streams


class BiddingParallelEnv(ParallelEnv):  # type: ignore[misc]
    """The agents are `firm_0`, `firm_1`, ... in the market's order, and all stay to the end.

    Actions, observations, infos and options are those of `BiddingEnv`. `scales` maps actions to
    bids.
    """

    metadata: dict[str, Any] = {**METADATA, "name": "bidding_v0"}  # noqa: RUF012

    def __init__(
        self,
        market: Any = "paper",
        mechanism: MechanismLike = None,
        *,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        self.render_mode = checked_mode(render_mode)
        self._engine = engine = Engine(market, mechanism, 1, **options)
        self.market, self.scales = engine.market, engine.scales
        self._firms = range(engine.firms)
        self.possible_agents = [f"firm_{i}" for i in self._firms]
        self.agents: list[str] = []
        self._all_or_none = [dict.fromkeys(self.possible_agents, flag) for flag in (False, True)]
        self.observation_spaces = {a: engine.observation_space() for a in self.possible_agents}
        self.action_spaces = {a: engine.action_space(i) for i, a in enumerate(self.possible_agents)}
        engine.seed(Streams.key(np.random.default_rng()))

    def observation_space(self, agent: str) -> spaces.Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Box:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Floats32], dict[str, dict[str, Any]]]:
        engine = self._engine
        if seed is not None:
            engine.seed(Streams.key(np.random.default_rng(integer("seed", seed, 0, 2**128))))
        self.agents = agents = self.possible_agents.copy()
        observations, infos = engine.reset()[0], firm_infos(engine, None, self._firms)
        return dict(zip(agents, observations, strict=True)), dict(zip(agents, infos, strict=True))

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        engine, agents = self._engine, self.agents
        if not agents:
            raise InputError("no episode is under way; call reset")
        try:
            joint: Any = [*map(actions.__getitem__, agents)]
        except KeyError as error:
            raise InputError(f"the actions have none for {error}; give one for each firm") from None
        try:
            joint = np.array(joint)
        except ValueError:  # plain numbers mixed with arrays
            joint = np.hstack(joint)
        bids = np.empty(engine.shape)
        engine.place(joint, engine.everyone, bids)
        settled, rewards, ended = engine.step(bids)
        if ended:
            self.agents = []
        seen, one_shot = engine.observations, engine.rounds == 1
        observations, earnings, infos = {}, {}, {}
        (earned,), told = rewards.tolist(), firm_infos(engine, settled, self._firms)
        for i, agent in enumerate(agents):
            observations[agent], earnings[agent], infos[agent] = seen[0, i], earned[i], told[i]
        terminated = self._all_or_none[one_shot].copy()
        truncated = self._all_or_none[ended and not one_shot].copy()
        return observations, earnings, terminated, truncated, infos

    def render(self) -> Any:
        return render(self._engine, self.render_mode)


parallel_env = BiddingParallelEnv
