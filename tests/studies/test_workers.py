"""Real processes and a real Dask scheduler, all on this machine."""

import contextlib
import csv
import multiprocessing
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import distributed
import psutil
import pytest
from commands import COMMAND, ENVIRONMENT, command, json_of, strict_json, wait_for

from bidding_env import BiddingError
from bidding_env.progress import watched_by
from bidding_env.studies.results import Results
from bidding_env.studies.runner import run_grids
from bidding_env.studies.study_file import read_study_file
from bidding_env.studies.workers import Workers, cluster, local

GATED = """
mechanisms = "recovery"
agents = ["policy-gradient", "puppets:Waits"]
seeds = 1
[training]
rounds = 256
settings."puppets:Waits".gate = '{gate}'
"""


def gated_study(folder):
    (folder / "gate").touch()
    (folder / "study.toml").write_text(GATED.format(gate=folder / "gate"))
    return folder / "study.toml"


def stalled(folder):
    return [int(path.stem) for path in folder.glob("*.pid")]


def gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def sweeping(study, out):
    return subprocess.Popen(
        [*COMMAND, "sweep", study, "--out", out, "--jobs", "1"],
        env=ENVIRONMENT,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def test_failed_runs_do_not_stop_the_others(tmp_path):
    study = tmp_path / "study.toml"
    study.write_text(
        'phi = 0\nmechanisms = ["recovery"]\nseeds = [4]\n'
        'agents = ["puppets:Raises", "puppets:Dies", "best-response"]'
    )
    done = command("sweep", study, "--out", tmp_path / "out", "--jobs", 1, "--json", processes=True)
    assert done.returncode == 1
    assert "2 of 3 runs failed" in done.stderr
    assert [run["verdict"] for run in strict_json(done.stdout)["runs"]] == ["efficient"]
    with open(tmp_path / "out" / "results.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    errors = ["RuntimeError: broken on purpose", "its process died with exit code 7", ""]
    assert [row["error"] for row in rows] == errors
    assert float(rows[2]["operator_payment"]) == pytest.approx(157142.86)
    assert "broken on purpose" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_a_killed_study_leaves_no_worker_and_continues(tmp_path):
    study, out = gated_study(tmp_path), tmp_path / "out"
    with sweeping(study, out) as process:
        [worker] = wait_for(lambda: stalled(tmp_path))
        process.kill()
        assert "Traceback" not in process.communicate()[1]
    wait_for(lambda: gone(worker))
    (kept,) = (out / "runs").iterdir()
    content = kept.read_bytes()
    assert command("report", out).returncode == 0
    assert "1 of its 2 runs are to do" in (out / "report.html").read_text("utf-8")
    (tmp_path / "gate").unlink()
    assert len(json_of("sweep", study, "--out", out)["runs"]) == 2
    assert kept.read_bytes() == content


def test_ctrl_c_as_a_worker_starts_is_one_line(tmp_path):
    def importing():
        with contextlib.suppress(psutil.Error):
            children = psutil.Process(process.pid).children()
            busy = [child for child in children if child.cpu_times().user > 0.1]
            return [child for child in busy if "spawn_main" in " ".join(child.cmdline())]

    with sweeping(gated_study(tmp_path), tmp_path / "out") as process:
        [worker] = wait_for(importing)
        worker.send_signal(signal.SIGINT)  # a terminal sends it to the workers too
        used = worker.cpu_times().user
        wait_for(lambda: gone(worker.pid) or worker.cpu_times().user > used + 0.05)
        process.send_signal(signal.SIGINT)
        said = process.communicate()[1]
    assert "Traceback" not in said
    assert said.splitlines()[-1].startswith("Interrupted.")
    assert process.returncode == 130
    assert gone(worker.pid)


def test_no_wait_passes_the_limit_of_windows(monkeypatch):
    def limited(pipes, timeout):
        assert len(pipes) <= 63
        return multiprocessing.connection.wait(pipes, timeout)

    monkeypatch.setattr(local, "wait", limited)
    pairs = [multiprocessing.Pipe() for _ in range(130)]
    workers = [SimpleNamespace(pipe=ours) for ours, _ in pairs]
    pairs[125][1].send("news")
    assert local._with_news(workers) == [workers[125]]


@pytest.fixture
def scheduler(monkeypatch):
    """A scheduler without workers, a way to start a study on it, and what that study says."""
    monkeypatch.setattr(cluster, "_SECONDS_BETWEEN_ROLL_CALLS", 0.1)
    monkeypatch.setattr(cluster, "_PATIENCE_SECONDS", 2)
    said = []
    watcher = SimpleNamespace(begin=lambda task: None, end=lambda task: None, say=said.append)

    def carry_out(study, out):
        with watched_by(watcher):
            workers = Workers(scheduler=dask.scheduler_address)
            return run_grids([read_study_file(study)], out, "sweep", workers)

    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    options |= {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    with (
        ThreadPoolExecutor() as pool,
        distributed.LocalCluster(
            n_workers=0, threads_per_worker=1, processes=False, **options
        ) as dask,
    ):
        yield dask, lambda *arguments: pool.submit(carry_out, *arguments), said


def test_a_cluster_that_loses_all_its_workers_says_so_and_gives_the_local_results(
    scheduler, tmp_path, monkeypatch
):
    (dask, start, said), study = scheduler, gated_study(tmp_path)
    monkeypatch.setattr(cluster, "__version__", "9.9")
    line = [sys.executable, "-m", "dask", "worker", dask.scheduler_address, "--no-nanny"]
    line += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    (tmp_path / "far").mkdir()
    with subprocess.Popen(
        [*line, "--nthreads", "1"], cwd=tmp_path / "far", env=ENVIRONMENT, stderr=subprocess.DEVNULL
    ) as worker:
        try:
            failures = start(study, tmp_path / "remote")
            wait_for(lambda: stalled(tmp_path) and "install 9.9" in " ".join(said))
        finally:
            worker.kill()
    wait_for(lambda: "The scheduler has lost all its workers; waiting for one." in said)
    (tmp_path / "gate").unlink()
    dask.scale(1)
    assert failures.result(150) == []
    here = json_of("sweep", study, "--out", tmp_path / "here")["runs"]
    remote = Results.read(tmp_path / "remote")
    for ours, theirs in zip(here, remote.runs, strict=True):
        assert (ours["final"], ours["curve"]) == (theirs.final.to_dict(), theirs.to_dict()["curve"])
        assert (remote.policies_of(theirs) / "policies.json").is_file()
    assert not list((tmp_path / "far").iterdir())


def test_a_scheduler_that_goes_away_is_one_error(scheduler, tmp_path):
    dask, start, said = scheduler
    failures = start(gated_study(tmp_path), tmp_path / "out")
    wait_for(lambda: "The scheduler has no workers yet; waiting for one." in said)
    dask.close()
    with pytest.raises(BiddingError, match="went away"):
        failures.result(150)
