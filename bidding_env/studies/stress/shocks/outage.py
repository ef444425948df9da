"""The largest firm drops out while phi stays as it was set."""

from dataclasses import dataclass

from ..base import Bars, Panel, Row, StressTest
from ..effort import affordable
from ..measures import Measures
from ..trial import Trial
from .surprise import Shock


@dataclass(frozen=True, kw_only=True)
class Outage(Shock):
    firm: str


class OutageTest(StressTest[Outage]):
    key, kind = "outage", Outage
    title = "An outage"
    about = (
        "The largest firm drops out while φ stays. First the old bids stand; then firms bid anew. "
        "The loss is measured against the least cost without that firm."
    )
    rows = (
        Row("Price after an outage", Outage.price_score),
        Row("Total bill after an outage", Outage.bill_score, "the bill after an outage"),
    )

    def run(self, trial: Trial) -> Outage:
        bids, firm = trial.require_equilibrium().flat_bids, trial.largest[0]
        trial.require_rivals()
        affordable(trial.effort.solving, 1)
        others = bids[trial.market.auction.format.owner != firm]
        shock = Shock.to(trial.without([firm], keep_phi=True), others)
        return Outage(firm=trial.market.firms[firm].name, **vars(shock))

    def finding(self, result: Outage, before: Measures | None) -> str:
        return f"Without {result.firm}, {result.story}."

    def panels(self, result: Outage, before: Measures | None) -> list[Panel]:
        after = result.equilibrium
        return [
            Bars.one("Price at the old bids", result.surprise.charged_price),
            Bars.one("Price after new bids", after.charged_price if after else None),
            Bars.one("Operator pays after new bids", after.operator_payment if after else None),
        ]
