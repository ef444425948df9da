"""What a study found, as sentences and tables."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from ..errors import listed
from ..studies.statistics import group_key, interquartile_mean
from .page import Findings, Table, money, number, percent

Record = dict[str, Any]

DEFINITIONS = (
    "Bid error: the largest relative gap between a firm's effective bid (output over price) and "
    "its bid in the equilibrium of the mechanism played, with the divisor at least a tenth of "
    "the mean equilibrium bid. Policies are judged on separate rounds without exploration; if "
    "those keep changing, the worst of the last rounds counts.",
    "Verdict: efficient or nash if the outcome is within the tolerance of that equilibrium, else "
    "neither. Small gains alone never earn a verdict.",
    "Efficiency loss: social cost over the least possible, less 1. NashConv: the sum of what each "
    "firm could gain by deviating alone. Operator pays: subsidies less taxes, per round.",
    "Collusion index: the firms' joint net profit above its equilibrium value, as a share of what "
    "consumers pay at that equilibrium. It is 0 at the equilibrium.",
    "Over seeds, figures are interquartile means. Brackets are 95% intervals: Wilson's for shares, "
    "and a percentile bootstrap, from three seeds up, for means. Where demand varies, a run's "
    "figures are those of its worst level.",
)


def title_of(group: Record, results: Record) -> str:
    extras = [group["market"]] * (len(results["markets"]) > 1) + [group["variant"]]
    detail = ", ".join(filter(None, extras))
    return f"{group['agents']} under {group['mechanism']}" + (f" ({detail})" if detail else "")


def runs_by_group(results: Record) -> list[tuple[Record, list[Record]]]:
    groups: dict[tuple[str, ...], list[Record]] = {}
    for run in results["runs"]:
        groups.setdefault(group_key(run), []).append(run)
    return [(group, groups.get(group_key(group), [])) for group in results["summary"]]


def what_happened(runs: Sequence[Record]) -> str:
    """The commonest reasons for `neither`, with their counts."""
    reasons = Counter(reason for run in runs for reason in run["diagnosis"])
    return ", ".join(f"{reason} ({count})" for reason, count in reasons.most_common(3))


def _windfall(run: Record) -> bool:
    """Bids within the tolerance can still move much money, as when tied firms split unevenly."""
    same_game = run["rounds_to_tolerance"] is not None
    return same_game and (run["collusion_index"] or 0.0) > 0.1


def verdict_sentences(results: Record) -> Findings:
    sentences, marks = [], []
    for group, runs in runs_by_group(results):
        counts = Counter(run["verdict"] for run in runs)
        names = {
            "efficient": "reached the efficient equilibrium",
            "nash": "reached the Nash equilibrium",
            "neither": "reached neither equilibrium",
        }
        parts = [f"{names[v]} on {n} of {group['seeds']}" for v, n in counts.most_common()]
        parts += [f"failed to run on {group['failed']}"] * bool(group["failed"])
        text = f"{title_of(group, results)} {' and '.join(parts)} seed{'s' * (group['seeds'] > 1)}."
        if counts["neither"]:
            text += f" What happened: {what_happened(runs)}."
        if windfalls := [run for run in runs if _windfall(run)]:
            most = max(windfalls, key=lambda run: run["collusion_index"])
            text += (
                f" Even so, on {len(windfalls)} the firms earn well above the equilibrium shown: "
                f"up to {percent(most['collusion_index'])} of what consumers pay, with the "
                f"operator paying {number(most['operator_payment'])}."
            )
        if (grid := runs[0]["grid_error"] if runs else None) is not None:
            text += f" Its grid alone causes a bid error of {percent(grid)}."
        bound = [f"{firm} ({end})" for run in runs for firm, end in run["at_bound"].items()]
        if bound:
            text += f" At a bound of the action range: {listed(list(dict.fromkeys(bound)), 4)}."
        sentences.append(text)
        marks.append("good" if group["found"] == group["seeds"] else "bad")
    missing = results["planned"] - len(results["runs"]) - len(results["failures"])
    if missing:
        sentences.insert(0, f"{missing} of {results['planned']} runs are still to do.")
        marks.insert(0, "bad")
    return Findings(sentences, marks)


def with_interval(estimate: Record) -> str:
    text = percent(estimate["value"])
    if estimate["low"] is None:
        return text
    return f"{text} [{percent(estimate['low'])}, {percent(estimate['high'])}]"


def _scale(group: Record, results: Record) -> float:
    return float(results["markets"][group["market"]]["competitive"]["consumer_payment"])


def distance_table(results: Record) -> Table:
    rows = [
        [
            title_of(group, results),
            f"{group['found']}/{group['seeds']} "
            f"[{group['found_share']['low']:.0%}, {group['found_share']['high']:.0%}]",
            percent(group["initial_bid_error"]["value"]),
            with_interval(group["bid_error"]),
            percent(group["nash_error"]["value"]),
            percent(group["efficient_error"]["value"]),
        ]
        for group in results["summary"]
    ]
    header = ["", "Found", "Untrained", "Bid error", "From Nash", "From efficient"]
    return Table(header, rows, "Found: seeds within the tolerance of the mechanism's equilibrium.")


def effects_table(results: Record) -> Table:
    rows = [
        [
            title_of(group, results),
            percent(group["price_error"]["value"]),
            percent(group["efficiency_loss"]["value"]),
            money(group["nash_conv"]["value"], _scale(group, results), 3),
            money(group["operator_payment"]["value"], _scale(group, results), 3),
            money(group["collusion_index"]["value"], 1.0, 2),
            group["rounds_to_tolerance"],
            number(group["seconds"]["value"], 2),
        ]
        for group in results["summary"]
    ]
    header = ["Price error", "Efficiency loss", "NashConv", "Operator pays", "Collusion"]
    caption = (
        "Rounds: the median, over seeds that got there, from which the error stayed in tolerance."
    )
    return Table(["", *header, "Rounds", "Seconds"], rows, caption)


def levels_table(runs: Sequence[Record]) -> Table:
    """A group's seeds at each level of demand."""
    rows = []
    for levels in zip(*(run["levels"] for run in runs), strict=True):
        keys = ("price", "bid_error", "efficiency_loss", "operator_payment")
        mean = {key: interquartile_mean([level[key] for level in levels])["value"] for key in keys}
        counts = Counter(level["verdict"] for level in levels)
        rows.append(
            [
                number(levels[0]["demand"]),
                ", ".join(f"{verdict} ({n})" for verdict, n in counts.most_common()),
                levels[0]["equilibrium_price"],
                mean["price"],
                percent(mean["bid_error"]),
                percent(mean["efficiency_loss"]),
                money(mean["operator_payment"], levels[0]["demand"] * levels[0]["price"]),
            ]
        )
    header = ["Demand (MW)", "Verdicts", "Equilibrium price", "Price", "Bid error"]
    header += ["Efficiency loss", "Operator pays"]
    return Table(header, rows, "Each level is judged against its own equilibrium.", text_columns=2)


def runs_table(results: Record) -> Table:
    rows = [
        [
            title_of(run, results),
            "; ".join([run["verdict"], *run["diagnosis"]]),
            run["seed"],
            percent(run["bid_error"]),
            run["final"]["price"],
            percent(run["efficiency_loss"]),
            run["rounds"],
            number(run["seconds"], 2),
        ]
        for run in results["runs"]
    ]
    header = ["", "Verdict", "Seed", "Bid error", "Price", "Efficiency loss", "Rounds", "Seconds"]
    return Table(header, rows, text_columns=2)
