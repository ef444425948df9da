"""What a reader hands over: a market's parts, before options and ownership are applied."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

from ..errors import InputError, listed
from ..model.firm import Firm
from ..model.network import Network
from .options import MarketOptions

NOT_CONVEX = "are left out, since they make costs non-convex: every unit can run from zero output."


class Plant(NamedTuple):
    """A unit and the firm that owns it. Without an owner it bids by itself."""

    unit: Firm
    owner: str | None = None


@dataclass
class Draft:
    """`options` are those that the file itself gives. `idle` names units left out."""

    plants: list[Plant]
    notes: list[str] = field(default_factory=list)
    options: MarketOptions = field(default_factory=MarketOptions)
    network: Network | None = None
    idle: list[str] = field(default_factory=list)
    from_workbook: bool = False

    def leave_out(self, names: Sequence[str], reason: str) -> None:
        if names:
            self.idle += names
            self.notes.append(f"Left out {counted(len(names), 'unit')} {reason}: {listed(names)}.")


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` in front of any input error raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def counted(count: int, noun: str) -> str:
    plural = "es" if noun.endswith("s") else "s"
    return f"{count:,} {noun}{'' if count == 1 else plural}"


def quoted(text: str) -> str:
    """`text` for a message, cut short if it is long."""
    return repr(text if len(text) <= 60 else text[:57] + "...")
