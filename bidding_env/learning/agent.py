"""What an agent is, and how one is found by name."""

import importlib.metadata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from ..arrays import Bools, Floats, Floats32
from ..envs.engine import Engine
from ..envs.rivals import Rivals
from ..envs.scales import Scales
from ..errors import InputError, import_named, install_hint, unknown

ENTRY_POINTS = "bidding_env.agents"


@dataclass(frozen=True)
class Seat:
    """All that a learner is told before play. It holds no rival's cost and no equilibrium.

    Attributes:
        firm: its position in the market.
        scales: its own map between actions and bids.
        num_envs: the copies of the market that it plays side by side.
        steps: how many times `learn` will be called, each time with a round from every copy.
        discount: the weight of next round's profit against this one's.
        seed: its own, different from every other firm's.
    """

    firm: int
    observation_space: spaces.Box
    action_space: spaces.Box
    scales: Scales
    num_envs: int
    steps: int
    discount: float
    seed: int


@dataclass(frozen=True, slots=True)
class Transition:
    """One round in every copy, as one firm met it. Arrays have a row per copy.

    `next_observation` follows from this round even where it ends an episode; `restart` is then
    what the next `act` will be shown.
    """

    observation: Floats32
    action: Floats
    reward: Floats
    next_observation: Floats32
    truncated: Bools
    restart: Floats32


class Agent:
    """One firm's bidder. Write `act`, and `learn` if it learns.

    Class attributes:
        defaults: its settings. Users override them by name, and `self.settings` has the result.
        steps, num_envs: the training budget that it needs. A line-up takes the largest of each.
        wants_baseline: ask that the profit of its bid without exploration, against the same rival
            bids, be taken off each reward. Its action cannot move that term, so its best response
            stays put and most of its rivals' noise cancels. Granted only at a discount of 0.
        grid: the only actions that it takes, if it has a grid.
    """

    defaults: ClassVar[dict[str, Any]] = {}
    steps: ClassVar[int] = 1000
    num_envs: ClassVar[int] = 256
    wants_baseline: ClassVar[bool] = False
    grid: Floats | None = None

    def __init__(self, seat: Seat, **settings: Any) -> None:
        self.seat, self.settings = seat, self.resolve(settings)
        self.rng = np.random.default_rng(seat.seed)

    @classmethod
    def setting_names(cls) -> Iterable[str]:
        return cls.defaults

    @classmethod
    def resolve(cls, settings: Mapping[str, Any]) -> dict[str, Any]:
        """The defaults with `settings` laid over them. Raises for one that cannot be used."""
        for name, value in settings.items():
            if name not in cls.setting_names():
                raise unknown(f"{cls.__name__} setting", name, cls.setting_names())
            default = cls.defaults.get(name)
            kinds = {float: (int, float), int: (int,), bool: (bool,)}.get(type(default))
            if kinds and type(value) not in kinds:
                raise InputError(
                    f"the {cls.__name__} setting {name} is {value!r}; give a value like {default}"
                )
        return {**cls.defaults, **settings}

    def act(self, observation: Floats32, explore: bool) -> ArrayLike:
        """An action in [-1, 1] for each row. Without `explore`, the agent must not change."""
        raise NotImplementedError

    def learn(self, transition: Transition) -> None:
        """Take in the result of the last `act` with `explore`."""

    def close(self) -> None:
        """Training is over, or was interrupted. `act` without `explore` must still work."""

    def save(self, folder: Path) -> None:
        """Write the policy into an existing folder. By default: every array or number attribute."""
        kinds = np.ndarray | np.number | int | float
        state: Any = {k: v for k, v in vars(self).items() if isinstance(v, kinds)}
        np.savez_compressed(folder / "arrays.npz", allow_pickle=False, **state)

    def load(self, folder: Path) -> None:
        """Read what `save` wrote into a new agent with the same seat and settings."""
        with np.load(folder / "arrays.npz", allow_pickle=False) as state:
            vars(self).update({k: v if v.ndim else v.item() for k, v in state.items()})


class InformedAgent(Agent):
    """A yardstick that is shown the market itself, and so is no learner."""

    num_envs = 1
    information: ClassVar[str] = "the whole market"

    def opening_bid(self) -> float | None:
        """Its bid before any round, if it has one."""
        return None

    def join(self, engine: Engine) -> Rivals:
        """The rule by which it bids for its firm in `engine`."""
        raise NotImplementedError


def find_agent(name: str) -> type[Agent]:
    """The class registered under `name` in the entry-point group, or named as `module:Class`."""
    registered = importlib.metadata.entry_points(group=ENTRY_POINTS)
    if ":" in name:
        found = import_named("agent", name)
    elif name in registered.names:
        try:
            found = registered[name].load()
        except ModuleNotFoundError as error:
            extra = str(error.name).startswith(("stable_baselines3", "torch"))
            way_out = install_hint("sb3") if extra else "install it"
            raise InputError(f"the agent {name} needs {error.name}; {way_out}") from error
    else:
        raise unknown("agent", name, [*sorted(registered.names), "module:Class"])
    if not (isinstance(found, type) and issubclass(found, Agent)):
        raise InputError(
            f"the agent {name!r} is {found!r}; make it a subclass of bidding_env.Agent"
        )
    return found
