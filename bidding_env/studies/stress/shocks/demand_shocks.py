"""Demand moves while phi stays as it was set."""

from dataclasses import dataclass

from ....wording import percent
from ..base import Axis, Line, Panel, Row, StressTest
from ..effort import affordable
from ..measures import Measures
from ..trial import Trial
from .surprise import Shock

_FACTORS = (0.7, 0.85, 1.15, 1.3)


@dataclass(frozen=True, kw_only=True)
class DemandShock(Shock):
    factor: float


class DemandShocksTest(StressTest[list[DemandShock]]):
    key, kind = "demand_shocks", list[DemandShock]
    title = "Demand shocks"
    about = "Demand moves while φ stays. First the old bids stand; then firms bid anew."
    caption = "A gap means that no equilibrium was found."
    rows = (
        Row("Price, highest demand", lambda found: found[-1].price_score()),
        Row("Total bill, highest demand", lambda t: t[-1].bill_score(), "the bill at high demand"),
    )

    def run(self, trial: Trial) -> list[DemandShock]:
        bids, shocks = trial.require_equilibrium().flat_bids, []
        affordable(trial.effort.solving, len(_FACTORS), len(_FACTORS))
        for factor in _FACTORS:
            after = trial.changed(demand=factor * trial.market.demand, phi=trial.phi)
            shocks.append(DemandShock(factor=factor, **vars(Shock.to(after, bids))))
        return shocks

    def finding(self, result: list[DemandShock], before: Measures | None) -> str:
        return f"With {percent(result[-1].factor - 1)} more demand, {result[-1].story}."

    def panels(self, result: list[DemandShock], before: Measures | None) -> list[Panel]:
        axis = Axis("Demand, as a multiple", [shock.factor for shock in result])
        after = [shock.equilibrium for shock in result]
        return [
            Line("Price at the old bids", axis, [s.surprise.charged_price for s in result]),
            Line("Price after new bids", axis, [m.charged_price if m else None for m in after]),
            Line(
                "Operator pays after new bids",
                axis,
                [m.operator_payment if m else None for m in after],
            ),
        ]
