"""The `stress` command."""

import hashlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .options import Json, names, numbers, takes_market
from .output import notice, print_blocks, print_json

if TYPE_CHECKING:
    from ..model.market import Market


@takes_market
def stress(
    market: "Market",
    mechanism: Annotated[
        str, typer.Option(help="The mechanisms to compare: names, or module:name for your own.")
    ] = "uniform,recovery,vcg,pay-as-bid,mitigation",
    learners: Annotated[
        str | None,
        typer.Option(metavar="AGENT", help="Also train patient learners, and force a deviation."),
    ] = None,
    bid_range: Annotated[
        str | None,
        typer.Option(help="LOW,HIGH: the bids open to a coalition. By default, from the market."),
    ] = None,
    seed: Annotated[int, typer.Option(help="Draws the errors, opening bids and learners.")] = 0,
    out: Annotated[
        Path | None, typer.Option(help="The folder to write to. By default, one under results/.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Find where each mechanism breaks, and write a scorecard.

    Examples:
      bidding-env stress paper --out results/stress
      bidding-env stress example --mechanism recovery,rules:my_rule --phi no-loss
    """
    from ..reports.page import Findings
    from ..reports.stress import scorecard, write_stress_report
    from ..studies.store import claim, write_json
    from ..studies.stress.ranking import answer, strengths
    from ..studies.stress.scorecard import prepare, run_tests

    mechanisms = names(mechanism)
    limits = None if bid_range is None else numbers("--bid-range", bid_range)
    trials = prepare(market, mechanisms, learners, seed, limits)  # bad input claims no folder
    study = {
        "market": market.fingerprint(),
        "mechanisms": mechanisms,
        "learners": learners,
        "bid_range": trials[mechanisms[0]].settings.bid_range,
        "seed": seed,
    }
    out = out or Path("results") / f"stress-{hashlib.sha256(repr(study).encode()).hexdigest()[:8]}"
    notice(*market.notes)
    with claim(out, "stress", study):
        results = run_tests(market, trials)
        write_json(out / "results.json", results)
        report = write_stress_report(out)
    if as_json:
        print_json(results)
    else:
        table = scorecard(results)
        print_blocks([answer(results), table, table.caption, Findings(strengths(results))])
    notice(f"The report is {report}; it has every finding, and the reason for each n/a.")
