import csv
import errno
import os
import signal
import subprocess
import sys

import psutil
import pytest
from commands import COMMAND, ENVIRONMENT, command, json_of, strict_json, wait_for

from bidding_env import BiddingError, InputError
from bidding_env.studies.store import claim, read_json, write_json
from bidding_env.studies.study_file import read_study_file

GATED = """
mechanisms = "recovery"
agents = ["policy-gradient", "puppets:Waits"]
seeds = 2
[training]
rounds = 2560
settings."puppets:Waits".gate = '{gate}'
"""


def gated_study(folder):
    (folder / "gate").touch()
    (folder / "study.toml").write_text(GATED.format(gate=folder / "gate"))
    return ["sweep", str(folder / "study.toml")]


def stalled(folder):
    return [int(path.stem) for path in folder.glob("*.pid")]


def gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_failed_runs_do_not_stop_the_others(tmp_path):
    study = tmp_path / "study.toml"
    study.write_text(
        'phi = [0, "no-loss"]\nmechanisms = ["recovery"]\nseeds = [4]\n'
        'agents = ["puppets:Raises", "puppets:Dies", "best-response"]'
    )
    done = command("sweep", study, "--out", tmp_path / "out", "--json")
    assert done.returncode == 1
    assert "4 of 6 runs failed" in done.stderr
    assert [run["verdict"] for run in strict_json(done.stdout)["runs"]] == ["efficient"] * 2
    with open(tmp_path / "out" / "results.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    errors = ["RuntimeError: broken on purpose", "its process died with exit code 7", ""]
    assert [row["error"] for row in rows] == errors * 2
    assert float(rows[2]["operator_payment"]) == pytest.approx(157142.86)
    assert float(rows[5]["phi"]) == pytest.approx(1 / 14)
    assert "broken on purpose" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_study_continues_and_keeps_its_finished_runs(how, tmp_path):
    arguments, runs = (
        [*gated_study(tmp_path), "--out", str(tmp_path / "out")],
        tmp_path / "out/runs",
    )
    with subprocess.Popen(
        [*COMMAND, *arguments, "--jobs", "1"],
        env=ENVIRONMENT,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        [worker] = wait_for(lambda: stalled(tmp_path))
        process.send_signal(how)
        assert b"Traceback" not in process.communicate()[1]
    wait_for(lambda: gone(worker))
    kept = {path: path.read_bytes() for path in runs.iterdir()}
    assert len(kept) == 2
    (tmp_path / "gate").unlink()
    assert len(json_of(*arguments)["runs"]) == 4
    assert all(path.read_bytes() == content for path, content in kept.items())


def test_a_cluster_that_loses_a_worker_gives_the_local_results(tmp_path):
    arguments, address_file = gated_study(tmp_path), tmp_path / "scheduler.json"
    started = []

    def start(*line, folder):
        (tmp_path / folder).mkdir()
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        started.append(subprocess.Popen(line, cwd=tmp_path / folder, env=ENVIRONMENT, **quiet))
        return started[-1]

    dask = [sys.executable, "-m", "dask"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    try:
        start(
            *dask, "scheduler", *local, "--port", "0", "--scheduler-file", address_file, folder="s"
        )
        wait_for(lambda: address_file.exists() and address_file.read_text().strip().endswith("}"))
        address = strict_json(address_file.read_text())["address"]
        workers = [
            start(*dask, "worker", address, *local, "--nthreads", "1", "--no-nanny", folder=name)
            for name in ("a", "b")
        ]
        sweep = start(*COMMAND, *arguments, "--scheduler", address, "--out", "out", folder="user")
        victim = wait_for(lambda: [w for w in workers if w.pid in stalled(tmp_path)])[0]
        victim.kill()
        (tmp_path / "gate").unlink()
        assert sweep.wait(150) == 0
    finally:
        for process in started:
            process.kill()
            process.wait()
    remote = [read_json(path) for path in sorted((tmp_path / "user/out/runs").iterdir())]
    here = json_of(*arguments, "--out", tmp_path / "here")["runs"]
    assert len(remote) == 4
    for ours, theirs in zip(here, remote, strict=True):
        assert (ours["final"], ours["curve"]) == (theirs["final"], theirs["curve"])
        assert (tmp_path / "user/out" / theirs["policies"] / "policies.json").is_file()
    assert not [*(tmp_path / "a").iterdir(), *(tmp_path / "b").iterdir()]


def test_a_full_disk_leaves_the_old_file_whole(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    write_json(tmp_path / "a.json", {"x": 1})
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(BiddingError, match=r"No space left.*same command"):
        write_json(tmp_path / "a.json", {"x": 2})
    assert [read_json(path) for path in tmp_path.iterdir()] == [{"format": 1, "x": 1}]


def test_a_folder_is_not_shared(tmp_path):
    def enter(folder, kind):
        with claim(folder, kind, {}):
            pass

    with claim(tmp_path / "a", "run", {}), pytest.raises(InputError, match="another command"):
        enter(tmp_path / "a", "run")
    with pytest.raises(InputError, match="results of run"):
        enter(tmp_path / "a", "stress")
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(InputError, match="already holds report"):
        enter(tmp_path, "run")
    (tmp_path / "a" / "study.json").write_text('{"format": 2}')
    with pytest.raises(InputError, match="upgrade"):
        enter(tmp_path / "a", "run")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('agent = ["ppo"]', "did you mean 'agents'"),
        ("seeds = 2", "no agents"),
        ('agents = "random"\nseeds = 10_000_000', "seeds is 10000000"),
        ('agents = "random"\nmarkets = [{source = "paper", demnd = 5}]', "did you mean 'demand'"),
        ('agents = "random"\nmarkets = ["paper", "paper"]', "its own name"),
        ('agents = "random"\ntraining.discount = 2', "discount is 2"),
        ('agents = "random"\ntraining.settings = 2', "settings is 2"),
        ("agents = [1]", "agents holds 1"),
        ('markets = [{source = "paper", mechanism = "vcg"}]', "list it under mechanisms"),
        ("agents = [", "study.toml"),
        ("format = 2", "upgrade"),
    ],
)
def test_bad_study_files_are_named(text, message, tmp_path):
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        read_study_file(tmp_path / "study.toml")


def test_an_edit_to_ones_own_agent_makes_a_different_study(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    code = "from puppets import Puppet as Mine\n"
    (tmp_path / "edited_agent.py").write_text(code)
    (tmp_path / "study.toml").write_text('agents = "edited_agent:Mine"')
    before = read_study_file(tmp_path / "study.toml").digest()
    assert read_study_file(tmp_path / "study.toml").digest() == before
    (tmp_path / "edited_agent.py").write_text(code + "Mine.steps = 2\n")
    assert read_study_file(tmp_path / "study.toml").digest() != before
