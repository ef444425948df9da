"""Plots of one group of seeds."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import ticker

from ..arrays import Floats
from .markets import largest
from .page import Plot, percent
from .plots import bar_style, drawing, label, line_style, log_scale

Record = dict[str, Any]
_MOST_LINES, _MOST_BARS = 6, 10
_REFERENCE = {"color": "#1c2024", "linewidth": 0.9}


def _stacked(runs: Sequence[Record], key: str) -> tuple[Floats, Floats]:
    """Rounds, and `[seeds, checkpoints, ...]`. A run that came to rest early stays where it is."""
    rounds = np.unique(np.concatenate([run["curve"]["rounds"] for run in runs]))
    curves = [
        np.array(run["curve"][key], dtype=np.float64)[
            np.searchsorted(run["curve"]["rounds"], rounds, side="right") - 1
        ]
        for run in runs
    ]
    return rounds, np.array(curves)


def _band(axes: Any, rounds: Floats, values: Floats, k: int, name: str) -> None:
    low, middle, high = np.quantile(values, [0.1, 0.5, 0.9], axis=0)
    style = line_style(k)
    axes.fill_between(rounds, low, high, color=style["color"], alpha=0.18, linewidth=0)
    axes.plot(rounds, middle, label=name, **style)


def _rounds_axis(axes: Any) -> None:
    axes.set_xlabel("Rounds")
    axes.xaxis.set_major_locator(ticker.MaxNLocator(4, integer=True))
    axes.xaxis.set_major_formatter(ticker.EngFormatter(sep=""))


def _log_if_wide(axes: Any, values: Floats) -> None:
    if values.min() > 0 and values.max() > 8 * values.min():
        log_scale(axes.yaxis)


def _error_axes(axes: Any, groups: dict[str, Sequence[Record]]) -> None:
    for k, (name, runs) in enumerate(groups.items()):
        rounds, errors = _stacked(runs, "bid_error")
        if np.isfinite(errors).all():
            _band(axes, rounds, np.maximum(errors, 1e-8), k, name)
    if not axes.lines:
        axes.text(
            0.5, 0.5, "No equilibrium\nto compare with", ha="center", transform=axes.transAxes
        )
        axes.set_axis_off()
        return
    tolerance = next(iter(groups.values()))[0]["settings"]["tolerance"]
    axes.axhline(tolerance, linestyle=":", label="Tolerance", **_REFERENCE)
    log_scale(axes.yaxis)
    axes.yaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: percent(value)))
    axes.set_ylabel("Bid error")
    _rounds_axis(axes)


def training_plot(runs: Sequence[Record], solved: Record) -> Plot:
    played = runs[0]["equilibrium"]
    shown = largest((played or solved["competitive"])["dispatch"], _MOST_LINES)
    with drawing(1, 3, (11, 3.5)) as (figure, [[bid_axes, price_axes, error_axes]]):
        rounds, bids = _stacked(runs, "bids")
        for k, i in enumerate(shown):
            _band(bid_axes, rounds, bids[:, :, i], k, label(solved["firms"][i], 16))
        for k, i in enumerate(shown if played else ()):
            name = "Equilibrium" if k == 0 else None
            bid_axes.axhline(played["effective_bids"][i], label=name, zorder=1, **_REFERENCE)
        bid_axes.set_ylabel("Effective bid (MW²h/$)")
        _log_if_wide(bid_axes, bids[:, :, shown])

        prices = _stacked(runs, "price")[1]
        _band(price_axes, rounds, prices, 0, "Price")
        lines = [("Efficient", solved["competitive"], "--"), ("Nash", solved["nash"], "-.")]
        if played and played["mechanism"] not in ("uniform", "recovery", "vcg"):
            lines.append(("This mechanism", played, "-"))
        for name, outcome, dash in lines:
            if outcome:
                price_axes.axhline(outcome["price"], ls=dash, label=name, zorder=1, **_REFERENCE)
        price_axes.set_ylabel("Price ($/MWh)")
        _log_if_wide(price_axes, np.append(prices, [o["price"] for _, o, _ in lines if o]))

        _error_axes(error_axes, {"Bid error": runs})
        for axes in (bid_axes, price_axes, error_axes):
            _rounds_axis(axes)
            if axes.lines:
                axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, columnspacing=1)
    cut = f" The {len(shown)} largest firms are shown." * (len(shown) < len(solved["firms"]))
    return Plot(
        figure,
        "Play without exploration, over training: the median seed, with a band from the 10th to "
        f"the 90th percentile. Black lines are equilibria. The error axis stops at 0.000001%.{cut}",
    )


def error_plot(groups: dict[str, Sequence[Record]], title: str) -> Plot:
    with drawing(size=(9, 3.4)) as (figure, [[axes]]):
        _error_axes(axes, {label(name, 40): runs for name, runs in groups.items()})
        axes.set_title(label(title, 80))
        if axes.lines:
            figure.legend(loc="outside right upper")
    return Plot(figure, "The median seed, with a band from the 10th to the 90th percentile.")


def profit_plot(run: Record, firms: Sequence[str]) -> Plot:
    final, played = run["final"], run["equilibrium"]
    shown = largest(final["dispatch"], _MOST_BARS)
    places = np.arange(len(shown))
    parts = {
        "revenue": "Revenue",
        "cost": "Cost",
        "transfer": "Transfer",
        "net_profit": "Net profit",
    }
    with drawing(size=(min(4.5 + 1.1 * len(shown), 11), 3)) as (figure, [[axes]]):
        for k, (key, name) in enumerate(parts.items()):
            sign, offset = -1 if key == "cost" else 1, places + 0.2 * (k - 1.5)
            axes.bar(offset, [sign * final[key][i] for i in shown], 0.2, label=name, **bar_style(k))
            if played:
                marks = [sign * played[key][i] for i in shown]
                name = "At equilibrium" if k == 0 else ""
                axes.hlines(marks, offset - 0.1, offset + 0.1, label=name, color="#1c2024")
        axes.axhline(0, color="#889096", linewidth=0.8)
        axes.set_xticks(places, [label(firms[i], 12) for i in shown])
        axes.set_ylabel("Per round ($/h)")
        axes.grid(axis="x", visible=False)
        figure.legend(loc="outside right upper")
    return Plot(figure, f"Each firm's profit after training, for the median seed ({run['seed']}).")
