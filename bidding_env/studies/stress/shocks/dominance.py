"""One firm grows until it dwarfs the others."""

import math
from dataclasses import dataclass

from ....wording import percent
from ..base import Axis, Line, Panel, Row, Score, StressTest
from ..effort import affordable
from ..measures import Measures, Solved, describe
from ..trial import Trial, resized

_GROWTH = (1.0, 2.0, 4.0, 8.0, 16.0)


@dataclass(frozen=True, kw_only=True)
class AtSize(Solved):
    """`efficient_share` is the firm's share of output at least cost."""

    factor: float
    efficient_share: float


@dataclass(frozen=True)
class Dominance:
    firm: str
    points: list[AtSize]


class DominanceTest(StressTest[Dominance]):
    key, kind = "dominance", Dominance
    title = "A firm that grows dominant"
    about = "The largest firm multiplies its plant. Growth is slow, so a rule for φ keeps up."
    caption = "A gap means that no equilibrium was found."
    rows = (
        Row(
            "Loss, dominant firm",
            lambda found: Score.of_loss(found.points[-1].equilibrium),
            "efficiency with a dominant firm",
        ),
    )

    def run(self, trial: Trial) -> Dominance:
        trial.require_equilibrium()
        affordable(trial.effort.solving, len(_GROWTH), len(_GROWTH))
        firm, firms, points = trial.largest[0], list(trial.market.firms), []
        for factor in _GROWTH:
            firms[firm] = resized(trial.market.firms[firm], factor)
            after = trial if factor == 1 else trial.changed(firms=firms)
            share = after.efficient_output[firm] / (after.efficient_output.sum() or math.nan)
            points.append(AtSize(factor=factor, efficient_share=share, **vars(after.solved())))
        return Dominance(firms[firm].name, points)

    def finding(self, result: Dominance, before: Measures | None) -> str:
        last = result.points[-1]
        return (
            f"At {last.factor:g} times its size, {result.firm} has {percent(last.efficient_share)} "
            f"of the least-cost output; {describe(last.equilibrium)}."
        )

    def panels(self, result: Dominance, before: Measures | None) -> list[Panel]:
        axis = Axis("Its size, as a multiple", [point.factor for point in result.points], log=True)
        path = [point.equilibrium for point in result.points]
        return [
            Line.of_losses(axis, path),
            Line(
                "Consumers and operator pay", axis, [m.total_payment if m else None for m in path]
            ),
            Line("Lowest profit of a firm", axis, [m.lowest_profit if m else None for m in path]),
        ]
