"""Whether it pays to enter the market under several names."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

from ..base import Bars, Panel, Row, Score, StressTest
from ..effort import affordable
from ..measures import Measures, Solved, gains, rounded
from ..trial import Trial, new_names, resized
from .joint_search import SEARCH_SIZE, best_joint_bids

_MOST_SPLIT, _PARTS = 3, (2, 4)


@dataclass(frozen=True, kw_only=True)
class Split(Solved):
    """A firm in equal parts.

    `gain` is at the new equilibrium, where the parts compete. They still have one owner, so
    `coordinated_gain` adds their best joint deviation from it.
    """

    firm: str
    parts: int
    gain: float | None
    coordinated_gain: float | None


def _best_competing(found: Sequence[Split]) -> float | None:
    return max((split.gain for split in found if split.gain is not None), default=None)


def _best_together(found: Sequence[Split]) -> float | None:
    amounts = (split.coordinated_gain for split in found)
    return max((gain for gain in amounts if gain is not None), default=None)


class SplitsTest(StressTest[list[Split]]):
    key, kind = "splits", list[Split]
    title = "Splitting into several identities"
    about = (
        "Up to three of the largest firms each become two or four equal parts, at the same φ. "
        "The parts' best joint deviation from the new equilibrium is found by search."
    )
    caption = "The parts' profit less that of the whole firm before."
    rows = (
        Row(
            "Best split gains",
            lambda t: Score.of_gain(_best_together(t)),
            "discouraging false identities",
        ),
    )

    def run(self, trial: Trial) -> list[Split]:
        trial.require_equilibrium()
        cases = list(itertools.product(trial.largest[:_MOST_SPLIT], _PARTS))
        work = trial.effort.solving + SEARCH_SIZE * trial.effort.settling
        return [_split(trial, *case) for case in cases[: affordable(work, len(cases))]]

    def finding(self, result: list[Split], before: Measures | None) -> str:
        apart, together = _best_competing(result), _best_together(result)
        unsolved = sum(split.gain is None for split in result)
        missing = f"No equilibrium was found after {unsolved} of the {len(result)} tried."
        if apart is None or together is None:
            return missing
        first = next(split for split in result if split.gain == apart)
        second = next(split for split in result if split.coordinated_gain == together)
        text = (
            f"In the best split tried, {first.firm} {gains(apart)} as {first.parts} competing "
            f"parts. Where the parts bid together, the best is {second.firm} in {second.parts} "
            f"parts, which {gains(together)}."
        )
        return f"{text} {missing}" if unsolved else text

    def panels(self, result: list[Split], before: Measures | None) -> list[Panel]:
        return [
            Bars.one("Best gain when the parts compete", _best_competing(result)),
            Bars.one("Best gain when they bid together", _best_together(result)),
        ]


def _split(trial: Trial, firm: int, parts: int) -> Split:
    before, firms = trial.require_equilibrium(), trial.market.firms
    rest, name = [i for i in range(len(firms)) if i != firm], firms[firm].name
    shares = [resized(firms[firm], 1 / parts, n) for n in new_names(trial.market, name, parts)]
    after = trial.with_firms(
        [*shares, *(firms[i] for i in rest)],
        [*[{firm: 1 / parts}] * parts, *({i: 1.0} for i in rest)],
        keep_phi=True,
    )
    gain = together = None
    if outcome := after.equilibrium:
        gain = rounded(outcome.net_profit[:parts].sum() - before.net_profit[firm], before)
        jointly = best_joint_bids(after, list(range(parts)), trial.settings.bid_range)[0]
        together = rounded(gain + jointly, before)
    solved = after.solved()
    return Split(firm=name, parts=parts, gain=gain, coordinated_gain=together, **vars(solved))
