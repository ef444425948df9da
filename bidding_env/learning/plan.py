"""What a training run is asked to do, with every default filled in."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..envs.engine import OBSERVATIONS
from ..errors import InputError, choice, integer, number, unknown
from .agent import Agent, InformedAgent, find_agent

# Looking ahead needs longer stretches of play, so patient firms get fewer, longer copies.
_PATIENT_STRETCH = 4


@dataclass(frozen=True)
class Training:
    """The settings that runs share.

    Attributes:
        rounds: market rounds to train for, over all copies. By default, what the agents ask for.
        num_envs: copies of the market played side by side. The same default.
        discount: 0 for myopic firms.
        observe: by default `demand` for myopic firms and `bids` for patient ones.
        baseline: grant the noise reduction that agents ask for with `wants_baseline`.
        tolerance: the bid error up to which an equilibrium counts as found.
        settings: for each agent's name, the settings to override.
    """

    rounds: int | None = None
    num_envs: int | None = None
    discount: float = 0.0
    observe: str | None = None
    baseline: bool = True
    tolerance: float = 0.02
    settings: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in ("rounds", "num_envs"):
            if getattr(self, name) is not None:
                integer(name, getattr(self, name))
        number("discount", self.discount, 0.0, 0.999)
        number("tolerance", self.tolerance, 0.0, 1.0, above=True)
        if self.observe is not None:
            choice("observe", self.observe, OBSERVATIONS)
        if not isinstance(self.baseline, bool):
            raise InputError(f"baseline is {self.baseline!r}; give true or false")
        tables = self.settings.values() if isinstance(self.settings, Mapping) else [None]
        if not all(isinstance(table, Mapping) for table in tables):
            raise InputError(f"settings is {self.settings!r}; give a table for each agent's name")

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Training":
        known = [f.name for f in dataclasses.fields(cls)]
        for name in options.keys() - known:
            raise unknown("training setting", name, known)
        return cls(**options)

    def check_settings_apply(self, lineups: list[str]) -> None:
        playing = dict.fromkeys(name.strip() for lineup in lineups for name in lineup.split("+"))
        for name in self.settings.keys() - playing:
            raise unknown("agent in the settings", name, playing)


@dataclass(frozen=True)
class Plan:
    """A line-up and its budget. `settings` has one entry per agent's name."""

    names: list[str]
    classes: list[type[Agent]]
    settings: dict[str, dict[str, Any]]
    steps: int
    num_envs: int
    observe: str
    baselined: list[bool]

    @classmethod
    def of(cls, lineup: str, firms: int, training: Training) -> "Plan":
        names = [name.strip() for name in lineup.split("+")]
        if len(names) not in (1, firms):
            raise InputError(
                f"the line-up {lineup!r} has {len(names)} agents; give one name for all firms, or "
                f"{firms} joined by +"
            )
        kinds = {name: find_agent(name) for name in dict.fromkeys(names)}
        names *= firms // len(names)
        learners = [kind for kind in kinds.values() if not issubclass(kind, InformedAgent)]
        stretch = _PATIENT_STRETCH if training.discount and learners else 1
        asking = learners or list(kinds.values())
        num_envs = training.num_envs or max(max(k.num_envs for k in asking) // stretch, 1)
        steps = max(kind.steps for kind in asking) * stretch
        if training.rounds is not None:
            num_envs = min(num_envs, training.rounds)
            steps = training.rounds // num_envs
        # A patient firm's bid moves its rivals' later bids, and so the baseline too.
        granted = training.baseline and not training.discount
        return cls(
            names,
            [kinds[name] for name in names],
            {name: kind.resolve(training.settings.get(name, {})) for name, kind in kinds.items()},
            steps,
            num_envs,
            training.observe or ("bids" if training.discount else "demand"),
            [granted and kinds[name].wants_baseline for name in names],
        )

    @property
    def learns(self) -> bool:
        return not all(issubclass(kind, InformedAgent) for kind in self.classes)

    def information(self) -> dict[str, str]:
        """What each kind of agent is given, in words."""
        sees = {
            "demand": "the coming demand",
            "public": "the coming demand, the last price, and its own last bid and share",
            "bids": "the coming demand, the last price, its own last share, and all last bids",
        }[self.observe]
        told = {}
        for name, kind, baselined in zip(self.names, self.classes, self.baselined, strict=True):
            reward = "its own net profit"
            if baselined:
                reward += ", less what its bid without exploration would have earned that round"
            informed = issubclass(kind, InformedAgent)
            told[name] = getattr(kind, "information") if informed else f"{sees}; {reward}"  # noqa: B009
        return told
