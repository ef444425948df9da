"""Each robustness test's finding for one mechanism, as a sentence made from its numbers."""

from collections.abc import Sequence
from typing import Any

from ..errors import joined
from .page import number, percent

Record = dict[str, Any]


def firms(count: int) -> str:
    return f"{count:,} firm{'s' * (count != 1)}"


def loss(measures: Record) -> str:
    """As a share of the least cost, or in money where that cost is zero."""
    share = measures["loss_share"]
    if share is None:
        return number(measures["loss"])
    return "<0.001%" if 0 < share < 1e-5 else percent(share)


def best_pair(coalitions: Sequence[Record]) -> Record:
    pairs = [found for found in coalitions if len(found["firms"]) == 2]
    return max(pairs, key=lambda found: found["gain"])


def best(cases: Sequence[Record], key: str = "gain") -> Record | None:
    solved = [case for case in cases if case[key] is not None]
    return max(solved, key=lambda case: case[key], default=None)


def settles_up_to(stability: Record, update: str) -> tuple[int | None, Record | None]:
    """The most firms before best responses first fail to converge, and that failure, if any."""
    most = None
    for point in stability["points"]:
        if (end := point["updates"][update])["status"] != "converged":
            return most, {"firms": point["firms"], "slow": end["status"] == "out of steps"}
        most = point["firms"]
    return most, None


def _gains(amount: float, plural: bool = False) -> str:
    verb = ("lose" if amount < 0 else "gain") + ("" if plural else "s")
    return f"{verb} {number(abs(amount)) if amount else 'nothing'}"


def _budget(amount: float) -> str:
    if amount == 0:
        return "the operator pays nothing net"
    return f"the operator {'pays' if amount > 0 else 'keeps'} {number(abs(amount))}"


def _state(measures: Record | None) -> str:
    if measures is None:
        return "no equilibrium was found"
    if measures["price"] is None:
        return "all bids are zero, so the market rejects them"
    shed = f" with {number(measures['shed'], 3)} MW shed" if measures.get("shed") else ""
    return (
        f"the price is {number(measures['price'])}{shed}, the efficiency loss is {loss(measures)} "
        f"and {_budget(measures['operator_payment'])}"
    )


def efficiency(card: Record) -> str:
    found = card["efficiency"]
    losers, worst = found["losers"], number(-found["lowest_profit"])
    who = "No firm loses money."
    if losers:
        who = f"{joined(losers)} {'lose up to' if len(losers) > 1 else 'loses'} {worst}."
    return f"Consumers pay {number(found['consumer_payment'])}; {_state(found)}. {who}"


def exits(card: Record) -> str:
    steps, ending = card["exits"]["steps"], card["exits"]["ending"]
    if not steps:
        return "No firm loses money, so none leaves."
    gone, last = [name for step in steps for name in step["left"]], steps[-1]
    left = f"{joined(gone)} {'leave' if len(gone) > 1 else 'leaves'}"
    if ending == "empty":
        return f"{left}, and no firm remains."
    text = f"{left}. With {last['firms']} still in the market, {_state(last['equilibrium'])}."
    if ending == "no equilibrium":
        return " ".join([text, *last["notes"]])
    if ending == "out of steps":
        return f"{text} Some firms still lose money there; the test went no further."
    return f"{text} Nobody loses money there."


def _coalition(found: Record, who: str) -> str:
    if found["gain"] == 0:
        return f"For {who} the search found no gain."
    text = f"{who[0].upper() + who[1:]} {_gains(found['gain'], True)}"
    wider = number(found["gain_in_wider_range"])
    if found["only_range_bounds"]:
        return f"{text}. Only the bid range bounds it: 100 times further out it is {wider}."
    if found["at_edge"]:
        return f"{text}, at the edge of the bid range; in a wider one it levels off near {wider}."
    return f"{text}."


def coalitions(card: Record) -> str:
    pair, everyone = best_pair(card["coalitions"]), card["coalitions"][-1]
    whole = _coalition(everyone, "all firms")
    if pair is everyone:
        return whole
    who = f"the best pair, {joined(pair['firms'])}," if pair["gain"] else "pairs"
    return f"{_coalition(pair, who)} {whole}"


def _unsolved(cases: Sequence[Record]) -> str:
    count = sum(case["gain"] is None for case in cases)
    return f" No equilibrium was found after {count} of the {len(cases)} tried." if count else ""


def mergers(card: Record) -> str:
    found, unsolved = best(card["mergers"]), _unsolved(card["mergers"])
    if found is None:
        return " ".join([unsolved.strip(), *card["mergers"][0]["notes"]])
    return (
        f"At best, {joined(found['firms'])} {_gains(found['gain'], True)} by merging; then "
        f"{_state(found['equilibrium'])}.{unsolved}"
    )


def splits(card: Record) -> str:
    found, jointly = best(card["splits"]), best(card["splits"], "coordinated_gain")
    if found is None or jointly is None:
        return _unsolved(card["splits"]).strip()
    return (
        f"At best, {found['firm']} {_gains(found['gain'])} as {found['parts']} competing parts. If "
        f"the parts bid together, at best {jointly['firm']} in {jointly['parts']} parts "
        f"{_gains(jointly['coordinated_gain'])}.{_unsolved(card['splits'])}"
    )


def learned_phi(card: Record) -> str:
    found, sentences = card["learned_phi"], []
    nash = found["without_transfer"]
    for key, rule in (("self_sufficient", "one learned φ"), ("per_firm", "a learned φ per firm")):
        steady = found[key]["equilibrium"]
        if steady is None:
            closest = found[key]["closest"]
            sentences.append(
                f"Against {rule} no steady state was found: at the closest point tried (price "
                f"{number(closest['price'])}), {closest['firm']} still {_gains(closest['gain'])}."
            )
            continue
        text = (
            f"Against {rule}, patient firms settle at a price of {number(steady['price'])} with "
            f"an efficiency loss of {loss(steady)}"
        )
        if nash and nash["loss"] > 0:
            text += f", which is {percent(steady['loss'] / nash['loss'])} of that without transfers"
        sentences.append(f"{text}.")
    return " ".join(sentences)


def bid_errors(card: Record) -> str:
    exact, *_, worst = card["bid_errors"]["points"]
    text = (
        f"Errors of {percent(worst['error'])} take the mean efficiency loss from {loss(exact)} to "
        f"{loss(worst)}. The price has a standard deviation of {number(worst['price_spread'], 3)}"
    )
    if worst["budget_spread"]:
        text += f", and the operator's payment one of {number(worst['budget_spread'])}"
    return f"{text}."


def late_information(card: Record) -> str:
    prompt, *_, late = card["late_information"]["points"]
    text = (
        f"A delay of {late['delay']} rounds takes the mean efficiency loss from {loss(prompt)} to "
        f"{loss(late)}, and the mean price from {number(prompt['price'])} to "
        f"{number(late['price'])}."
    )
    if late["rejected"]:
        text += f" That leaves out {late['rejected']} rounds rejected because every bid was zero."
    return text


def irrational_firm(card: Record) -> str:
    firm, points = card["irrational_firm"]["firm"], card["irrational_firm"]["points"]
    worst = best(points, "loss") or points[0]
    richest = best([point for point in points if not point["sole_bidder"]], "own_change")
    text = f"The efficiency loss reaches {loss(worst)}, with {firm} at {worst['factor']:g} times "
    if richest and richest["own_change"] > 0:
        text += (
            f"its bid. Stubbornness can pay: at {richest['factor']:g} times it "
            f"{_gains(richest['own_change'])} once rivals have adapted, and "
            f"{_budget(richest['operator_payment'])}."
        )
    else:
        text += "its bid. No bid that rivals answer raises its profit."
    if alone := [point["factor"] for point in points if point["sole_bidder"]]:
        text += f" At {alone[0]:g} times, rivals stop bidding and it gets the sole-bidder transfer."
    if restless := sum(not point["at_rest"] for point in points):
        text += f" In {restless} of {len(points)} cases rivals never rest; the last round is shown."
    return text


def estimation_errors(card: Record) -> str:
    draws, points = card["estimation_errors"]["draws"], card["estimation_errors"]["points"]
    solved = [point for point in points if point["solved"]]
    if not solved:
        return (
            f"No equilibrium was found in any of {draws} draws at any size of error. At the lowest "
            f"bids that pass, errors of up to {percent(points[-1]['spread'])} give a mean "
            f"efficiency loss of {loss(points[-1]['at_floors'])}."
        )
    point, usual = solved[-1], card["efficiency"]
    text = (
        f"With errors of up to {percent(point['spread'])} that differ between firms, the "
        f"efficiency loss is {loss(point['mean'])} on average and {loss(point['worst'])} at worst"
    )
    if usual:
        text += f", against {loss(usual)} with the rule's own error alone"
    return (
        f"{text}. An equilibrium was found in {point['solved']} of {draws} draws, and a firm loses "
        f"money in {point['with_losers']} of those."
    )


def _shock(found: Record) -> str:
    before, after = _state(found["surprise"]), _state(found["equilibrium"])
    return f"at first {before}. After new bids, {after}"


def demand_shocks(card: Record) -> str:
    highest = card["demand_shocks"][-1]
    return f"With {percent(highest['factor'] - 1)} more demand, {_shock(highest)}."


def outage(card: Record) -> str:
    return f"Without {card['outage']['firm']}, {_shock(card['outage'])}."


def dominance(card: Record) -> str:
    last = card["dominance"]["points"][-1]
    return (
        f"At {last['factor']:g} times its size, {card['dominance']['firm']} has "
        f"{percent(last['efficient_share'])} of the least-cost output; "
        f"{_state(last['equilibrium'])}."
    )


def stability(card: Record) -> str:
    found, parts = card["stability"], []
    for update in found["points"][0]["updates"]:
        most, failed = settles_up_to(found, update)
        if failed is None:
            parts.append(f"{update} they converge at every size tried, up to {most} firms")
            continue
        fate = "are still moving at the end" if failed["slow"] else "do not converge"
        if most is None:
            parts.append(f"{update} they {fate} even with {firms(failed['firms'])}")
        else:
            parts.append(
                f"{update} they converge with {firms(most)} but {fate} with {failed['firms']}"
            )
    searched = "" if found["method"].startswith("exact") else ", found by search,"
    return (
        f"Best responses{searched} get {found['most_rounds']} rounds to settle within a relative "
        f"{found['tolerance']:g}. Made {'; '.join(parts)}."
    )


def learners(card: Record) -> str:
    found, forced = card["learners"], card["learners"]["deviation"]
    where = {"efficient": "the efficient", "nash": "the Nash"}.get(found["verdict"], "neither")
    text = (
        f"Patient {found['agents']} learners reach {where} equilibrium: "
        f"{_state(found['measures'])}. "
    )
    if found["at_bound"]:
        text += f"The bid range holds back {joined(list(found['at_bound']))}. "
    if not forced["at_rest"]:
        text += "Their bids never come to rest, so this is one round of many that differ. "
    text += f"Forced to deviate for a round, {forced['firm']} {_gains(forced['gain'])}"
    if not forced["punished"]:
        return f"{text}, and rivals do not punish it."
    enough = "enough" if forced["deterred"] else "too little"
    harm = number(forced["harm"])
    moves = [abs(change) for change in forced["rivals_bid_change"] if change is not None]
    return (
        f"{text}. Rivals punish it: their total bid moves by up to "
        f"{percent(max(moves, default=None))}, which costs it {harm}, {enough} to deter it."
    )


def trade_off(card: Record) -> str:
    points = [point for point in card["trade_off"]["points"] if point["equilibrium"]]
    safe = [point for point in points if not point["equilibrium"]["losers"]]
    funded = [point for point in points if point["equilibrium"]["operator_payment"] <= 0]
    if both := [point for point in safe if point in funded]:
        return f"At φ = {number(both[0]['phi'], 3)} the budget holds and no firm loses money."
    text = "No φ tried both holds the budget and spares every firm a loss."
    if safe:
        text += (
            f" No firm loses up to φ = {number(safe[-1]['phi'], 3)}, where "
            f"{_budget(safe[-1]['equilibrium']['operator_payment'])}."
        )
    if funded:
        text += (
            f" The budget holds from φ = {number(funded[0]['phi'], 3)}, where the worst-off firm "
            f"{_gains(funded[0]['equilibrium']['lowest_profit'])}."
        )
    return text
