"""The `solve` and `settle` commands."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .options import Json, numbers, takes_market
from .output import notice, print_blocks, print_json

if TYPE_CHECKING:
    from ..model.market import Market

_MOST_ROWS = 40


@takes_market
def solve(
    market: "Market",
    out: Annotated[
        Path | None, typer.Option(help="Also write a report, with the merit order, to this folder.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Say what was read, and find the competitive, Nash and efficient equilibria."""
    from ..reports.markets import cut_note, equilibrium_blocks, firms_table, market_summary
    from ..studies.description import solve_and_describe

    solved = solve_and_describe(market)
    notice(*solved["notes"])
    if out is not None:
        from ..reports.market_page import write_market_report
        from ..studies.store import claim, write_json

        with claim(out, "solve", {"market": market.fingerprint()}):
            write_json(out / "results.json", solved)
            notice(f"The report is {write_market_report(out)}")
    if as_json:
        print_json(solved)
    else:
        print_blocks([market_summary(solved), *cut_note(solved["firms"], _MOST_ROWS)])
        print_blocks([firms_table(solved, _MOST_ROWS), *equilibrium_blocks(solved, _MOST_ROWS)])


@takes_market
def settle(
    market: "Market",
    bids: Annotated[str, typer.Option(help="One per firm, as 400,80,80.")],
    mechanism: Annotated[
        str | None,
        typer.Option(help="uniform, recovery (default), vcg, pay-as-bid, mitigation, module:name."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Settle one round, and show what each firm could gain by deviating."""
    from ..equilibria.solve import settle as settle_round
    from ..reports.markets import cut_note, network_blocks, outcome_table
    from ..reports.page import money, number
    from ..studies.description import describe_network

    outcome = settle_round(market, numbers("--bids", bids), mechanism).to_dict()
    notice(*market.notes)
    if as_json:
        print_json({"firms": market.names, **outcome})
        return
    gains = outcome["nash_conv"]
    summary = (
        f"Under {outcome['mechanism']}: price {number(outcome['price'], 7)}, social cost "
        f"{number(outcome['social_cost'], 7)}, NashConv "
        f"{'unbounded' if gains is None else money(gains, outcome['consumer_payment'])} "
        f"(by {outcome['gains_method']})."
    )
    print_blocks([summary, *cut_note(market.names, _MOST_ROWS)])
    print_blocks([outcome_table(market.names, outcome, _MOST_ROWS)])
    print_blocks(network_blocks(describe_network(market), {"Price": outcome}, _MOST_ROWS))
