"""The commands keep their flags and their JSON keys, and read a market as they did."""

import subprocess
import sys

import pytest
from released import answers, cli
from released.pinning import SEARCHED, assert_kept, recorded

RELEASED = recorded("commands.json.gz")

pytestmark = pytest.mark.usefixtures("user_folder")


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_every_released_flag_is_accepted(command):
    """Flags are parsed before help is shown, so an unknown one fails and nothing is run."""
    assert cli.call(f"{command} --help --no-such-flag")[0]
    assert cli.call(f"{command} -h")[0] == 0
    for flag, takes_value in RELEASED["flags"][command].items():
        assert bool(cli.call(f"{command} --help {flag}")[0]) == takes_value, flag
        assert cli.call(f"{command} --help {flag} {'1' * takes_value}")[0] == 0, flag


@pytest.mark.parametrize("name", RELEASED["keys"])
def test_json_keeps_its_keys_and_their_kinds_of_value(name):
    """Null stands for what is undefined, and a list of plain values may be empty."""
    now, faults = answers.kinds(answers.printed(name)), []
    for place, text in RELEASED["keys"][name].items():
        was = set(text.split())
        if place not in now:
            if not place.endswith("[]"):
                faults.append(f"{place} is gone")
        elif was != {"null"} and not now[place] <= was | {"null"}:
            faults.append(f"{place} was {text}, and is {' '.join(sorted(now[place]))}")
    assert not faults, "\n".join(faults[:20])


@pytest.mark.parametrize("market", RELEASED["settled"])
def test_presets_files_and_flags_settle_as_released(market):
    released = RELEASED["settled"][market]
    now = answers.settled(market, len(released["firms"]))
    assert_kept(released, now, SEARCHED if "flows" in released else 1e-8)


@pytest.mark.parametrize("file", RELEASED["read"])
def test_market_files_of_format_1_are_read_as_released(file):
    assert_kept(RELEASED["read"][file], answers.read(file))


@pytest.mark.parametrize("preset", RELEASED["solved"])
def test_the_three_equilibria_are_as_released(preset):
    assert_kept(RELEASED["solved"][preset], answers.solved(preset), SEARCHED)


def test_bad_input_fails_and_prints_no_result():
    code, printed = cli.call("settle paper --bids 1,2 --json")
    assert code
    assert not printed


def test_the_package_runs_as_a_module():
    line = [sys.executable, "-m", "bidding_env", "--version"]
    assert subprocess.check_output(line, text=True).startswith("bidding-env ")
