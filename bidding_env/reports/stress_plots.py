"""A plot for each robustness test. A mechanism keeps its colour from one to the next."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.figure import Figure

from .page import number
from .plots import MARKERS, bar_style, drawing, label, line_style, log_scale
from .stress_findings import Record, best, best_pair

Cards = dict[str, Record]
Value = Callable[[Record], float | None]
_WIDTH, _HEIGHT = 10.5, 3.0
_LOSS, _PRICE, _PAID = "Efficiency loss, % of least cost", "Price", "Operator's net payment"


def _tested(cards: Cards, test: str) -> Iterator[tuple[int, str, Record]]:
    return ((k, label(name), c) for k, (name, c) in enumerate(cards.items()) if c[test])


def _at(*path: str) -> Value:
    """Reads a nested number, or None where a step is missing. A loss is in percent if it can be."""

    def value(record: Any) -> float | None:
        for key in path[:-1]:
            record = record and record.get(key)
        found: float | None = record and record.get(path[-1])
        if not record or path[-1] != "loss_share":
            return found
        return record["loss"] if found is None else 100 * found

    return value


def in_money(figure: Figure) -> None:
    """Retitle the losses of a market whose least cost is zero, which have no percentage."""
    for panel in figure.axes:
        if "loss" in panel.get_title():
            panel.title.set_text(panel.get_title().partition(", %")[0])


def _style(k: int) -> dict[str, Any]:
    """Hollow markers, since two mechanisms often share a line."""
    return line_style(k) | {"marker": MARKERS[k % len(MARKERS)], "markerfacecolor": "none"}


def _finish(figure: Figure, axes: Any) -> Figure:
    entries: dict[str, Any] = {}
    for panel in axes.flat:
        handles, names = panel.get_legend_handles_labels()
        entries |= dict(zip(names, handles, strict=True))
    if entries:
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=5)
    return figure


def _plain_numbers(panel: Any) -> None:
    low, high = panel.get_ylim()
    if high - low < 1e-6 * abs(high):  # do not magnify rounding
        panel.set_ylim(min(0.0, 1.1 * high), max(0.0, 1.1 * high))
    panel.yaxis.set_major_formatter(ticker.FuncFormatter(lambda y, _: number(round(y, 12))))


def _bars(
    cards: Cards, test: str, panels: dict[str, Value], missing: str = "none found", alike: int = 0
) -> Figure:
    """A panel per measure and a bar per mechanism. The first `alike` panels share a scale."""
    rows = list(_tested(cards, test))
    shared = list(panels.values())[:alike]
    size = _WIDTH, 0.9 + 0.35 * len(rows)
    with drawing(1, len(panels), size, sharey=True) as (figure, axes):
        for panel, (title, value) in zip(axes[0], panels.items(), strict=True):
            for row, (k, _, card) in enumerate(rows):
                amount = value(card)
                panel.barh(row, amount or 0.0, **bar_style(card.get("style", k)))
                text = missing if amount is None else number(amount, 3)
                panel.annotate(
                    text, (max(amount or 0.0, 0.0), row), (4, 0), textcoords="offset points",
                    va="center", fontsize=8.5,
                )  # fmt: skip
            scaled = shared if value in shared else [value]
            amounts = [0.0, *(read(card) or 0.0 for read in scaled for _, _, card in rows)]
            span = np.ptp(amounts) or 1.0
            panel.set_xlim(min(amounts) - 0.02 * span, max(amounts) + 0.4 * span)
            panel.axvline(0, color="#555555", linewidth=0.8)
            panel.set(title=title, xticks=[])
            panel.grid(False)
            panel.spines[["left", "bottom"]].set_visible(False)
            panel.tick_params(left=False)
        axes[0, 0].set_yticks(range(len(rows)), [name for _, name, _ in rows])
        axes[0, 0].invert_yaxis()
    return figure


def _lines(
    cards: Cards,
    test: str,
    x: str,
    x_title: str,
    panels: dict[str, Value],
    points: Callable[[Record], Sequence[Record]] | None = None,
    log: bool = False,
) -> Figure:
    """A panel per measure and a line per mechanism, with a gap where there is no value."""
    with drawing(1, len(panels), (_WIDTH, _HEIGHT), sharex=True) as (figure, axes):
        for panel, (title, value) in zip(axes[0], panels.items(), strict=True):
            for k, name, card in _tested(cards, test):
                found = points(card) if points else card[test]["points"]
                ys = np.array([value(point) for point in found], dtype=np.float64)
                xs = [point[x] for point in found]
                panel.plot(xs, ys, label=name, **_style(k))
            panel.set(title=title, xlabel=x_title)
            _plain_numbers(panel)
            if log:
                log_scale(panel.xaxis)
            elif isinstance(xs[0], int):
                panel.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
        return _finish(figure, axes)


def efficiency(cards: Cards) -> Figure:
    keys = {
        _LOSS: "loss_share",
        "Consumers pay": "consumer_payment",
        _PAID: "operator_payment",
        "Lowest profit of a firm": "lowest_profit",
    }
    panels = {title: _at("efficiency", key) for title, key in keys.items()}
    return _bars(cards, "efficiency", panels, "n/a")


def exits(cards: Cards) -> Figure:
    def path(card: Record) -> list[Record]:
        points, gone = [{"gone": 0, "equilibrium": card["efficiency"]}], 0
        for step in card["exits"]["steps"]:
            gone += len(step["left"])
            points.append({**step, "gone": gone})
        return points

    panels = {
        _PRICE: _at("equilibrium", "price"),
        "Lowest profit of a firm": _at("equilibrium", "lowest_profit"),
    }
    return _lines(cards, "exits", "gone", "Firms that have left", panels, path)


def coalitions(cards: Cards) -> Figure:
    panels: dict[str, Value] = {
        "Gain of the best pair": lambda card: best_pair(card["coalitions"])["gain"],
        "Gain of all firms, within the bid range": lambda card: card["coalitions"][-1]["gain"],
    }
    return _bars(cards, "coalitions", panels)


def _best(test: str, key: str) -> Value:
    return lambda card: (best(card[test], key) or {}).get(key)


def mergers(cards: Cards) -> Figure:
    panels = {"Gain of the best merger": _best("mergers", "gain")}
    return _bars(cards, "mergers", panels, "no equilibrium found")


def splits(cards: Cards) -> Figure:
    panels = {
        "Best gain when the parts compete": _best("splits", "gain"),
        "Best gain when they bid together": _best("splits", "coordinated_gain"),
    }
    return _bars(cards, "splits", panels, "no equilibrium found", alike=2)


def learned_phi(cards: Cards) -> Figure:
    cases: Cards = {}
    for k, name, card in _tested(cards, "learned_phi"):
        found = card["learned_phi"]
        tag = f" ({name})" if len(list(_tested(cards, "learned_phi"))) > 1 else ""
        for title, measures in (
            ("fixed φ", card["efficiency"]),
            ("one learned φ", found["self_sufficient"]["equilibrium"]),
            ("learned φ per firm", found["per_firm"]["equilibrium"]),
            ("no transfer", found["without_transfer"]),
        ):
            cases[title + tag] = {"shown": True, "style": k, "measures": measures}
    panels = {_LOSS: _at("measures", "loss_share"), _PRICE: _at("measures", "price")}
    return _bars(cases, "shown", panels)


def bid_errors(cards: Cards) -> Figure:
    panels = {
        _LOSS: _at("loss_share"),
        "Price, standard deviation": _at("price_spread"),
        "Operator's payment, standard deviation": _at("budget_spread"),
    }
    return _lines(cards, "bid_errors", "error", "Error in log bids", panels)


def late_information(cards: Cards) -> Figure:
    panels = {_LOSS: _at("loss_share"), "Mean price": _at("price")}
    return _lines(cards, "late_information", "delay", "Delay, in rounds", panels)


def irrational_firm(cards: Cards) -> Figure:
    panels = {_LOSS: _at("loss_share"), "Change in its own profit": _at("own_change")}
    x_title = "Its bid, as a multiple of the equilibrium's"

    def path(card: Record) -> list[Record]:
        points = [{**card["efficiency"], "factor": 1.0, "own_change": 0.0}]
        for point in card["irrational_firm"]["points"]:
            points.append({**point, "own_change": None} if point["sole_bidder"] else point)
        return sorted(points, key=lambda point: point["factor"])

    return _lines(cards, "irrational_firm", "factor", x_title, panels, path, log=True)


def estimation_errors(cards: Cards) -> Figure:
    panels = {
        "Mean efficiency loss, %": _at("mean", "loss_share"),
        "Worst efficiency loss, %": _at("worst", "loss_share"),
        "Mean loss at the lowest bids that pass, %": _at("at_floors", "loss_share"),
    }

    def path(card: Record) -> list[Record]:
        usual = {"spread": 0.0, "mean": card["efficiency"], "worst": card["efficiency"]}
        return [usual, *card["estimation_errors"]["points"]]

    return _lines(cards, "estimation_errors", "spread", "Largest error of a firm", panels, path)


def demand_shocks(cards: Cards) -> Figure:
    panels = {
        "Price at the old bids": _at("surprise", "price"),
        "Price after new bids": _at("equilibrium", "price"),
        f"{_PAID} after them": _at("equilibrium", "operator_payment"),
    }
    x_title = "Demand, as a multiple"
    return _lines(cards, "demand_shocks", "factor", x_title, panels, lambda c: c["demand_shocks"])


def outage(cards: Cards) -> Figure:
    panels = {
        "Price before": _at("efficiency", "price"),
        "Price at the old bids": _at("outage", "surprise", "price"),
        "Price after new bids": _at("outage", "equilibrium", "price"),
        _PAID: _at("outage", "equilibrium", "operator_payment"),
    }
    return _bars(cards, "outage", panels, alike=3)


def dominance(cards: Cards) -> Figure:
    panels = {
        _LOSS: _at("equilibrium", "loss_share"),
        "Consumers and operator pay": _at("equilibrium", "total_payment"),
        "Lowest profit of a firm": _at("equilibrium", "lowest_profit"),
    }
    return _lines(cards, "dominance", "factor", "Its size, as a multiple", panels, log=True)


def stability(cards: Cards) -> Figure:
    """A grid, because a line would hide the cases that do not converge."""
    rows = list(_tested(cards, "stability"))
    updates = list(rows[0][2]["stability"]["points"][0]["updates"])
    sizes = sorted({point["firms"] for *_, card in rows for point in card["stability"]["points"]})
    with drawing(1, len(updates), (_WIDTH, 1.1 + 0.35 * len(rows)), sharey=True) as (figure, axes):
        for panel, update in zip(axes[0], updates, strict=True):
            for row, (*_, card) in enumerate(rows):
                for point in card["stability"]["points"]:
                    end, column = point["updates"][update], sizes.index(point["firms"])
                    rests = end["status"] == "converged"
                    colour = "#d6e9f5" if rests else "#f6cdb0"
                    panel.barh(row, 0.94, 0.9, column - 0.47, color=colour)
                    text = str(end["rounds"]) if rests else "no"
                    if end["status"] == "out of steps":
                        text = f">{end['rounds']}"
                    panel.text(column, row, text, ha="center", va="center", fontsize=8.5)
            panel.set_xticks(range(len(sizes)), map(str, sizes))
            panel.set(title=f"Rounds to converge: {update}", xlabel="Firms")
            panel.grid(False)
        axes[0, 0].set_yticks(range(len(rows)), [name for _, name, _ in rows])
        axes[0, 0].invert_yaxis()
    return figure


def learners(cards: Cards) -> Figure:
    """A column per mechanism, since their reactions differ by orders of magnitude."""
    columns = list(_tested(cards, "learners"))
    measures = {
        "rivals_bid_change": ("Rivals' total bid, % change", 100),
        "profit_change": ("Effect on the deviator's profit", 1),
    }
    with drawing(2, len(columns), (_WIDTH, 4.8), sharex=True) as (figure, axes):
        for column, (k, name, card) in zip(axes.T, columns, strict=True):
            for panel, (key, (_, unit)) in zip(column, measures.items(), strict=True):
                changes = unit * np.array(card["learners"]["deviation"][key], dtype=np.float64)
                panel.plot(np.arange(len(changes)) + 1, changes, markersize=3, **_style(k))
                panel.xaxis.set_major_locator(ticker.MaxNLocator(4, integer=True))
            column[0].set_title(name)
        for panel, (title, _) in zip(axes[:, 0], measures.values(), strict=True):
            panel.set_ylabel(title)
        figure.supxlabel("Rounds after the deviation", fontsize="medium")
    return figure


def trade_off(cards: Cards) -> Figure:
    panels = {
        _PAID: _at("equilibrium", "operator_payment"),
        "Lowest profit of a firm": _at("equilibrium", "lowest_profit"),
        "Profit of all firms": _at("equilibrium", "total_profit"),
    }
    figure = _lines(cards, "trade_off", "phi", "φ", panels)
    for panel in figure.axes[:2]:
        panel.axhline(0, color="#555555", linewidth=0.8)
    return figure
