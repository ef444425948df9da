#!/bin/sh
# Build the wheel, install it without extras in a clean environment, and run the main job and the tutorial there.
set -eu
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

"$root/.venv/bin/python" -m build --outdir "$work" "$root" > "$work/build.log" 2>&1 ||
    { cat "$work/build.log"; exit 1; }
cd "$work"
"${PYTHON:-python3}" -m venv env
env/bin/pip install --quiet --constraint "$root/constraints.txt" ./*.whl
env/bin/bidding-env run --seeds 1 --out results --json > run.json
env/bin/python - <<'CHECK'
import json, pathlib

runs = json.loads(pathlib.Path("run.json").read_text())["runs"]
found = {(run["agents"], run["mechanism"]): run["verdict"] for run in runs}
assert found == {
    (agents, mechanism): verdict
    for agents in ("best-response", "policy-gradient")
    for mechanism, verdict in (("uniform", "nash"), ("recovery", "efficient"))
}, found
page = pathlib.Path("results/report.html").read_text(encoding="utf-8")
assert "<img" in page or "<svg" in page
CHECK
env/bin/python - "$root/docs/tutorial.md" > tutorial.log <<'TUTORIAL'
import pathlib, re, sys

page, names = pathlib.Path(sys.argv[1]).read_text(encoding="utf-8"), {}
for block in re.findall(r"^```python\n(.*?)^```", page, re.M | re.S):
    if "stable_baselines3" not in block:
        exec(block, names)
assert names["run"].at_least_cost
TUTORIAL
env/bin/bidding-env run --agents ppo 2>&1 | grep -F "pip install 'bidding-env[sb3]'"
echo "The wheel works."
