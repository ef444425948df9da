"""The robustness report: the scorecard, then each test's findings and plot."""

from collections.abc import Callable
from pathlib import Path

from ..errors import InputError, joined
from ..studies.store import read_json, write_file
from . import stress_findings as say
from . import stress_plots as draw
from .page import Block, Findings, Plot, Section, Table, number, render_page
from .spreadsheet import write_csv
from .stress_findings import Record

# A test's title, what it does, and its plot's caption. Its key names its sentence and its plot.
TESTS = {
    "efficiency": (
        "Efficiency and payments",
        "Each mechanism at its own equilibrium. The efficiency loss is social cost above the "
        "least possible. Consumers pay the price; the operator pays subsidies less taxes. "
        "Under pay-as-bid it keeps the gap between the price and the bids, so compare the sum.",
        "What each equilibrium costs and pays.",
    ),
    "exits": (
        "Firms that leave",
        "The firm that loses most leaves and the market is solved again, until nobody loses. A "
        "rule for φ applies afresh each time. In a large market the worst few leave together. "
        "The loss is measured against the least cost with every firm.",
        "The market as firms leave. A line ends where nobody loses or no equilibrium is found.",
    ),
    "coalitions": (
        "Coalitions",
        "Members bid for their joint profit while the others keep their equilibrium bids.",
        "Joint gain over the equilibrium, in one round.",
    ),
    "mergers": (
        "Merging",
        "Up to six pairs of the largest firms each become one firm, and the market finds a new "
        "equilibrium at the same φ. On a network only firms at one bus can merge. Where capacities "
        "bind there can be several equilibria, and a gain depends on the one found.",
        "The merged firm's profit less that of its two parts before.",
    ),
    "splits": (
        "Splitting into several identities",
        "Up to three of the largest firms each become two or four equal parts, at the same φ. "
        "The parts' best joint deviation from the new equilibrium is found by search.",
        "The parts' profit less that of the whole firm before.",
    ),
    "learned_phi": (
        "Patient firms against a learned φ",
        "The operator sets φ to what would have balanced the last round, for all firms together "
        "or for each alone. Patient firms know this. A steady state is checked by a search over "
        "every firm's lasting deviations, which is not a proof.",
        "The steady states, between a fixed φ and no transfer at all.",
    ),
    "bid_errors": (
        "Bids with errors",
        "Each equilibrium bid is multiplied by its own log-normal error. A firm at capacity "
        "starts from the lowest bid that fills it.",
        "Means and spreads over the same draws for every mechanism.",
    ),
    "late_information": (
        "Late information",
        "Demand swings by 15% over a day of 24 rounds. Firms answer the demand and the bids of "
        "some rounds ago; without a delay they take turns.",
        "Means over the day.",
    ),
    "irrational_firm": (
        "One irrational firm",
        "The largest firm sticks to a multiple of its equilibrium bid. Its rivals best-respond.",
        "The market once rivals have adapted. Profit is left out where it is the sole-bidder "
        "transfer.",
    ),
    "estimation_errors": (
        "Errors in the operator's cost estimates",
        "An error that all firms share leaves the merit order alone, which flatters mitigation. "
        "Here each firm's estimate gets a seeded, uniform error of its own on top.",
        "Over the draws in which an equilibrium was found; on the right over all draws, at bids "
        "that need not be one.",
    ),
    "demand_shocks": (
        "Demand shocks",
        "Demand moves while φ stays. First the old bids stand; then firms bid anew.",
        "A gap means that no equilibrium was found.",
    ),
    "outage": (
        "An outage",
        "The largest firm drops out while φ stays. The loss is measured against the least cost "
        "without it.",
        "Prices around the outage, and the operator's payment after new bids.",
    ),
    "dominance": (
        "A firm that grows dominant",
        "The largest firm multiplies its plant, and a rule for φ keeps up.",
        "A gap means that no equilibrium was found.",
    ),
    "stability": (
        "Stability as firms are added",
        "Copies of the median producer join at the same demand, and all start from random bids. "
        "A damped firm moves a fifth of the way to its best response.",
        "“No” means a cycle or bids without bound; “>” that the rounds ran out first.",
    ),
    "learners": (
        "Learners, and a forced deviation",
        "Patient learners are trained from one seed and frozen. The largest firm then plays its "
        "best response for one round, or moves its bid by a fifth if that is nearer. Rivals "
        "punish it if their reaction costs it over 1% of a mean firm's revenue in a round; that "
        "shows a costly reaction, not an intent.",
        "Against a copy of the market in which nobody deviated.",
    ),
    "trade_off": (
        "Self-sufficiency against profits",
        "The equilibrium at each φ, the same for every firm.",
        "The budget holds where the first line is at or below zero; nobody loses money where "
        "the second is at or above it.",
    ),
}


def write_stress_report(folder: Path) -> Path:
    """Write `report.html` and `results.csv` from `results.json`; return the page's path."""
    stored = folder / "results.json"
    results = read_json(stored)
    try:
        card = scorecard(results)
        sections = [Section("Scorecard", [card, *_notes(results)])]
        sections += [_section(results, test) for test in TESTS]
        page = render_page(f"Stress test: {results['market']}", _lead(results), sections)
    except (LookupError, TypeError, AttributeError) as error:
        raise InputError(
            f"{stored} does not hold a stress test in full ({error!r}); write it again with "
            "bidding-env stress"
        ) from error
    write_csv(folder / "results.csv", card.header, card.rows)
    write_file(folder / "report.html", page)
    return folder / "report.html"


def _lead(results: Record) -> str:
    phi = results["phi"]
    return (
        f"{say.firms(len(results['firms']))}, demand {number(results['demand'])} MW, "
        f"{'on a network' if results['network'] else 'on one bus'}, "
        f"{'a φ per firm' if isinstance(phi, list) else f'φ = {number(phi, 4)}'}, "
        f"seed {results['seed']}. Money is per round."
    )


def _notes(results: Record) -> list[Block]:
    notes = list(results["notes"])
    for name, card in results["mechanisms"].items():
        notes += [f"{name}: {note}" for note in card["notes"]]
    return [Findings(notes)] if notes else []


def _solved(measures: Record | None, show: Callable[[Record], str | float]) -> str | float:
    return "none found" if measures is None else show(measures)


def _gain(found: Record | None, key: str = "gain") -> str | float:
    if found and found.get("only_range_bounds"):
        return "no bound"
    return _solved(found, lambda case: case[key])


def _worst_loss(points: list[Record]) -> str | float:
    return _solved(say.best(points, "loss"), say.loss)


def _misled(point: Record) -> str | float:
    return _solved(point["mean"] if point["solved"] else None, say.loss)


def _stable(found: Record, update: str) -> str:
    (most, failed), rounds = say.settles_up_to(found, update), found["most_rounds"]
    if failed is None:
        return f"{most}+ firms"
    if most is None:
        return f"not in {rounds} rounds" if failed["slow"] else "no"
    return say.firms(most) + (f" within {rounds} rounds" if failed["slow"] else "")


def _price(measures: Record) -> float:
    return float(measures["price"])


def scorecard(results: Record) -> Table:
    """A row per measure and a column per mechanism."""
    rows: list[tuple[str, str, Callable[..., str | float]]] = [
        ("Price", "efficiency", _price),
        ("Efficiency loss", "efficiency", say.loss),
        ("Consumers pay", "efficiency", lambda t: t["consumer_payment"]),
        ("Operator pays, net", "efficiency", lambda t: t["operator_payment"]),
        ("Both together", "efficiency", lambda t: t["total_payment"]),
        ("Firms that lose money", "efficiency", lambda t: len(t["losers"])),
        ("Firms that leave", "exits", lambda t: sum(len(step["left"]) for step in t["steps"])),
        ("Best pair gains", "coalitions", lambda t: _gain(say.best_pair(t))),
        ("All firms gain", "coalitions", lambda t: _gain(t[-1])),
        ("Best merger gains", "mergers", lambda t: _gain(say.best(t))),
        ("Best split gains", "splits",
         lambda t: _gain(say.best(t, "coordinated_gain"), "coordinated_gain")),
        ("Loss, patient firms", "learned_phi",
         lambda t: _solved(t["self_sufficient"]["equilibrium"], say.loss)),
        ("Loss, largest bid errors", "bid_errors", lambda t: say.loss(t["points"][-1])),
        ("Loss, longest delay", "late_information", lambda t: say.loss(t["points"][-1])),
        ("Worst loss, irrational firm", "irrational_firm", lambda t: _worst_loss(t["points"])),
        ("Loss, largest estimation errors", "estimation_errors",
         lambda t: _misled(t["points"][-1])),
        ("Price, highest demand", "demand_shocks", lambda t: _solved(t[-1]["equilibrium"], _price)),
        ("Price after an outage", "outage", lambda t: _solved(t["equilibrium"], _price)),
        ("Loss, dominant firm", "dominance",
         lambda t: _solved(t["points"][-1]["equilibrium"], say.loss)),
        ("Converges in turn", "stability", lambda t: _stable(t, "in turn")),
        ("Converges at once", "stability", lambda t: _stable(t, "at once")),
        ("Loss, patient learners", "learners", lambda t: say.loss(t["measures"])),
        ("Learners punish", "learners", lambda t: "yes" if t["deviation"]["punished"] else "no"),
    ]  # fmt: skip
    cards = results["mechanisms"]
    return Table(
        ["Measure", *cards],
        [
            [title, *(cell(card[test]) if card[test] else "n/a" for card in cards.values())]
            for title, test, cell in rows
        ],
        "n/a: the test did not run, and its section says why. None found: no equilibrium was "
        "found there. No bound: only the bid range bounds the gain. Gains of coalitions and "
        "splits come from a search, so the true ones may be larger.",
    )


def findings(results: Record, test: str) -> Findings:
    """A sentence per mechanism, then one per reason for which some did not take the test."""
    sentences: list[str] = []
    skipped: dict[str, list[str]] = {}
    for name, card in results["mechanisms"].items():
        if test in card["skipped"]:
            skipped.setdefault(card["skipped"][test], []).append(name)
        else:
            sentences.append(f"{name}: {getattr(say, test)(card)}")
    sentences += [f"Not run for {', '.join(names)}. {why}" for why, names in skipped.items()]
    return Findings(sentences)


def _section(results: Record, test: str) -> Section:
    (title, text, caption), cards = TESTS[test], results["mechanisms"]
    blocks: list[Block] = [text, findings(results, test)]
    if any(card[test] for card in cards.values()):
        figure = getattr(draw, test)(cards)
        if results["least_cost"] == 0:
            draw.in_money(figure)
        blocks.append(Plot(figure, caption))
        if test == "coalitions":
            blocks.append(_coalition_table(results))
    if test == "coalitions":
        low, high = map(number, results["bid_range"])
        blocks[0] = (
            f"{text} Their bids lie from {low} to {high}, or stay as they were. The method is "
            f"{results['coalition_method']}, so each gain is a lower bound."
        )
    return Section(title, blocks)


def _coalition_table(results: Record) -> Table:
    count, cards = len(results["firms"]), results["mechanisms"]
    gains: dict[tuple[str, ...], dict[str, float]] = {}
    for name, card in cards.items():
        for found in card["coalitions"]:
            gains.setdefault(tuple(found["firms"]), {})[name] = found["gain"]
    rows = [
        [
            "All firms" if len(firms) == count else joined(firms),
            *(gains[firms].get(name, "n/a") for name in cards),
        ]
        for firms in sorted(gains, key=len)
    ]
    paired = len({name for firms in gains if len(firms) == 2 for name in firms})
    limit = f" Pairs are limited to the {paired} largest of {count:,} firms." * (paired < count)
    return Table(["Coalition", *cards], rows, f"Joint gains; results.json has the bids.{limit}")
