"""The robustness benchmark, against figures from a separate brute-force implementation."""

import functools
import html
import json

import numpy as np
import pytest
import typer
from cases import ENE_BIDS, NE_BIDS, PAPER, SHARED, needs_data
from typer.testing import CliRunner

from bidding_env import Firm, Flat, InputError, LoadProfile, Market, Quadratic, load_market, settle
from bidding_env.cli.stress import stress as command
from bidding_env.envs.engine import Engine
from bidding_env.envs.rivals import BestResponders
from bidding_env.reports.stress import TESTS, findings, scorecard, write_stress_report
from bidding_env.studies.store import write_json
from bidding_env.studies.stress import stress
from bidding_env.studies.stress.bench import Bench
from bidding_env.studies.stress.coalitions import coalitions
from bidding_env.studies.stress.identities import mergers
from bidding_env.studies.stress.learners import forced_deviation
from bidding_env.studies.stress.mistakes import estimation_errors

BALANCED = 11 / 35


@functools.cache
def paper():
    return stress(PAPER)


@functools.cache
def recovery(phi):
    results = stress(PAPER.replace(phi=phi), ["recovery"], bid_range=(1, 10_000))
    return results["mechanisms"]["recovery"]


def among(cases, *numbers):
    return next(case for case in cases if case["firms"] == [f"Firm {k}" for k in numbers])


def assert_complete(results):
    """Every test has a result or a reason, and a sentence either way."""
    json.dumps(results, allow_nan=False)
    for card in results["mechanisms"].values():
        for test in TESTS:
            assert bool(card[test]) != (test in card["skipped"]), test
        assert not any("could not be finished" in why for why in card["skipped"].values())
    for test in TESTS:
        assert all(sentence.endswith(".") for sentence in findings(results, test).sentences)
    assert scorecard(results).cells()


@pytest.mark.parametrize(("phi", "gain", "bid"), [(0.0, 1393.7, 59.13), (BALANCED, 51.5, 88.68)])
def test_the_small_firms_gain_by_bidding_together(phi, gain, bid):
    found = among(recovery(phi)["coalitions"], 2, 3)
    assert found["gain"] == pytest.approx(gain, abs=0.05)
    assert found["bids"] == pytest.approx([bid, bid], abs=0.005)
    assert not found["at_edge"]


@pytest.mark.parametrize(("phi", "gain"), [(0.0, 272_885), (BALANCED, 196_612)])
def test_a_small_firm_withdraws_to_raise_its_partners_subsidy(phi, gain):
    found = among(recovery(phi)["coalitions"], 1, 2)
    assert found["gain"] == pytest.approx(gain, abs=0.5)
    assert found["at_edge"]
    assert not found["only_range_bounds"]
    market = PAPER.replace(phi=phi)
    after, before = (settle(market, b).net_profit for b in ([*found["bids"], 250 / 3], ENE_BIDS))
    assert (after - before)[:2].sum() == pytest.approx(found["gain"])


@pytest.mark.parametrize(
    ("phi", "merged", "split"), [(0.0, 5714.3, -119_047.6), (BALANCED, 30_857.1, -108_571.4)]
)
def test_merging_pays_and_splitting_does_not(phi, merged, split):
    card = recovery(phi)
    assert among(card["mergers"], 2, 3)["gain"] == pytest.approx(merged, abs=0.05)
    halves = next(s for s in card["splits"] if (s["firm"], s["parts"]) == ("Firm 1", 2))
    assert halves["gain"] == pytest.approx(split, abs=0.05)
    assert halves["gain"] < halves["coordinated_gain"] < 0


def test_only_the_range_bounds_all_firms_unless_something_else_does():
    cards = paper()["mechanisms"]
    unbounded = {
        name for name, card in cards.items() if card["coalitions"][-1]["only_range_bounds"]
    }
    assert unbounded == cards.keys() - {"mitigation"}
    narrow = coalitions(Bench(PAPER, "uniform"), (10.0, 1000.0))[-1]
    assert narrow["bids"] == pytest.approx([10, 10, 10])
    capped = coalitions(Bench(PAPER.replace(price_cap=500), "uniform"), (10.0, 1000.0))[-1]
    assert capped["at_edge"]
    assert not capped["only_range_bounds"]


@pytest.mark.parametrize("phi", [0.0, BALANCED])
def test_patient_firms_bring_back_most_of_the_loss(phi):
    patient, learned = recovery(phi)["patient"], recovery(phi)["learned_phi"]
    assert patient["bids"] == pytest.approx([225.79, 129.73, 129.73], abs=0.005)
    assert patient["price"] == pytest.approx(20.608, abs=5e-4)
    assert patient["social_cost"] == pytest.approx(146_563.4, abs=0.05)
    assert [patient["nash_conv"], patient["operator_payment"]] == pytest.approx([0, 0], abs=1e-6)
    returned = learned["self_sufficient"]["equilibrium"]["loss"]
    assert returned / learned["without_transfer"]["loss"] == pytest.approx(0.64, abs=0.005)


def test_no_lasting_deviation_beats_the_steady_state_against_the_online_operator():
    steady = np.array(recovery(0.0)["patient"]["bids"])
    factors = np.array([1.0, 0.5, 0.98, 1.02, 2.0])
    for firm in range(3):
        engine = Engine(PAPER, "recovery", len(factors), phi="online")
        bids = np.tile(steady, (len(factors), 1))
        bids[:, firm] *= factors
        for _ in range(300):
            settled = engine.step(bids)[0]
        assert settled.net_profit[:, firm].argmax() == 0


def test_a_phi_per_firm_works_only_while_it_is_not_learned():
    card = stress(PAPER.replace(phi="per-firm"), ["recovery"])["mechanisms"]["recovery"]
    assert card["equilibrium"]["transfer"] == pytest.approx([0, 0, 0], abs=1e-6)
    assert card["efficiency"]["losers"] == []
    assert card["learned_phi"]["per_firm"]["outcome"]["bids"] == pytest.approx(NE_BIDS)


def test_the_papers_scorecard():
    assert_complete(paper())
    cards = paper()["mechanisms"]
    assert list(cards) == ["uniform", "recovery", "vcg", "pay-as-bid", "mitigation"]
    assert cards["uniform"]["efficiency"]["loss"] == pytest.approx(152_627.634 - 135_714.286)
    assert cards["vcg"]["efficiency"]["operator_payment"] == pytest.approx(157_142.86)
    card = cards["recovery"]
    assert [step["left"] for step in card["exits"]["steps"]] == [["Firm 2"], ["Firm 3"]]
    assert card["exits"]["ending"] == "no equilibrium"
    assert card["trade_off"]["no_loss_phi"] == pytest.approx(1 / 14)
    assert card["trade_off"]["self_sufficient_phi"] == pytest.approx(BALANCED)
    # Firms 2 and 3 share the demand at a marginal cost of 10 + 0.005 * 5000.
    assert card["outage"]["equilibrium"]["price"] == pytest.approx(35)
    assert card["demand_shocks"][-1]["equilibrium"]["price"] == pytest.approx(10 + 13_000 / 1400)
    assert [point["equilibrium"]["loss"] for point in card["dominance"]["points"]] == [0] * 5
    for test in ("bid_errors", "late_information"):
        losses = [point["loss"] for point in card[test]["points"]]
        assert losses == sorted(set(losses))
    assert [p["sole_bidder"] for p in card["irrational_firm"]["points"]] == [False] * 3 + [True]


def test_moving_at_once_fails_where_the_stability_condition_says():
    for point in paper()["mechanisms"]["recovery"]["stability"]["points"]:
        rests = [end["status"] == "converged" for end in point["updates"].values()]
        assert rests == [True, 1 / 3 + (point["firms"] - 1) / 7 < 1, True]


def test_errors_that_differ_between_firms_hurt_mitigation():
    card = paper()["mechanisms"]["mitigation"]
    losses = [point["mean"]["loss"] for point in card["estimation_errors"]["points"]]
    assert 100 * card["efficiency"]["loss"] < losses[0] < losses[1] < losses[2]
    same, other = (estimation_errors(Bench(PAPER, "mitigation", seed)) for seed in (0, 1))
    assert same == card["estimation_errors"] != other


def play_online(market, rounds):
    """Each round's announced phi and its settlement, with best responders."""
    engine = Engine(market, "recovery", phi="online")
    firms = BestResponders(engine, engine.everyone)
    engine.reset()
    for _ in range(rounds):
        yield engine.phi[0, 0], engine.step(firms(engine.bids))[0]


def test_online_phi_reaches_the_self_sufficient_one():
    *_, (phi, last) = play_online(PAPER, 300)
    assert phi == pytest.approx(BALANCED, abs=1e-9)
    assert last.clearing.bids[0] == pytest.approx(ENE_BIDS)


def test_a_rounds_phi_is_fixed_before_its_bids():
    engine = Engine(PAPER, "recovery", 2, phi="online")
    engine.step(np.array([ENE_BIDS, ENE_BIDS]))
    announced, bids = engine.phi.copy(), np.array([ENE_BIDS, NE_BIDS])
    settled = engine.step(bids)[0]
    assert announced[0, 0] == announced[1, 0] > 0
    for row in range(2):
        fixed = settle(PAPER.replace(phi=announced[0, 0]), bids[row])
        assert settled.transfer[row] == pytest.approx(fixed.transfer)
    assert engine.phi[0, 0] != engine.phi[1, 0]


def imbalance(market, hours):
    paid = owed = 0.0
    for _, settled in play_online(market.replace(load=LoadProfile(hours, hours)), len(hours)):
        paid += settled.clearing.revenue.sum()
        owed += settled.transfer.sum()
    return abs(owed) / paid


def test_a_year_of_hourly_demand_ends_in_balance():
    angle = 2 * np.pi * np.arange(8760)
    shape = 1 + 0.2 * np.sin(angle / 24) + 0.15 * np.cos(angle / 8760)
    hours = 10_000 * shape * np.random.default_rng(0).uniform(0.95, 1.05, 8760)
    # Unequal intercepts, so that the balancing phi moves with demand.
    costs = Quadratic(0.0005, 5), Quadratic(0.0025, 10), Quadratic(0.0025, 12)
    uneven = Market([Firm(f"F{k}", cost) for k, cost in enumerate(costs)], 10_000)
    assert max(imbalance(PAPER, hours), imbalance(uneven, hours)) < 1e-3


@needs_data
def test_the_public_year_ends_in_balance():
    folder = SHARED / "data" / "rts-gmlc"
    market = load_market(folder / "RTS_GMLC.m", load=folder / "DAY_AHEAD_regional_Load.csv")
    hours = np.concatenate([market.load.train, market.load.test])
    assert len(hours) == 8784
    assert max(imbalance(PAPER, hours), imbalance(market, hours)) < 1e-3


class Cartel:
    """Frozen policies that withhold supply, and flood the market for a round after a price cut."""

    observe = "public"

    def __init__(self, retaliates):
        self.retaliates = retaliates

    def bids(self, observations):
        bids = np.full((2, 3), 20.0)
        if self.retaliates and observations[1, 0, 2] > observations[0, 0, 2]:
            bids[1, 1:] = 400.0
        return bids


@pytest.mark.parametrize("retaliates", [True, False])
def test_a_forced_deviation_tells_punishment_from_none(retaliates):
    found = forced_deviation(Bench(PAPER, "uniform"), Cartel(retaliates))
    assert found["gain"] > 0
    assert found["punished"] == found["deterred"] == retaliates
    assert found["rivals_bid_change"][:2] == [19.0 * retaliates, 0.0]


def half_vcg(clearing):
    return (clearing.revenue + clearing.cost_without - clearing.others_cost) / 2


def test_ones_own_rule_needs_no_other_code(tmp_path, monkeypatch):
    (tmp_path / "own_stress_rule.py").write_text(
        "def pay(clearing):\n    return clearing.revenue\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    results = stress(PAPER, ["own_stress_rule:pay"])
    assert_complete(results)
    own, uniform = results["mechanisms"]["own_stress_rule:pay"], paper()["mechanisms"]["uniform"]
    assert own["skipped"] == uniform["skipped"]
    assert own["coalitions"][0]["gain"] == pytest.approx(uniform["coalitions"][0]["gain"])
    assert "search" in own["equilibrium"]["gains_method"]


def test_a_duopoly_says_what_cannot_apply():
    results = stress(load_market("duopoly"), ["uniform", "recovery"])
    assert_complete(results)
    uniform, card = results["mechanisms"].values()
    assert uniform["coalitions"] == []
    assert "none was found" in uniform["skipped"]["coalitions"]
    assert len(card["coalitions"]) == 1
    assert card["mergers"][0]["gain"] is None


def test_a_zero_price():
    free = Market([Firm(name, Flat(0), 600) for name in "ABC"], 1000)
    results = stress(free, ["uniform", "recovery"])
    assert_complete(results)
    assert results["mechanisms"]["recovery"]["patient"] is None


def test_on_a_network_only_firms_at_one_bus_merge():
    merged = [merger["firms"] for merger in mergers(Bench(load_market("three-bus"), "vcg"))]
    assert sorted(merged) == [["City Gas", "City Peaker"], ["North Hydro", "North Coal"]]


def test_a_large_market_pairs_only_its_largest_firms():
    market = Market([Firm(f"F{k}", Quadratic(0.01 / (k + 1), 10)) for k in range(9)], 1000)
    *pairs, everyone = coalitions(Bench(market, "vcg"), (0.01, 1000.0))
    assert {name for pair in pairs for name in pair["firms"]} == set(market.names[3:])
    assert everyone["firms"] == market.names


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mechanisms": []}, "give a list"),
        ({"mechanisms": ["vgc"]}, "did you mean 'vcg'"),
        ({"mechanisms": [half_vcg, half_vcg]}, "two mechanisms are named"),
        ({"learners": "best-response"}, "does not learn"),
        ({"bid_range": (5, 1)}, "highest bid"),
        ({"bid_range": (1,)}, "two numbers"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        stress(PAPER, **options)


def test_the_command_writes_a_report_in_which_names_stay_text(tmp_path):
    fleet, out, app = tmp_path / "fleet.csv", tmp_path / "out", typer.Typer()
    fleet.write_text("firm,c2,c1\n<b>A</b>,0.0005,10\n=1+1,0.0025,10\n$x$,0.0025,10\n")
    app.command()(command)
    options = "--demand 10000 --mechanism recovery --learners policy-gradient --json --out"
    ran = CliRunner().invoke(app, [str(fleet), *options.split(), str(out)], catch_exceptions=False)
    results = json.loads(ran.stdout)
    assert_complete(results)
    assert list(results["mechanisms"]["recovery"]["skipped"]) == ["estimation_errors"]
    page = (out / "report.html").read_text()
    assert "<b>" not in page
    assert "<b>A</b> and =1+1" in html.unescape(page)
    assert page.index("<table>") < page.index("<img")
    assert page.count("<img") == len(TESTS) - 1


def test_a_report_needs_whole_results(tmp_path):
    write_json(tmp_path / "results.json", {"mechanisms": {"vcg": {}}})
    with pytest.raises(InputError, match="in full"):
        write_stress_report(tmp_path)


def test_estimation_errors_follow_their_firms_into_a_changed_market():
    bench = Bench(PAPER, "mitigation(error=[0.1, 0.2, 0.3])")
    assert bench.without([1], keep_phi=True).rule.error == [0.1, 0.3]
    assert bench.rule.error == [0.1, 0.2, 0.3]
