"""A market and its equilibria as text and tables, from `solve_and_describe`."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

from ..errors import listed
from .page import Block, Findings, Table, money, number, percent

EQUILIBRIA = {"competitive": "Competitive", "nash": "Nash", "efficient": "Efficient Nash"}


def largest(weights: Sequence[float], most: int) -> list[int]:
    """The positions of the `most` largest weights, in their own order."""
    return sorted(sorted(range(len(weights)), key=lambda i: -weights[i])[:most])


def market_summary(solved: dict[str, Any]) -> str:
    market, firms = solved["market"], solved["firms"]
    limited = None not in market["capacity"]
    parts = [
        f"{len(firms):,} firm{'s' * (len(firms) > 1)}"
        + (f" with {number(sum(market['capacity']))} MW" if limited else ""),
        f"demand {number(market['demand'])} MW"
        + (f" less {number(market['demand_slope'])} x price" if market["demand_slope"] else ""),
        f"price cap {number(market['price_cap'])}" if market["price_cap"] else "no price cap",
    ]
    if market["network"]:
        parts.append(f"{len(market['network']['buses']):,} buses")
    text = f"{market['name']}: {', '.join(parts)}."
    if market["load"]:
        text += f" Demand varies ({market['load']})."
    text += f" Concentration (HHI) is {market['output_hhi']:,.0f} by competitive output"
    text += f" and {market['capacity_hhi']:,.0f} by capacity." if limited else "."
    lines = " (line limits aside)" if market["network"] else ""
    if pivotal := [*compress(firms, market["pivotal"])]:
        text += f" Pivotal, as the rest cannot meet demand{lines}: {listed(pivotal)}."
    else:
        text += f" No firm is pivotal at a demand of {number(market['demand'])} MW{lines}."
    if market["load"] and (at_peak := [*compress(firms, market["pivotal_at_peak"])]) != pivotal:
        text += f" Pivotal at peak demand: {listed(at_peak) or 'no firm'}."
    return text


def firms_table(solved: dict[str, Any], most: int) -> Table:
    market = solved["market"]
    rows = [
        [
            solved["firms"][i],
            market["costs"][i],
            market["plants"][i],
            market["capacity"][i] or "no limit",
            percent(market["share"][i]),
            "yes" if market["pivotal"][i] else "no",
        ]
        for i in largest(market["share"], most)
    ]
    header = ["Firm", "Cost of q MW", "Plants", "Capacity", "Share", "Pivotal"]
    return Table(header, rows, "Share is of the competitive output.", text_columns=2)


def comparison_table(solved: dict[str, Any]) -> Table:
    measures = {
        "price": "Price",
        "social_cost": "Social cost",
        "consumer_payment": "Consumers pay",
        "operator_payment": "Operator pays",
        "nash_conv": "NashConv",
    }
    if solved["market"]["network"]:
        measures["congestion_rent"] = "Congestion rent"
    outcomes = [solved[key] for key in EQUILIBRIA]
    rows = [
        [name, *(_amount(o, key) if o else "none" for o in outcomes)]
        for key, name in measures.items()
    ]
    caption = (
        "NashConv is the sum of what each firm could gain by deviating alone. Only the efficient "
        "Nash equilibrium is settled with the transfer."
    )
    return Table(["", *EQUILIBRIA.values()], rows, caption)


def _amount(outcome: dict[str, Any], key: str) -> str:
    scale = 0.0 if key == "price" else outcome["consumer_payment"]
    return money(outcome[key], scale, 7)


def outcome_table(firms: Sequence[str], outcome: dict[str, Any], most: int) -> Table:
    accounts = {
        "revenue": "Revenue",
        "cost": "Cost",
        "transfer": "Transfer",
        "net_profit": "Net profit",
        "gains": "Gain",
    }
    rows = [
        [
            firms[i],
            outcome["bids"][i],
            outcome["dispatch"][i],
            *(money(outcome[key][i], outcome["consumer_payment"]) for key in accounts),
            *(money(outcome[key][i], 1.0, 3) for key in ("lerner", "modified_lerner")),
        ]
        for i in largest(outcome["dispatch"], most)
    ]
    return Table(["Firm", "Bid", "Dispatch", *accounts.values(), "Lerner", "Modified"], rows)


def network_blocks(
    network: dict[str, Any] | None, outcomes: dict[str, Any], most: int
) -> list[Block]:
    """Prices by bus and congested lines, for outcomes keyed by their titles."""
    shown = {name: o for name, o in outcomes.items() if o}
    if not network:
        return []
    first = next(iter(shown.values()))
    buses = largest([abs(price - first["price"]) for price in first["bus_prices"]], most)
    prices = [[network["buses"][k], *(o["bus_prices"][k] for o in shown.values())] for k in buses]
    congestion = [
        f"{name}: congestion rent {_amount(o, 'congestion_rent')}; at their limits: "
        + (
            listed(
                [f"line {network['lines'][k]} ({number(o['flows'][k])} MW)" for k in o["congested"]]
            )
            or "no lines"
        )
        + "."
        for name, o in shown.items()
    ]
    caption = "Prices by bus" + (
        ", where furthest from the mean." * (len(network["buses"]) > most) or "."
    )
    return [Table(["Bus", *shown], prices, caption), Findings(congestion)]


def equilibrium_blocks(solved: dict[str, Any], most: int) -> list[Block]:
    phi = solved["phi"]
    shown = listed([number(x, 6) for x in phi]) if isinstance(phi, list) else number(phi, 6)
    blocks: list[Block] = [
        comparison_table(solved),
        f"phi: {shown} ({solved['market']['phi_rule']}).",
    ]
    for key, title in EQUILIBRIA.items():
        if outcome := solved[key]:
            blocks.append(f"{title}: {outcome['method']}; gains by {outcome['gains_method']}.")
            blocks.append(outcome_table(solved["firms"], outcome, most))
    titled = {title: solved[key] for key, title in EQUILIBRIA.items()}
    return blocks + network_blocks(solved["market"]["network"], titled, most)


def cut_note(firms: Sequence[str], most: int) -> list[Block]:
    note = f"Tables show the {most} firms with most output, of {len(firms):,}; the JSON has all."
    return [note] if len(firms) > most else []
