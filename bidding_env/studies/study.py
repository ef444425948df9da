"""A grid of runs in a folder. The same call continues it after any interruption."""

import contextlib
import dataclasses
import hashlib
import itertools
import json
import math
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..auction.mechanisms import find_mechanism, split_settings
from ..errors import InputError, integer
from ..learning.plan import Plan, Training
from ..model.market import Market
from .description import solve_and_describe
from .jobs import Job, Result
from .statistics import summarise
from .store import claim, read_json, read_manifest, write_file, write_json
from .workers import available_cores, on_cluster, on_local_cores

MAX_RUNS = 100_000
_AXES = ("markets", "training", "mechanisms", "agents", "seeds")


@dataclass(frozen=True)
class Study:
    """Every combination of these is one run. `markets` and `variants` are keyed by label."""

    markets: Mapping[str, Market]
    variants: Mapping[str, Training]
    mechanisms: Sequence[str]
    agents: Sequence[str]
    seeds: Sequence[int]

    def __post_init__(self) -> None:
        """Refuse now what would fail in every run."""
        sizes = {name: len(values) for name, values in vars(self).items()}
        for name, size in sizes.items():
            if not size:
                raise InputError(f"the study has no {name}; give at least one")
        integer("the number of runs", math.prod(sizes.values()), 1, MAX_RUNS)
        for market in self.markets.values():
            for mechanism in self.mechanisms:
                find_mechanism(mechanism, market)
            for lineup, training in itertools.product(self.agents, self.variants.values()):
                Plan.of(lineup, len(market.firms), training)
        for training in self.variants.values():
            training.check_settings_apply(list(self.agents))

    def identity(self) -> dict[str, Any]:
        """What must match for two commands to share a folder."""
        return {
            "env": "BiddingEnv-v0",
            "markets": [[label, market.fingerprint()] for label, market in self.markets.items()],
            "training": [[label, dataclasses.asdict(t)] for label, t in self.variants.items()],
            "mechanisms": list(self.mechanisms),
            "agents": list(self.agents),
            "seeds": list(self.seeds),
            **({"code": code} if (code := self._own_code()) else {}),
        }

    def _own_code(self) -> dict[str, str]:
        """A digest of each module named in `module:name`, so that an edit makes a new study."""
        names = [name.strip() for lineup in self.agents for name in lineup.split("+")]
        names += [split_settings(mechanism)[0] for mechanism in self.mechanisms]
        modules = {name.partition(":")[0] for name in names if ":" in name}
        files = {name: getattr(sys.modules[name], "__file__", None) for name in sorted(modules)}
        return {
            name: hashlib.sha256(Path(file).read_bytes()).hexdigest()[:16]
            for name, file in files.items()
            if file
        }

    def digest(self) -> str:
        return hashlib.sha256(json.dumps(self.identity()).encode()).hexdigest()[:8]

    def jobs(self) -> list[Job]:
        grid = self.markets.items(), self.variants.items(), self.mechanisms, self.agents, self.seeds
        jobs = []
        for k, (market, variant, mechanism, agents, seed) in enumerate(itertools.product(*grid)):
            words = re.sub(r"[^a-z0-9]+", "-", f"{agents[:30]} {mechanism[:20]}".lower())
            name = f"{k:05d}-{words.strip('-')}-seed{seed}"
            jobs.append(Job(name, *market, *variant, mechanism, agents, seed))
        return jobs


def run_study(
    study: Study,
    folder: Path,
    kind: str,
    cores: int | None = None,
    scheduler: str | None = None,
    on_progress: Callable[[float, float, str], None] = lambda done, total, news: None,
) -> None:
    """Do the runs that `folder` lacks, and store each as it finishes. Failed ones are retried."""
    if cores is not None and scheduler is not None:
        raise InputError("both --jobs and --scheduler were given; give one of them")
    cores = available_cores() if cores is None else integer("--jobs", cores, 1, 1024)
    with claim(folder, kind, study.identity()):
        if not (folder / "markets.json").exists():
            solved = {label: solve_and_describe(m) for label, m in study.markets.items()}
            write_json(folder / "markets.json", {"markets": solved})
        jobs = study.jobs()
        todo = [job for job in jobs if not (folder / "runs" / f"{job.id}.json").exists()]
        done, total = len(jobs) - len(todo), len(jobs)
        on_progress(done, total, "runs are stored already" if done else "")
        if not todo:
            return
        if scheduler is None:
            results = on_local_cores(todo, cores, lambda part: on_progress(done + part, total, ""))
        else:
            results = on_cluster(todo, scheduler, lambda news: on_progress(done, total, news))
        with contextlib.closing(results):
            for result in results:
                _store(folder, result)
                done += 1
                on_progress(done, total, _news(result.record))


def _store(folder: Path, result: Result) -> None:
    name = result.record["id"]
    failed = folder / "failed" / f"{name}.json"
    if "error" in result.record:
        write_json(failed, result.record)
        return
    for relative, content in result.files.items():
        write_file(folder / "policies" / name / relative, content)
    # The record goes last: once it exists, the run is whole.
    where = f"policies/{name}" if result.files else None
    write_json(folder / "runs" / f"{name}.json", {**result.record, "policies": where})
    failed.unlink(missing_ok=True)


def _news(record: dict[str, Any]) -> str:
    who = f"{record['agents']} under {record['mechanism']}, seed {record['seed']}"
    if "error" in record:
        return f"{who} failed: {record['error']}"
    return f"{who}: {record['verdict']} ({record['seconds']:.0f} s)"


def read_study(folder: Path) -> dict[str, Any]:
    """What is stored so far: `markets`, `runs`, `failures`, their `summary`, and runs `planned`."""
    study = read_manifest(folder).study
    runs, failures = (
        [read_json(path) for path in sorted((folder / part).glob("*.json"))]
        for part in ("runs", "failed")
    )
    finished = {run["id"] for run in runs}
    failures = [failure for failure in failures if failure["id"] not in finished]
    return {
        "markets": read_json(folder / "markets.json")["markets"],
        "runs": runs,
        "failures": failures,
        "summary": summarise(runs, failures),
        "planned": math.prod(len(study[axis]) for axis in _AXES),
    }
