"""The firms that a single learner bids against."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Floats32, Ints
from ..auction.dispatch import competitive_bids
from ..auction.settlement import checked_bids
from ..equilibria.responses import Responder
from ..errors import InputError, choice
from ..model.market import Market
from .engine import Engine


@dataclass(frozen=True, slots=True)
class RivalView:
    """What a function that bids for rivals is shown. It returns bids, `[markets, len(firms)]`.

    Attributes:
        firms: the positions of the firms to bid for.
        bids: every firm's last bid, `[markets, all firms]`.
        demand: the coming round's, `[markets]`.
        observations: what each firm observes, `[markets, all firms, features]`.
        uniform: `uniform(count)` draws `[markets, count]` numbers from the env's seeded stream.
    """

    firms: Ints
    bids: Floats
    demand: Floats
    observations: Floats32
    uniform: Callable[[int], Floats]


@runtime_checkable
class TrainedRivals(Protocol):
    """Saved policies as an env needs them: they fit one market, and see what they trained on."""

    observe: str

    def check_fit(self, market: Market) -> None: ...

    def __call__(self, view: RivalView) -> Floats: ...


class Rivals:
    """Bids for some of an engine's firms."""

    def __init__(self, engine: Engine, firms: Ints) -> None:
        self.engine, self.firms = engine, firms

    def __call__(self, standing: Floats) -> Floats:
        """A copy of `standing[markets, all firms]` with these firms' new bids in it."""
        bids = standing.copy()
        bids[:, self.firms] = self.own_bids(standing)
        return bids

    def own_bids(self, standing: Floats) -> ArrayLike:
        raise NotImplementedError


class BestResponders(Rivals):
    """Each answers the standing bids in turn, since moving all at once can diverge."""

    def __init__(self, engine: Engine, firms: Ints) -> None:
        super().__init__(engine, firms)
        self._respond = Responder(engine.market, engine.mechanism).__call__

    def __call__(self, standing: Floats) -> Floats:
        return self._respond(standing, self.engine.demand, self.engine.phi, self.firms, True)


class TruthfulRivals(Rivals):
    """Each makes its competitive bid for the round's demand, whatever others do."""

    _known: tuple[bytes, Floats] | None = None

    def own_bids(self, standing: Floats) -> Floats:
        demand = self.engine.demand
        if self._known is None or self._known[0] != demand.tobytes():
            bids = competitive_bids(self.engine.market, demand)
            self._known = demand.tobytes(), bids[:, self.firms]
        return self._known[1]


class RandomRivals(Rivals):
    """Each draws an action uniformly from its range."""

    def own_bids(self, standing: Floats) -> Floats:
        actions = 2 * self.engine.streams.uniform(self.engine.firms) - 1
        return self.engine.scales.to_bid(actions)[:, self.firms]


class _GivenRivals(Rivals):
    def __init__(self, engine: Engine, firms: Ints, given: Any) -> None:
        super().__init__(engine, firms)
        self._given = given
        if not callable(given):
            self(engine.bids)  # refuse bad bids now, not at the first step

    def __call__(self, standing: Floats) -> Floats:
        engine, given, bids = self.engine, self._given, standing.copy()
        if callable(given):
            shown = standing.copy(), engine.demand.copy(), engine.observations
            given = given(RivalView(self.firms, *shown, engine.streams.uniform))
        try:
            values = np.asarray(given, dtype=np.float64)
            for_all = values.shape[-1:] == (engine.firms,)
            bids[:, self.firms] = values[..., self.firms] if for_all else values
        except (TypeError, ValueError):
            raise InputError(
                f"the rivals' bids are {given!r}; give {len(self.firms)} numbers, one per rival"
            ) from None
        return checked_bids(engine.market, bids)


RivalsLike: TypeAlias = str | Sequence[float] | Floats | Callable[[RivalView], ArrayLike]
_NAMED = {"best-response": BestResponders, "truthful": TruthfulRivals, "random": RandomRivals}


def find_rivals(rivals: RivalsLike, engine: Engine, firms: Ints) -> Rivals:
    """Rivals from a name, fixed bids (one per rival, or one per firm), or a function."""
    if isinstance(rivals, str):
        return _NAMED[choice("rivals", rivals, _NAMED)](engine, firms)
    return _GivenRivals(engine, firms, rivals)
