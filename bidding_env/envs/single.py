"""`BiddingEnv-v0`: one firm against given rivals."""

from typing import Any

import gymnasium
import numpy as np

from ..arrays import Floats32
from ..errors import InputError
from .info import firm_infos
from .one_firm import OneFirm
from .render import METADATA, checked_mode, render
from .rivals import RivalsLike
from .streams import Streams


class BiddingEnv(gymnasium.Env[Floats32, Floats32]):
    """One firm bids the slope of its supply function each round, and earns its net profit.

    Action: one number in [-1, 1], which `bid_of` maps to a bid; outside that range it is clipped.

    Observation, each in [-1, 1]; entries 1 to 3 and the rivals' bids are -1 before the first round:

    | Index | Shows | From `observe` |
    |---|---|---|
    | 0 | the coming round's demand, 0 at its mean | `demand` |
    | 1 | the last price | `public` |
    | 2 | the firm's last bid | `public` |
    | 3 | its last share of demand | `public` |
    | 4 | the coming phi, only if phi is `online` | `public` |
    | then | each rival's last bid | `bids` |

    Reward: revenue less cost plus the transfer, times the fixed `reward_scale`.

    Info, in market units: price, demand, bid, dispatch, revenue, cost, transfer, net_profit, and
    `rejected`, which is true if all bids were zero.

    Args:
        firm: the learner's position or name.
        rivals: `best-response`, `truthful`, `random`, fixed bids, saved `Policies`, or a function
            of a `RivalView`.
        render_mode: `ansi` or `rgb_array`.
        **options: those of `Engine`, such as `market`, `mechanism`, `rounds` and `observe`.
    """

    metadata = METADATA

    def __init__(
        self,
        market: Any = "paper",
        *,
        firm: int | str = 0,
        rivals: RivalsLike = "best-response",
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        if "num_envs" in options:
            raise InputError(f"num_envs is {options['num_envs']!r}; for a batch use gym.make_vec")
        self.render_mode = checked_mode(render_mode)
        self._game = game = OneFirm(1, firm, rivals, market=market, **options)
        self.market, self.firm = game.engine.market, game.firm
        self.observation_space, self.action_space = game.observation_space, game.action_space
        self.reward_scale = float(game.engine.reward_scale[self.firm])
        self._only = range(self.firm, self.firm + 1)
        self._own_view = 0, self.firm, slice(game.width)
        self._seeded_by: np.random.Generator | None = None

    def bid_of(self, action: Any) -> float:
        """The bid that a scaled action stands for."""
        return float(self._game.engine.scales.for_firm(self.firm).to_bid(action).item())

    def action_of(self, bid: float) -> Floats32:
        """The scaled action that stands for a bid."""
        return self._game.engine.scales.for_firm(self.firm).to_action(bid).astype(np.float32)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        super().reset(seed=seed)
        engine = self._game.engine
        if self._seeded_by is not self.np_random:
            self._seeded_by = self.np_random
            engine.seed(Streams.key(self.np_random))
        engine.reset()
        return engine.observations[self._own_view].copy(), firm_infos(engine, None, self._only)[0]

    def step(self, action: Any) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        engine = self._game.engine
        settled, rewards, ended = self._game.step(action)
        one_shot = engine.rounds == 1
        return (
            engine.observations[self._own_view].copy(),
            rewards.item(self.firm),
            one_shot,
            ended > 0 and not one_shot,
            firm_infos(engine, settled, self._only)[0],
        )

    def render(self) -> Any:
        return render(self._game.engine, self.render_mode)
