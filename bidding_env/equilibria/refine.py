"""From bids that play has reached to the nearest equilibrium, which `solve` may lack."""

import numpy as np

from ..arrays import Floats
from ..auction.dispatch import price_takers_supply
from ..auction.mechanisms.base import Mechanism, Pays
from ..auction.settlement import settle_batch
from ..model.market import Market
from .candidates.capacity_sets import OVERBIDS, SHARES, balance_sets, candidates_from
from .candidates.restarts import affordable_rounds, take_turns
from .efficient import find_efficient
from .game import Candidate, Game
from .outcome import Outcome, effective_bids

# A firm within one of these shares of its capacity may be meant to be at it.
_NEARLY_FULL = np.array([1 - 1e-9, 0.99, 0.95, 0.8])
# Where each full check is a search, no more than this many are made.
_MOST_CHECKS = 4


def refine_equilibrium(
    market: Market, mechanism: Mechanism, bids: Floats, phi: float | Floats
) -> Outcome | None:
    """The checked equilibrium found nearest to `bids`, at the market's demand; or None.

    Nearness is that of effective bids, output over price. The answer may still be far off, so the
    caller measures the distance. Where equilibria form a range, it is a point close to `bids`.
    """
    game, bids = Game(market, mechanism, phi), np.array(bids, dtype=np.float64)
    if game.responder.kind == "lower bound":
        return None
    settled = settle_batch(market, mechanism, bids[None], market.demand, phi)
    candidates = [Candidate(bids, "the bids as played")]
    if mechanism.traits.pays is not Pays.SAVINGS and bids.any():
        candidates += _by_conditions(game, settled.clearing.price[0], settled.clearing.dispatch[0])
    elif mechanism.traits.pays is Pays.SAVINGS:
        candidates += [Candidate(o.bids, o.method) for o in find_efficient(game).equilibria]
    played = effective_bids(market, settled)[0]
    nearest = _nearest(game, candidates, played)
    # Slow turns are played only if they have much to improve on.
    near = nearest is not None and _gaps(nearest.effective_bids, played) <= 0.02
    rounds = min(affordable_rounds(game) // 2, 100 if game.responder.exact else 12)
    if rounds < 1 or (near and not game.is_quick):
        return nearest
    starts = [c.bids for c in candidates[:2]] if game.is_quick else [bids]
    ends = [take_turns(game, start, rounds)[1] for start in starts]
    rested = [outcome for outcome in (nearest, _nearest(game, ends, played)) if outcome]
    # Rounded, so that an exact solution keeps its place before turns that approach it.
    return min(rested, key=lambda o: round(float(_gaps(o.effective_bids, played)), 4), default=None)


def _by_conditions(game: Game, price: float, dispatch: Floats) -> list[Candidate]:
    """The same split of output at the cap; and solutions with the same firms at capacity."""
    market, capacities = game.market, game.market.auction.capacities
    sets, candidates = dispatch >= _NEARLY_FULL[:, None] * capacities, []
    if market.price_cap is not None:
        cap, demand = market.price_cap, np.array([market.demand])
        willing = price_takers_supply(market.fleet, np.array([cap]), demand)[0]
        factor = 1.0 if game.mechanism.traits.pays is Pays.OFFER else OVERBIDS[0]
        for full in np.unique(sets, axis=0):
            rest = np.where(full, 0.0, np.minimum(dispatch, willing))
            left = market.demand - market.demand_slope * cap - capacities[full].sum()
            if left > 0 and rest.any():
                outputs = np.where(full, factor * capacities, rest * left / rest.sum())
                candidates.append(Candidate(outputs / cap, "the split as played, at the cap"))
    for share in SHARES[game.mechanism.traits.pays]:
        tried = np.vstack([sets & (share == 1), np.zeros(len(capacities), dtype=bool)])
        candidates += candidates_from(game, balance_sets(game, share, tried), share, price)
    return candidates


def _nearest(game: Game, candidates: list[Candidate], played: Floats) -> Outcome | None:
    bids = np.array([candidate.bids for candidate in candidates])
    standing = np.flatnonzero(game.screen(bids).strain <= 1)
    if not len(standing):
        return None
    settled = settle_batch(
        game.market, game.mechanism, bids[standing], game.market.demand, game.phi
    )
    order = np.argsort(_gaps(effective_bids(game.market, settled), played), kind="stable")
    outcomes = (game.assess(candidates[k]) for k in standing[order][:_MOST_CHECKS])
    return next((outcome for outcome in outcomes if outcome.is_equilibrium), None)


def _gaps(effective: Floats, played: Floats) -> Floats:
    """The largest relative gap in each row, with the divisor at least a tenth of the mean."""
    size = np.maximum(effective, effective.mean(axis=-1, keepdims=True) / 10)
    gaps: Floats = (np.abs(played - effective) / np.maximum(size, 1e-200)).max(axis=-1)
    return gaps
