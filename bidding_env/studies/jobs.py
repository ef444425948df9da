"""One run as a piece of work that can be sent to another process or machine."""

import contextlib
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from ..auction.mechanisms import find_mechanism
from ..errors import BiddingError
from ..learning.plan import Training
from ..learning.run import train_against
from ..learning.targets import Target, find_targets
from ..model.market import Market
from .store import versions

# Stable-Baselines3 draws from global generators, so two runs in one process would mix seeds.
_ONE_AT_A_TIME = threading.Lock()
_targets: dict[tuple[str, str], list[Target]] = {}


@dataclass(frozen=True)
class Job:
    """`label` names the market and `variant` the training settings, within a study."""

    id: str
    label: str
    market: Market
    variant: str
    training: Training
    mechanism: str
    agents: str
    seed: int

    def header(self) -> dict[str, Any]:
        names = {"id": self.id, "market": self.label, "variant": self.variant}
        return {**names, "mechanism": self.mechanism, "agents": self.agents, "seed": self.seed}


@dataclass(frozen=True)
class Result:
    """A run's record and its policies' files, as plain values: workers need no shared disk."""

    record: dict[str, Any]
    files: dict[str, bytes] = field(default_factory=dict)

    @classmethod
    def failure(cls, job: Job, error: str, trace: str = "") -> "Result":
        return cls({**job.header(), "error": error, "traceback": trace})


def execute(job: Job, on_progress: Callable[[float], None] = lambda share: None) -> Result:
    """Do one run on one core. An error in it becomes its result."""
    # What an agent prints must not end up inside the JSON on standard output.
    with _ONE_AT_A_TIME, threadpool_limits(1), contextlib.redirect_stdout(sys.stderr):
        try:
            return _train(job, on_progress)
        except BiddingError as error:
            return Result.failure(job, str(error))
        except Exception as error:
            return Result.failure(job, f"{type(error).__name__}: {error}", traceback.format_exc())


def _train(job: Job, on_progress: Callable[[float], None]) -> Result:
    market, key = job.market, (job.market.fingerprint(), job.mechanism)
    if key not in _targets:
        _targets.clear()  # jobs come grouped, so only the last is worth keeping
        _targets[key] = find_targets(market, find_mechanism(job.mechanism, market))
    run = train_against(
        _targets[key], market, job.agents, job.mechanism, job.seed, job.training, on_progress
    )
    record = {**run.to_dict(), **job.header(), "versions": versions()}
    if not run.policies.learned:
        return Result(record)
    with tempfile.TemporaryDirectory() as folder:
        run.policies.save(folder)
        paths = [path for path in Path(folder).rglob("*") if path.is_file()]
        return Result(record, {p.relative_to(folder).as_posix(): p.read_bytes() for p in paths})
