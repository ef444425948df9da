"""The engine behind every env: a batch of markets, their clocks, and what each firm sees."""

import inspect
from typing import Any

import numpy as np
from gymnasium import spaces

from ..arrays import Bools, Floats, Floats32, Ints, broadcast_copy
from ..auction.budget import next_phi
from ..auction.mechanisms import MechanismLike, find_mechanism
from ..auction.settlement import Settlement, account, checked_bids, clear
from ..compiled import kernel
from ..equilibria.outcome import firm_prices
from ..equilibria.phi import resolve_phi
from ..errors import InputError, choice, integer
from ..model.demand import LoadProfile, RandomDemand
from ..model.market import Market
from ..readers import MarketLike, load_market
from . import scales
from .streams import Streams

OBSERVATIONS = ("demand", "public", "bids")
MAX_ENTRIES = 50_000_000
_EVERY = slice(None)


@kernel
def _report(
    net_profit: Floats,
    bids: Floats,
    dispatch: Floats,
    prices: Floats,
    demand: Floats,
    units: Floats,
    first_rival: int,
    clock: Ints,
    horizon: int,
    observations: Floats32,
    rewards: Floats,
) -> int:
    """Fill in rewards and observations, advance the clocks, and count the episodes that end."""
    markets, firms, width = observations.shape
    ended, by_bus = 0, len(prices) > markets
    for k in range(markets):
        clock[k] += 1
        ended += 1 if clock[k] >= horizon else 0
    for i in range(firms):
        scale, usual_price, usual_bid = units[0, i], units[1, i], units[2, i]
        local = prices[i * markets :] if by_bus else prices
        for k in range(markets):
            rewards[k, i] = net_profit[k, i] * scale
            observations[k, i, 0] = 0.0
        for k in range(markets if width > 1 else 0):
            price, bid = max(local[k], 0.0), bids[k, i]
            observations[k, i, 1] = (price - usual_price) / (price + usual_price)
            observations[k, i, 2] = (bid - usual_bid) / (bid + usual_bid)
            observations[k, i, 3] = min(dispatch[k, i] * (2 / demand[k]) - 1, 1.0)
    for k in range(markets if width > first_rival else 0):
        for i in range(firms):
            for j in range(firms - 1):
                bid = bids[k, j if j < i else j + 1]
                observations[k, i, first_rival + j] = (bid - units[2, i]) / (bid + units[2, i])
    return ended


class Engine:
    """Plays `num_envs` copies of a market. Its keyword arguments are those of every env.

    Args:
        market: a `Market`, a preset's name or a file.
        mechanism: a name, a `Mechanism` or a payment function; by default the market's.
        rounds: per episode. One round terminates; more are truncated.
        observe: `demand`, `public` (also the last price, and the firm's own last bid and share),
            or `bids` (also its rivals' last bids).
        action: `scaled`, in [-1, 1], or `bid`.
        reward: `scaled` or `profit`.
        period: `train` or `test`, of a load profile.
        **market_options: for `load_market`, such as `phi` or `demand_range`.

    The last bids, which best responders answer, and an online phi carry on from one episode to
    the next. Seeding a copy starts it afresh.
    """

    def __init__(
        self,
        market: MarketLike = "paper",
        mechanism: MechanismLike = None,
        num_envs: int = 1,
        *,
        rounds: int = 100,
        observe: str = "public",
        action: str = "scaled",
        reward: str = "scaled",
        period: str = "train",
        **market_options: Any,
    ) -> None:
        self.market = market = _load(market, market_options)
        self.mechanism = find_mechanism(mechanism, market)
        self.num_envs, self.firms = integer("num_envs", num_envs), len(market.firms)
        self.rounds = integer("rounds", rounds)
        self.observe = choice("observe", observe, OBSERVATIONS)
        self._scaled_actions = choice("action", action, ("scaled", "bid")) == "scaled"
        self.online = market.phi == "online"
        self._first_rival = 4 + self.online
        self.width = self.width_of(observe)
        if num_envs * self.firms * self.width > MAX_ENTRIES:
            raise InputError(
                f"num_envs is {num_envs:,} with {self.firms:,} firms, past the limit of "
                f"{MAX_ENTRIES:,} observed numbers a round; use fewer copies"
            )
        self.scales = own = scales.Scales.of(market)
        scaled_rewards = choice("reward", reward, ("scaled", "profit")) == "scaled"
        self.reward_scale = own.reward if scaled_rewards else np.ones(self.firms)
        self._units = np.array([self.reward_scale, own.price, own.top / 10])
        self._order: Any = "F" if num_envs > 1 else "C"  # the layout that `_report` fills fastest
        self.everyone = np.arange(self.firms)

        uses_phi = self.mechanism.traits.uses_phi
        self._learns_phi = self.online and uses_phi
        self._first_phi = resolve_phi(market) if uses_phi and not self.online else 0.0
        self._load, self._hours = market.load, np.empty(0)
        choice("period", period, ("train", "test"))
        if isinstance(market.load, LoadProfile):
            self._hours = getattr(market.load, period)

        self.shape = shape = self.num_envs, self.firms
        self._seen_shape = *shape, self.width
        self._opening = own.to_bid(np.zeros(self.firms))
        self.streams = Streams(num_envs)
        self.bids, self.phi = (
            broadcast_copy(self._opening, shape),
            broadcast_copy(self._first_phi, shape),
        )
        self.demand, self.deficit = np.full(num_envs, market.demand), np.zeros(num_envs)
        self.clock, self._hour = np.zeros((2, num_envs), dtype=np.int64)
        self.observations = np.zeros(self._seen_shape, dtype=np.float32)
        self.last: Settlement | None = None

    def width_of(self, observe: str) -> int:
        """Each kind of observation is the start of the next, so its length identifies it."""
        public = self._first_rival
        return {"demand": 1, "public": public, "bids": public + self.firms - 1}[observe]

    def observation_space(self, width: int | None = None) -> spaces.Box:
        return spaces.Box(-1.0, 1.0, (width or self.width,), np.float32)

    def action_space(self, firm: int) -> spaces.Box:
        if self._scaled_actions:
            return spaces.Box(-1.0, 1.0, (1,), np.float32)
        return spaces.Box(0.0, np.float32(self.scales.top[firm]), (1,), np.float32)

    def seed(self, keys: Any, chosen: Bools | slice = _EVERY) -> None:
        """Start the chosen copies afresh, with `Streams.key`s."""
        self.streams.state[chosen] = keys
        self.bids, self.phi = self.bids.copy(), self.phi.copy("F")
        self.bids[chosen], self.phi[chosen] = self._opening, self._first_phi
        self.deficit[chosen] = 0.0

    def hold_demand(self, levels: Floats) -> None:
        """Keep each copy's demand at a given level from now on."""
        self.demand, self._load = broadcast_copy(levels, self.demand.shape), None

    def reset(self, chosen: Bools | slice = _EVERY) -> Floats32:
        """Start a new episode in the chosen copies, and return everyone's observations."""
        self.clock[chosen] = 0
        if isinstance(self._load, LoadProfile):
            self._hour[chosen] = self.streams.uniform(1, chosen)[:, 0] * len(self._hours)
        self.observations = self.observations.copy("K")
        self.observations[chosen] = -1.0
        self.observations[chosen, :, 0] = 0.0
        self._announce(chosen)
        return self.observations

    def place(self, actions: Any, firms: Ints, bids: Floats) -> None:
        """Turn `actions[markets, len(firms)]` into those firms' columns of `bids`."""
        try:
            values = np.ascontiguousarray(actions)
            if values.dtype.char not in "fd":
                values = values.astype(np.float64)
            if self.num_envs > 1 and len(values) != self.num_envs:
                raise ValueError  # reshaping would scramble an array with a row per firm
            values = values.reshape(self.num_envs, len(firms))
        except (TypeError, ValueError):
            raise InputError(
                f"the action is {_brief(actions)}; give a row for each of {self.num_envs} "
                f"market(s), with one number for each of {len(firms)} firm(s)"
            ) from None
        if not self._scaled_actions:
            bids[:, firms] = values
            checked_bids(self.market, bids)
            return
        broken = scales.place_bids(values, firms, self.scales.knee, self.scales.rate, bids)
        if broken >= 0:
            raise InputError(
                f"the action of firm_{broken} ({self.market.firms[broken].name}) is nan; give a "
                "number from -1 to 1"
            )

    def step(self, bids: Floats) -> tuple[Settlement, Floats, int]:
        """Play a round. Return it, the rewards, and how many episodes it ends.

        Every array that this sets or returns is new, so callers may hand them out uncopied.
        """
        market, mechanism = self.market, self.mechanism
        clearing = clear(market.auction, mechanism, bids, self.demand, self.phi)
        self.last = settled = account(market, mechanism, clearing)
        self.bids = bids = clearing.bids
        self.observations = np.empty(self._seen_shape, np.float32, self._order)
        rewards = np.empty(self.shape, np.float64, self._order)
        ended = _report(
            settled.net_profit,
            bids,
            clearing.dispatch,
            clearing.price if market.network is None else firm_prices(market, settled).ravel("F"),
            self.demand,
            self._units,
            self._first_rival,
            self.clock,
            self.rounds,
            self.observations,
            rewards,
        )
        if self._learns_phi:
            self.deficit += settled.transfer.sum(axis=1)
            self.phi = broadcast_copy(next_phi(clearing, self.deficit)[:, None], bids.shape)
        if market.load is not None or self.online:
            self._announce(_EVERY)
        return settled, rewards, ended

    def _announce(self, chosen: Bools | slice) -> None:
        """Draw the coming round's demand, and show it with the coming phi."""
        if self._load is not None:
            self.demand = self.demand.copy()
        if isinstance(self._load, RandomDemand):
            share = self.streams.uniform(1, chosen)[:, 0]
            self.demand[chosen] = self._load.low + share * (self._load.high - self._load.low)
        elif self._load is not None:
            self.demand[chosen] = self._hours[self._hour[chosen] % len(self._hours)]
            self._hour[chosen] += 1
        if (load := self.market.load) is not None:
            shown = np.clip((self.demand[chosen] - load.mean) / (2 * load.reach or 1.0), -1, 1)
            self.observations[chosen, :, 0] = shown[:, None]
        if self.online and self.width > 1:
            self.observations[chosen, :, 4] = 2 * self.phi[chosen] - 1

    def snapshot(self, chosen: Bools) -> list[Any]:
        """The state of some copies, for `restore` to undo a round in them."""
        return [values[chosen] for values in self._state()]

    def restore(self, chosen: Bools, saved: list[Any]) -> None:
        self.bids, self.demand, self.phi = self.bids.copy(), self.demand.copy(), self.phi.copy()
        for values, old in zip(self._state(), saved, strict=True):
            values[chosen] = old

    def _state(self) -> list[Any]:
        return [self.streams.state, self.bids, self.phi, self.demand, self.deficit, self._hour]


def _load(market: Any, options: dict[str, Any]) -> Market:
    known = [*inspect.signature(load_market).parameters][1:]
    own = ["market", "mechanism", "rounds", "observe", "action", "reward", "period", "rivals"]
    for name in options:
        choice("option", name, known if name in known else [*own, "firm", *known])
    return load_market(market, **options)


def _brief(value: Any) -> str:
    shape = getattr(value, "shape", None)
    return f"of shape {shape}" if shape else repr(value)[:80]
