"""The report of `run` and `sweep`, and their tables."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..errors import InputError, install_hint
from ..studies.statistics import MEASURES
from ..studies.store import read_manifest, write_file
from ..studies.study import read_study
from .market_page import bus_price_plot, market_sections
from .markets import market_summary, network_blocks, outcome_table
from .page import Block, Findings, Section, Table, render_page
from .spreadsheet import write_csv
from .training_plots import error_plot, profit_plot, training_plot
from .verdicts import (
    DEFINITIONS,
    Record,
    distance_table,
    effects_table,
    levels_table,
    runs_by_group,
    runs_table,
    title_of,
    verdict_sentences,
)

_KEYS = ("id", "market", "variant", "mechanism", "agents", "seed")
_MOST_GROUPS, _MOST_MARKETS, _MOST_ROWS = 12, 12, 40


def write_training_report(folder: Path, results: Record | None = None) -> Path:
    """Write `report.html`, `results.csv` and `curves.csv` from what `folder` holds."""
    results = results or read_study(folder)
    _write_tables(folder, results)
    markets = results["markets"]
    verdict: list[Block] = [verdict_sentences(results), distance_table(results)]
    sections = [Section("Verdict", [*verdict, effects_table(results)])]
    if failures := results["failures"]:
        reasons = [f"{title_of(f, results)}, seed {f['seed']}: {f['error']}" for f in failures]
        sections.append(Section("Runs that failed", [Findings(reasons, ["bad"] * len(reasons))]))
    groups = [(group, runs) for group, runs in runs_by_group(results) if runs]
    if len(groups) <= _MOST_GROUPS:
        sections += [_group_section(group, runs, results) for group, runs in groups]
    else:
        sections.append(Section("Bid error over training", list(_overview(groups))))
    for name, solved in list(markets.items())[:_MOST_MARKETS]:
        sections += market_sections(solved, f": {name}" * (len(markets) > 1), len(markets) > 1)
    sections += [_method(folder, results), Section("Every run", [runs_table(results)], folded=True)]
    first = next(iter(markets.values()))
    title, lead = f"Bidders in {first['market']['name']}", market_summary(first)
    if len(markets) > 1:
        title, lead = "A study of bidders", f"{results['planned']} runs in {len(markets)} markets."
    write_file(folder / "report.html", render_page(title, lead, sections))
    return folder / "report.html"


def _group_section(group: Record, runs: list[Record], results: Record) -> Section:
    solved = results["markets"][group["market"]]
    median = sorted(runs, key=lambda run: run["bid_error"] or 0.0)[len(runs) // 2]
    blocks: list[Block] = [Findings(median["notes"]), training_plot(runs, solved)]
    if median["levels"]:
        blocks.append(levels_table(runs))
    blocks.append(profit_plot(median, solved["firms"]))
    blocks.append(outcome_table(solved["firms"], median["final"], _MOST_ROWS))
    if solved["market"]["network"]:
        outcomes = {"Trained": median["final"], "Efficient": solved["competitive"]}
        blocks.append(bus_price_plot(solved["market"], outcomes))
        blocks += network_blocks(solved["market"]["network"], outcomes, _MOST_ROWS)[1:]
    return Section(title_of(group, results), blocks)


def _overview(groups: list[tuple[Record, list[Record]]]) -> Iterator[Block]:
    """One plot for all the agents that play the same game."""
    games: dict[str, dict[str, Any]] = {}
    for group, runs in groups:
        game = ", ".join(filter(None, (group["market"], group["variant"], group["mechanism"])))
        games.setdefault(game, {})[group["agents"]] = runs
    for game, agents in list(games.items())[: 2 * _MOST_GROUPS]:
        yield error_plot(agents, game)
    if len(games) > 2 * _MOST_GROUPS:
        yield f"The first {2 * _MOST_GROUPS} of {len(games)} plots are shown; curves.csv has all."


def _method(folder: Path, results: Record) -> Section:
    told = {}
    for run in results["runs"]:
        settings = run["settings"]
        for agent, information in run["information"].items():
            own = ", ".join(f"{key}={value}" for key, value in settings["settings"][agent].items())
            shared = f"discount={settings['discount']}, tolerance={settings['tolerance']}"
            name = f"{agent} ({run['variant']})" if run["variant"] else agent
            told[name, information] = ", ".join(filter(None, (shared, own)))
    rows = [[name, information, settings] for (name, information), settings in told.items()]
    versions = ", ".join(f"{k} {v}" for k, v in read_manifest(folder).versions.items())
    table = Table(["Agent", "Was given", "Settings"], rows, versions, text_columns=3)
    note = "Each learner has its own parameters and sees only its own reward. All bid at once."
    return Section("Method", [note, table, *DEFINITIONS])


def _write_tables(folder: Path, results: Record) -> None:
    fields = [*_KEYS, "verdict", *MEASURES, "grid_error", "rounds", "rounds_to_tolerance"]
    rows = [
        [
            *(run.get(field) for field in fields),
            _phi(results["markets"][run["market"]]["phi"]),
            *(run.get("final", {}).get(field) for field in ("price", "social_cost")),
            "; ".join(run.get("diagnosis", ())),
            run.get("error"),
        ]
        for run in sorted(results["runs"] + results["failures"], key=lambda run: run["id"])
    ]
    extra = ["phi", "price", "social_cost", "diagnosis", "error"]
    write_csv(folder / "results.csv", [*fields, *extra], rows)
    curves = (
        [*(run[key] for key in _KEYS), *point]
        for run in results["runs"]
        for point in _points(run, results)
    )
    write_csv(folder / "curves.csv", [*_KEYS, "rounds", "measure", "firm", "value"], curves)


def _phi(phi: float | list[float]) -> float | str:
    return " ".join(map(str, phi)) if isinstance(phi, list) else phi


def _points(run: Record, results: Record) -> Iterator[tuple[int, str, str, float | None]]:
    curve, firms = run["curve"], results["markets"][run["market"]]["firms"]
    for k, rounds in enumerate(curve["rounds"]):
        yield rounds, "bid_error", "", curve["bid_error"][k]
        yield rounds, "price", "", curve["price"][k]
        for firm, bid in zip(firms, curve["bids"][k], strict=True):
            yield rounds, "bid", firm, bid


def require_tensorboard() -> None:
    try:
        import tensorboard  # noqa: F401
    except ModuleNotFoundError as error:
        raise InputError(f"--tensorboard needs it; {install_hint('tensorboard')}") from error


def write_tensorboard(folder: Path, results: Record) -> None:
    """The curves as event files under `tensorboard/`, one folder a run."""
    from tensorboard.compat.proto.event_pb2 import Event
    from tensorboard.compat.proto.summary_pb2 import Summary
    from tensorboard.summary.writer.event_file_writer import EventFileWriter

    for run in results["runs"]:
        where = folder / "tensorboard" / run["id"]
        for old in where.glob("events.out.tfevents.*"):
            old.unlink()
        writer = EventFileWriter(str(where))
        for rounds, measure, firm, value in _points(run, results):
            if value is not None:
                point = Summary.Value(tag=f"{measure}/{firm}".rstrip("/"), simple_value=value)
                writer.add_event(Event(step=rounds, summary=Summary(value=[point])))
        writer.close()
