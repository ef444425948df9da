"""The one description of what a firm observes."""

from dataclasses import dataclass

import numpy as np
from gymnasium import spaces

from ..arrays import Floats32, Ints
from ..errors import choice
from ..model.market import Market

OBSERVATIONS = ("demand", "public", "bids")
SLOTS = (
    "demand",
    "availability",
    "total_availability",
    "price",
    "bid",
    "share",
    "phi",
    "rival_bids",
    "identity",
)


@dataclass(frozen=True)
class Layout:
    """The name of each entry of an observation. Every entry lies in [-1, 1].

    | Slot | Shows | Present |
    |---|---|---|
    | `demand` | the coming round's demand, 0 at its mean | always |
    | `availability` | the MW that the firm can supply in that round | with availability |
    | `total_availability` | the MW that all firms can | with availability |
    | `price` | the last price | from `observe="public"` |
    | `bid` | the firm's last bid; for offers, their mean price | from `public` |
    | `share` | its last share of demand | from `public` |
    | `phi` | the coming phi | from `public`, if phi is `online` |
    | `rival_bids` | each rival's last bid, in the market's order | with `observe="bids"` |
    | `identity` | 1 at the firm's own position and 0 at the others | with `identity=True` |

    Entries about the last round are -1 at the start of an episode.

    Attributes:
        names: a slot's name for each entry, in order.
    """

    names: tuple[str, ...]

    @classmethod
    def of(cls, market: Market, observe: str = "public", identity: bool = False) -> "Layout":
        """The layout of every env that has these options."""
        public = choice("observe", observe, OBSERVATIONS) != "demand"
        firms, hourly = len(market.firms), bool(getattr(market, "availability", None))
        sizes = {
            "demand": 1,
            "availability": hourly,
            "total_availability": hourly,
            "price": public,
            "bid": public,
            "share": public,
            "phi": public and market.phi == "online",
            "rival_bids": firms - 1 if observe == "bids" else 0,
            "identity": firms if identity else 0,
        }
        return cls(tuple(name for name in SLOTS for _ in range(sizes[name])))

    @property
    def width(self) -> int:
        return len(self.names)

    def __contains__(self, name: str) -> bool:
        return choice("slot", name, SLOTS) in self.names

    def slot(self, name: str) -> slice:
        """Where a slot's entries are. The slice is empty if the slot is absent."""
        start = self.names.index(name) if name in self else 0
        return slice(start, start + self.names.count(name))

    def read(self, observations: Floats32, name: str) -> Floats32:
        """A slot's entries, `[..., entries]`. There are none if the slot is absent."""
        return observations[..., self.slot(name)]

    def within(self, wider: "Layout") -> Ints:
        """Where this layout's entries are in one that has them all."""
        return np.flatnonzero([name in self.names for name in wider.names])

    def space(self) -> spaces.Box:
        return spaces.Box(-1.0, 1.0, (self.width,), np.float32)
