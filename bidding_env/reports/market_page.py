"""A market and its equilibria as sections of a page."""

from pathlib import Path
from typing import Any

from ..studies.store import read_json, write_file
from .markets import EQUILIBRIA, cut_note, equilibrium_blocks, firms_table, market_summary
from .page import Block, Findings, Plot, Section, render_page
from .plots import COLOURS, MARKERS, drawing, label, line_style

_MOST_ROWS = 120


def merit_order_plot(solved: dict[str, Any]) -> Plot:
    market = solved["market"]
    curve, demand = market["merit_order"], market["demand"]
    with drawing(size=(7, 3.2)) as (figure, [[axes]]):
        axes.plot(curve["supply"], curve["price"], label="Marginal cost", **line_style(0))
        top = 1.05 * max(curve["price"]) or 1.0
        wanted = [demand, demand - market["demand_slope"] * top]
        axes.plot(wanted, [0, top], label="Demand", **line_style(1))
        axes.set(xlabel="Output (MW)", ylabel="Price ($/MWh)")
        axes.set_xlim(0, 1.03 * max(demand, min(max(curve["supply"]), 3 * demand)))
        axes.set_ylim(bottom=-0.02 * top)
        axes.legend()
    return Plot(figure, "The merit order: the marginal cost of all firms together.")


def bus_price_plot(market: dict[str, Any], outcomes: dict[str, Any]) -> Plot:
    buses = market["network"]["buses"]
    with drawing(size=(8, 3.2)) as (figure, [[axes]]):
        for k, (name, outcome) in enumerate(outcomes.items()):
            if outcome:
                style = {"color": COLOURS[k % len(COLOURS)], "marker": MARKERS[k % len(MARKERS)]}
                axes.plot(outcome["bus_prices"], ls="", mfc="none", label=label(name, 50), **style)
        ticks = range(0, len(buses), -(-len(buses) // 15))
        axes.set_xticks(ticks, [label(buses[k], 8) for k in ticks])
        axes.set(xlabel="Bus", ylabel="Price ($/MWh)")
        figure.legend(loc="outside right upper")
    return Plot(figure, "Prices by bus.")


def market_sections(solved: dict[str, Any], title: str = "", folded: bool = False) -> list[Section]:
    truth: list[Block] = [*cut_note(solved["firms"], _MOST_ROWS)]
    truth += equilibrium_blocks(solved, _MOST_ROWS)
    if solved["market"]["network"]:
        truth.append(
            bus_price_plot(solved["market"], {n: solved[k] for k, n in EQUILIBRIA.items()})
        )
    read: list[Block] = [market_summary(solved), Findings(solved["notes"])]
    read += [firms_table(solved, _MOST_ROWS), merit_order_plot(solved)]
    return [
        Section(f"The market{title}", read, folded),
        Section(f"Equilibria{title}", truth, folded),
    ]


def write_market_report(folder: Path) -> Path:
    solved = read_json(folder / "results.json")
    page = render_page(
        solved["market"]["name"], "What was read, and its equilibria.", market_sections(solved)
    )
    write_file(folder / "report.html", page)
    return folder / "report.html"
