"""How much of a test fits in a market of a given size.

Work is estimated from sizes and never timed, so that a result does not depend on the machine.
The unit is roughly a second of one core.
"""

from dataclasses import dataclass

from ...auction.mechanisms.base import Mechanism, Pays
from ...equilibria.responses import Responder, lines_can_bind
from ...model.market import Market

ALLOWANCE = 15.0
_CALL, _SEARCH_CALLS, _SEARCH_ROWS = 1e-4, 21, 300


class NotApplicable(Exception):
    """A test cannot run here. The message is the reason that the scorecard gives."""


@dataclass(frozen=True)
class Effort:
    """The work in settling one set of bids, in a round of best responses, and in solving."""

    settling: float
    responding: float
    solving: float

    @classmethod
    def of(cls, market: Market, rule: Mechanism) -> "Effort":
        firms, kind = len(market.firms), rule.traits.pays
        settling = firms * (4e-7 if market.fleet.piecewise else 1e-5)
        if market.network is not None and lines_can_bind(market, market.demand):
            dispatches = 1 + firms / 2 if rule.traits.needs_absences else 1
            settling += dispatches * 6e-5 * (1 + (len(market.network.buses) / 40) ** 2)
        if Responder(market, rule).exact:
            per_firm = settling / 10 if market.fleet.piecewise else 1e-3
            responding = _CALL + firms * (per_firm + (3 * _CALL if market.network else 0.0))
        else:
            responding = firms * (_SEARCH_CALLS * _CALL + _SEARCH_ROWS * settling)
        return cls(settling, responding, 0.005 + responding * (3 if kind is Pays.SAVINGS else 25))


def affordable(each: float, most: int, least: int = 1, allowance: float = ALLOWANCE) -> int:
    """How many steps of work `each` a test may take, up to `most`. It needs at least `least`."""
    count = min(int(allowance / each), most)
    if count < min(least, most):
        raise NotApplicable("It would be too slow in a market of this size.")
    return count
