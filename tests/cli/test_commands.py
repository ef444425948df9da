import base64
import csv
import re
import subprocess
import sys
from pathlib import Path

import pytest
from cases import ENE_BIDS
from commands import command, json_of, strict_json
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import bidding_env

PER_FIRM = {"bids", "dispatch", "revenue", "cost", "transfer", "net_profit", "gains"}
OUTCOME = {"price", "social_cost", "nash_conv", *PER_FIRM}
AWKWARD = "firm,c2,c1,capacity\n<b>A</b>,.002,12,900\n=1+1,.004,10,900\n"
AWKWARD += "$x^$,.003,15,900\n_é漢,.01,9,900\n"


def test_solve_and_settle():
    solved = json_of("solve", "paper", "--phi", "0.1")
    assert solved["phi"] == 0.1
    assert solved["efficient"]["bids"] == pytest.approx(ENE_BIDS)
    assert all(solved[key].keys() >= OUTCOME for key in ("competitive", "nash", "efficient"))
    assert re.search(r"Social cost +135,714.3 +152,627.6 +135,714.3", command("solve").stdout)
    settled = json_of("settle", "paper", "--bids", "100,0,0", "--mechanism", "uniform")
    assert (settled["price"], settled["nash_conv"], settled["gains"][0]) == (100, None, None)
    assert "price 17.85714" in command("settle", "--bids", "400,80,80").stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("solve nowhere.csv", "nowhere.csv"),
        ("solve --demand -5", "demand is -5"),
        ("solve --phi 0.1,0.2", "phi has 2 values"),
        ("settle --bids 0,0,0", "rejects"),
        ("settle --bids a,b,c", "--bids is 'a,b,c'"),
        ("run --agents best-reponse", "did you mean 'best-response'"),
        ("run --agents random --seeds 0", "--seeds is 0"),
        ("run --agents random --set speed", "AGENT.NAME=VALUE"),
        ("report .", "holds no study.json"),
        ("sweep nowhere.toml", "cannot read"),
    ],
)
def test_bad_input_gets_one_message(arguments, message, tmp_path):
    done = command(*arguments.split(), cwd=tmp_path)
    assert done.returncode == 1
    assert message in done.stderr
    assert len(done.stderr.splitlines()) == 1
    assert not done.stdout
    assert not list(tmp_path.iterdir())


def test_run_on_a_fleet_with_awkward_names(tmp_path):
    fleet, out = tmp_path / "fleet.csv", tmp_path / "out"
    fleet.write_text(AWKWARD, encoding="utf-8")
    arguments = ["run", fleet, "--demand", 1500, "--agents", "best-response,policy-gradient"]
    arguments += ["--mechanism", "recovery", "--seeds", 1, "--out", out, "--tensorboard"]
    result = json_of(*arguments)
    assert [run["verdict"] for run in result["runs"]] == ["efficient"] * 2
    run = result["runs"][1]
    assert run.keys() >= {"agents", "mechanism", "seed", "seconds", "rounds", "bid_error"}
    assert run["initial"].keys() >= OUTCOME
    assert run["final"]["price"] == pytest.approx(result["equilibria"]["efficient"]["price"], 0.01)
    assert run["settings"]["settings"]["policy-gradient"]["noise"] == 0.25

    page = (out / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;A&lt;/b&gt;" in page
    assert "<b>" not in page
    assert page.index("Verdict") < page.index("<img")
    assert not re.search(r'(src|href)="(?!data:)', page)
    assert b"$x^$" in base64.b64decode(re.search(r"base64,([^\"]+)", page)[1])
    with open(out / "curves.csv", encoding="utf-8", newline="") as file:
        assert {"'=1+1", "$x^$"} < {row["firm"] for row in csv.DictReader(file)}
    events = EventAccumulator(str(out / "tensorboard" / run["id"])).Reload()
    assert events.Scalars("bid_error")[-1].value == pytest.approx(run["bid_error"])
    market = bidding_env.load_market(fleet, demand=1500)
    assert bidding_env.load_policies(out / run["policies"], market).names == ["policy-gradient"] * 4

    (out / "report.html").unlink()
    assert command("report", out).returncode == 0
    assert (out / "report.html").read_text(encoding="utf-8") == page
    other = command(*arguments, "--price-cap", 300)
    assert "different study (it differs in markets)" in other.stderr
    assert (out / "report.html").read_text(encoding="utf-8") == page


def test_a_network_report_shows_congestion(tmp_path):
    arguments = ["three-bus", "--agents", "best-response", "--mechanism", "recovery", "--seeds", 1]
    [run] = json_of("run", *arguments, "--out", tmp_path)["runs"]
    assert run["verdict"] == "efficient"
    assert max(run["final"]["bus_prices"]) > 1.1 * min(run["final"]["bus_prices"])
    assert "congestion rent" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_example_agent_joins_by_name(tmp_path):
    arguments = ["--agents", "hill_climber:HillClimber", "--mechanism", "recovery", "--seeds", 1]
    scripts = Path(__file__).parents[2] / "scripts"
    assert json_of("run", *arguments, "--out", tmp_path, cwd=scripts)["runs"][0]["bid_error"] < 0.02


def test_without_the_extra_ppo_gives_the_install_command_and_run_falls_back(tmp_path):
    def without_sb3(*arguments):
        code = "import sys; sys.modules['stable_baselines3'] = None\n"
        code += "from bidding_env.cli import main; main()"
        line = [sys.executable, "-c", code, "run", *arguments]
        return subprocess.run(line, capture_output=True, text=True, cwd=tmp_path)

    assert "pip install 'bidding-env[sb3]'" in without_sb3("--agents", "ppo").stderr
    done = without_sb3("--seeds", "1", "--rounds", "256", "--json")
    assert "Stable-Baselines3 is missing" in done.stderr
    assert strict_json(done.stdout)["runs"][1]["agents"] == "policy-gradient"


def test_what_a_rule_prints_stays_out_of_the_json():
    outcome = json_of("settle", "--bids", "400,80,20", "--mechanism", "puppets:chatty_rule")
    assert outcome["price"] == 20
