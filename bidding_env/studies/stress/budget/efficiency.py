"""What the equilibrium costs and who pays."""

from ....errors import joined
from ....wording import number
from ..base import Bars, Panel, Row, Score, StressTest
from ..measures import Measures, describe
from ..trial import Trial

LOSS: Row[Measures] = Row("Efficiency loss", Score.of_loss, "efficiency")
TOTAL: Row[Measures] = Row("Both together", lambda m: Score(m.total_payment), "the total bill")


class EfficiencyTest(StressTest[Measures]):
    key, kind = "efficiency", Measures
    title = "Efficiency and payments"
    about = (
        "Each mechanism is at its own equilibrium, the cheapest found. The efficiency loss is "
        "social cost above the least possible. Consumers pay the price, and the operator pays "
        "subsidies less taxes. Under pay-as-bid, consumers pay the accepted offers."
    )
    caption = "What each mechanism's equilibrium costs and pays."
    rows = (
        Row("Price", lambda m: Score(m.charged_price)),
        LOSS,
        Row("Consumers pay", lambda m: Score(m.consumer_payment)),
        Row("Operator pays, net", lambda m: Score(m.operator_payment)),
        TOTAL,
        Row("Firms that lose money", lambda m: Score(len(m.losers)), "sparing firms a loss"),
    )

    def run(self, trial: Trial) -> Measures:
        return trial.measures(trial.require_equilibrium())

    def finding(self, result: Measures, before: Measures | None) -> str:
        losers, worst = result.losers, number(-result.lowest_profit)
        who = "No firm loses money."
        if losers:
            who = f"{joined(losers)} {'lose up to' if len(losers) > 1 else 'loses'} {worst}."
        return f"Consumers pay {number(result.consumer_payment)}; {describe(result)}. {who}"

    def panels(self, result: Measures, before: Measures | None) -> list[Panel]:
        return [
            Bars.of_losses({"": result}),
            Bars.one("Consumers and operator pay", result.total_payment),
            Bars.one("Lowest profit of a firm", result.lowest_profit),
        ]
