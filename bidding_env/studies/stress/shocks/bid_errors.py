"""Firms that miss their equilibrium bids at random."""

from dataclasses import dataclass

import numpy as np

from ....wording import number
from ..base import Axis, Line, Panel, Row, Score, StressTest
from ..effort import affordable
from ..measures import Averages, Measures
from ..trial import Trial

_ERRORS = (0.0, 0.05, 0.1, 0.2, 0.4)


@dataclass(frozen=True, kw_only=True)
class AtError(Averages):
    """`error` is the standard deviation of the logarithm of each firm's error."""

    error: float


@dataclass(frozen=True)
class BidErrors:
    draws: int
    points: list[AtError]


class BidErrorsTest(StressTest[BidErrors]):
    key, kind = "bid_errors", BidErrors
    title = "Bids with errors"
    about = (
        "Each firm's equilibrium bid is multiplied by its own log-normal error, which all "
        "its offers share. A slope at capacity starts from the lowest that fills it."
    )
    caption = "Every mechanism meets the same draws."
    rows = (
        Row(
            "Loss, largest bid errors",
            lambda found: Score.of_loss(found.points[-1]),
            "efficiency with errors in bids",
        ),
    )

    def run(self, trial: Trial) -> BidErrors:
        bids = trial.tight_bids()
        draws = affordable(len(_ERRORS) * trial.effort.settling, 2000, 30)
        errors = trial.rng().standard_normal((draws, len(trial.market.firms)))
        points = []
        for size in _ERRORS:
            settled = trial.settle(trial.times(bids, np.exp(size * errors)))
            points.append(AtError(error=size, **vars(trial.averages(settled))))
        return BidErrors(draws, points)

    def finding(self, result: BidErrors, before: Measures | None) -> str:
        exact, *_, worst = result.points
        text = (
            f"Over {result.draws:,} draws, errors with a standard deviation of {worst.error:g} in "
            f"the log bid take the mean efficiency loss from {exact.loss_text} to "
            f"{worst.loss_text}. The price has a standard deviation of "
            f"{number(worst.price_spread, 3)}"
        )
        if worst.budget_spread > 0:
            text += f", and the operator's payment one of {number(worst.budget_spread)}"
        return f"{text}."

    def panels(self, result: BidErrors, before: Measures | None) -> list[Panel]:
        points = result.points
        axis = Axis("Error in log bids", [point.error for point in points])
        return [
            Line.of_losses(axis, points),
            Line("Price, standard deviation", axis, [point.price_spread for point in points]),
            Line("Operator's payment, standard deviation", axis, [p.budget_spread for p in points]),
        ]
