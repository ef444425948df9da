"""Trained bidders, frozen: they save, load in another process, and serve as rivals."""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces

from ..arrays import Floats, Floats32
from ..envs.rivals import RivalView
from ..envs.scales import Scales
from ..errors import InputError
from ..model.market import Market
from ..readers import MarketLike, load_market
from .agent import Agent, InformedAgent, Seat, find_agent

FORMAT = 1
_INDEX = "policies.json"


class Policies:
    """One agent per firm. Pass it as `rivals`, or call `bids` with the firms' observations."""

    def __init__(
        self, market: Market, names: Sequence[str], agents: Sequence[Agent], observe: str
    ) -> None:
        self.names, self.agents, self.observe = list(names), list(agents), observe
        self._scales, self._fit = Scales.of(market), _fit(market)

    @property
    def learned(self) -> bool:
        """Whether any firm has a policy, and not just a rule."""
        return not all(isinstance(agent, InformedAgent) for agent in self.agents)

    def check_fit(self, market: Market) -> None:
        _compare(self._fit, market)

    def bids(self, observations: Floats32, firms: Sequence[int] | None = None) -> Floats:
        """The bids, without exploration, for `observations[markets, all firms, features]`."""
        chosen = list(range(len(self.agents)) if firms is None else firms)
        actions = np.zeros(observations.shape[:2])
        for i in chosen:
            agent = self.agents[i]
            if isinstance(agent, InformedAgent):
                raise InputError(
                    f"firm {i} was played by {self.names[i]}, which has no policy to freeze; use "
                    "policies in which every rival is a learner"
                )
            seen = observations[:, i, : agent.seat.observation_space.shape[0]].copy()
            actions[:, i] = np.ravel(agent.act(seen, explore=False))
        return self._scales.to_bid(actions)[:, chosen]

    def __call__(self, view: RivalView) -> Floats:
        return self.bids(view.observations, view.firms.tolist())

    def __deepcopy__(self, memo: dict[int, Any]) -> "Policies":
        return self  # frozen, and Gymnasium copies an env's arguments

    def save(self, folder: str | os.PathLike[str]) -> None:
        root, firms = Path(folder), []
        for i, (name, agent) in enumerate(zip(self.names, self.agents, strict=True)):
            (root / f"firm_{i}").mkdir(parents=True, exist_ok=True)
            agent.save(root / f"firm_{i}")
            seat = {k: getattr(agent.seat, k) for k in ("num_envs", "steps", "discount", "seed")}
            width = agent.seat.observation_space.shape[0]
            firms.append({"agent": name, "settings": agent.settings, "seat": seat, "width": width})
            if not isinstance(agent, InformedAgent) and (sample := _probe(agent)) == _probe(agent):
                firms[-1]["actions"] = sample
        index = {"format": FORMAT, "observe": self.observe, "fit": self._fit, "firms": firms}
        # Written last, so that a folder with an index is complete.
        (root / _INDEX).write_text(json.dumps(index, default=repr), encoding="utf-8")


def load_policies(folder: str | os.PathLike[str], market: MarketLike) -> Policies:
    """Policies that `Policies.save` wrote, for a market that they fit.

    Load only files that you trust: they name the agents' classes, which are imported, and
    Stable-Baselines3 unpickles its models.
    """
    market = load_market(market)
    root = Path(folder)
    try:
        index = json.loads((root / _INDEX).read_bytes())
        if index["format"] > FORMAT:
            raise InputError(f"{root} has policy format {index['format']}; upgrade bidding-env")
        _compare(index["fit"], market)
        scales, agents = Scales.of(market), []
        for i, firm in enumerate(index["firms"]):
            agent = find_agent(firm["agent"])(
                make_seat(i, scales, firm["width"], **firm["seat"]), **firm["settings"]
            )
            agent.load(root / f"firm_{i}")
            if "actions" in firm and not np.allclose(_probe(agent), firm["actions"], atol=1e-4):
                raise InputError(
                    f"the agent {firm['agent']} in {root} does not act as it did when saved; if it "
                    "keeps more than arrays and numbers, give it save and load methods"
                )
            agents.append(agent)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"cannot load policies from {root}: {error}; give a folder that holds {_INDEX}"
        ) from error
    return Policies(market, [firm["agent"] for firm in index["firms"]], agents, index["observe"])


def make_seat(firm: int, scales: Scales, width: int, **budget: Any) -> Seat:
    seen, chosen = (spaces.Box(-1.0, 1.0, (size,), np.float32) for size in (width, 1))
    return Seat(firm, seen, chosen, scales.for_firm(firm), **budget)


def _probe(agent: Agent) -> list[float]:
    """Its actions on a few fixed observations, which show whether a policy survived saving."""
    width = agent.seat.observation_space.shape[0]
    seen = np.repeat(np.array([[-0.5], [0.0], [0.5]], dtype=np.float32), width, axis=1)
    return [float(action) for action in np.ravel(agent.act(seen, explore=False))]


def _fit(market: Market) -> dict[str, Any]:
    """What gives a policy's observations and actions their meaning."""
    scales, load = Scales.of(market), market.load
    return {
        "number of firms": [len(market.firms)],
        "demand": [market.demand, load.mean, load.reach] if load else [market.demand],
        "costs, capacities or price cap": [*scales.top, *scales.knee, *scales.price],
        "use of an online phi": [float(market.phi == "online")],
    }


def _compare(fit: dict[str, Any], market: Market) -> None:
    for name, now in _fit(market).items():
        if len(now) != len(fit[name]) or not np.allclose(now, fit[name], rtol=1e-9, atol=0):
            raise InputError(
                f"the policies do not fit the market {market.name!r}, which differs from theirs in "
                f"its {name}; use the market that they were trained in"
            )
