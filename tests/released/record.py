"""Records the data beside these tests from the first release, commit 9a114da.

The data are never recorded from later code. To add a case, put this folder into a checkout of that
commit, install it, and run there, from `tests/`:

    python -m released.record episodes names
"""

import dataclasses
import gzip
import importlib.metadata
import inspect
import json
import subprocess
import sys
from pathlib import Path

from released import episodes, surface
from released.pinning import DATA

import bidding_env

RELEASE = "9a114da"
# The docs show only these parts of `scales`.
SCALES = ("to_bid", "to_action")


def write(name, content):
    """One line for each entry of each part, so that a change shows as a short diff."""
    if name.endswith(".gz"):
        text = json.dumps(content, separators=(",", ":"), allow_nan=False)
        (DATA / name).write_bytes(gzip.compress(text.encode(), mtime=0))
        return
    parts = []
    for title, part in content.items():
        text = json.dumps(part, allow_nan=False)
        if isinstance(part, dict):
            lines = (f"  {json.dumps(key)}: {json.dumps(item)}" for key, item in part.items())
            text = "{\n" + ",\n".join(lines) + "\n}"
        parts.append(f"{json.dumps(title)}: {text}")
    (DATA / name).write_text("{\n" + ",\n".join(parts) + "\n}\n", encoding="utf-8")


def members(label, example):
    """The public members that this project defines, without those of Gymnasium and the like."""
    ours = [c for c in type(example).__mro__ if c.__module__.startswith("bidding_")]
    names = {name for c in ours for name in vars(c)} | set(getattr(example, "__dict__", ()))
    names = SCALES if label.endswith(".scales") else sorted(n for n in names if n[0] != "_")
    values = {name: getattr(example, name) for name in names}
    fields = dataclasses.fields(example) if dataclasses.is_dataclass(example) else ()
    return {
        "attributes": [name for name, value in values.items() if not callable(value)],
        "fields": [field.name for field in fields if field.name in names],
        "methods": {n: surface.parameters(v) for n, v in values.items() if inspect.isroutine(v)},
    }


def record_names():
    exported = sorted(bidding_env.__all__)
    callables = [name for name in exported + surface.ELSEWHERE if not name.endswith("Error")]
    agents = importlib.metadata.entry_points(group="bidding_env.agents")
    content = {
        "exported": exported,
        "signatures": {name: surface.parameters(surface.find(name)) for name in callables},
        "objects": {name: members(name, one) for name, one in surface.examples().items()},
        "agents": {a.name: {"path": a.value, "settings": a.load().defaults} for a in agents},
    }
    write("names.json", content)


def record_episodes():
    write("episodes.json.gz", {case: episodes.episode(case) for case in episodes.CASES})


if __name__ == "__main__":
    root = Path(bidding_env.__file__).parents[1]
    if subprocess.run(
        ["git", "diff", "--quiet", RELEASE, "bidding_env", "agents"], cwd=root
    ).returncode:
        sys.exit(f"the code in {root} is not that of {RELEASE}; check that commit out")
    for part in sys.argv[1:]:
        globals()[f"record_{part}"]()
