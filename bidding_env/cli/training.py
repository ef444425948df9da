"""The `run`, `sweep` and `report` commands."""

import importlib.util
import re
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import BiddingError, InputError, install_hint, integer
from .options import Json, names, takes_market
from .output import notice, print_blocks, print_json, progress, quiet_for_json

if TYPE_CHECKING:
    from ..model.market import Market
    from ..studies.study import Study

Out = Annotated[
    Path | None, typer.Option(help="The folder for results; by default one under results/.")
]
Jobs = Annotated[int | None, typer.Option(help="Runs at a time; by default one per core.")]
TensorBoard = Annotated[
    bool, typer.Option("--tensorboard", help="Also write the curves for TensorBoard.")
]


@takes_market
def run(
    market: "Market",
    agents: Annotated[
        str | None,
        typer.Option(
            help="Line-ups, separated by commas; by default best-response,ppo. Each is one agent "
            "for all firms, or one per firm joined by +. Agents: best-response, truthful, random, "
            "policy-gradient, no-regret, q-learning, ppo, a2c, sac, td3, or module:Class."
        ),
    ] = None,
    mechanism: Annotated[
        str | None,
        typer.Option(
            help="Mechanisms, separated by commas; by default uniform,recovery. Others: vcg, "
            "pay-as-bid, mitigation, or module:name."
        ),
    ] = None,
    seeds: Annotated[int, typer.Option(help="Runs of each line-up under each mechanism.")] = 3,
    out: Out = None,
    rounds: Annotated[int | None, typer.Option(help="Rounds of training, over all copies.")] = None,
    num_envs: Annotated[
        int | None, typer.Option(help="Copies of the market played at once.")
    ] = None,
    discount: Annotated[float, typer.Option(help="0 for myopic firms, 0.95 for patient.")] = 0.0,
    observe: Annotated[
        str | None, typer.Option(help="demand (default if myopic), public, or bids (if patient).")
    ] = None,
    baseline: Annotated[bool, typer.Option(help="Grant myopic learners noise reduction.")] = True,
    tolerance: Annotated[float, typer.Option(help="The bid error that counts as found.")] = 0.02,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", help="An agent's setting, as ppo.n_epochs=8. May be repeated."),
    ] = None,
    jobs: Jobs = None,
    tensorboard: TensorBoard = False,
    as_json: Json = False,
) -> None:
    """Solve a market, train bidders in it, judge them, and write a report."""
    from ..learning.plan import Training
    from ..studies.study import MAX_RUNS, Study

    training = Training(
        rounds, num_envs, discount, observe, baseline, tolerance, _settings(settings or [])
    )
    study = Study(
        {market.name: market},
        {"": training},
        names(f"uniform,{market.mechanism}" if mechanism is None else mechanism),
        names(_default_agents() if agents is None else agents),
        range(integer("--seeds", seeds, 1, MAX_RUNS)),
    )
    _carry_out(study, "run", market.name, out, jobs, None, tensorboard, as_json)


def sweep(
    study: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The grid of runs.")],
    out: Out = None,
    jobs: Jobs = None,
    scheduler: Annotated[str | None, typer.Option(help="The address of a Dask scheduler.")] = None,
    tensorboard: TensorBoard = False,
    as_json: Json = False,
) -> None:
    """Run a grid of markets, mechanisms, phi, agents and seeds. Run it again to continue."""
    from ..studies.study_file import read_study_file

    with quiet_for_json(as_json):
        grid = read_study_file(study)
        _carry_out(grid, "sweep", study.name, out, jobs, scheduler, tensorboard, as_json)


def _default_agents() -> str:
    if importlib.util.find_spec("stable_baselines3"):
        return "best-response,ppo"
    notice(f"Stable-Baselines3 is missing, so policy-gradient plays for ppo; {install_hint('sb3')}")
    return "best-response,policy-gradient"


def _settings(assignments: list[str]) -> dict[str, dict[str, Any]]:
    settings: dict[str, dict[str, Any]] = {}
    for assignment in assignments:
        target, equals, text = assignment.partition("=")
        agent, _, name = target.strip().rpartition(".")
        if not (agent and equals):
            raise InputError(f"--set is {assignment!r}; write AGENT.NAME=VALUE, as ppo.n_epochs=8")
        try:
            value = tomllib.loads(f"x = {text}")["x"]
        except tomllib.TOMLDecodeError:
            value = {"True": True, "False": False}.get(text, text)
        settings.setdefault(agent, {})[name] = value
    return settings


def _carry_out(
    study: "Study",
    kind: str,
    name: str,
    out: Path | None,
    jobs: int | None,
    scheduler: str | None,
    tensorboard: bool,
    as_json: bool,
) -> None:
    from ..reports.markets import comparison_table, market_summary
    from ..reports.training import require_tensorboard, write_tensorboard, write_training_report
    from ..reports.verdicts import distance_table, effects_table, verdict_sentences
    from ..studies.study import read_study, run_study

    if tensorboard:
        require_tensorboard()
    stem = re.sub(r"[^\w-]+", "-", Path(name).stem)
    folder = out or Path("results") / f"{stem}-{study.digest()}"
    try:
        with progress("Training") as update:
            run_study(study, folder, kind, jobs, scheduler, update)
    except KeyboardInterrupt:
        notice(f"Interrupted. Finished runs are in {folder}; the same command continues.")
        raise typer.Exit(130) from None
    results = read_study(folder)
    path = write_training_report(folder, results)
    if tensorboard:
        write_tensorboard(folder, results)
    markets = results["markets"].values()
    notice(*dict.fromkeys(note for solved in markets for note in solved["notes"]))
    if as_json:
        shown = {key: results[key] for key in ("runs", "summary", "failures")}
        solved = (
            {"equilibria": next(iter(markets))}
            if kind == "run"
            else {"markets": results["markets"]}
        )
        print_json({**solved, **shown, "report": str(path)})
    else:
        for solved in markets if kind == "run" else ():
            print_blocks([market_summary(solved), comparison_table(solved)])
        print_blocks([verdict_sentences(results), distance_table(results), effects_table(results)])
    notice(f"The report is {path}")
    if failures := results["failures"]:
        raise BiddingError(
            f"{len(failures)} of {results['planned']} runs failed, the first with: "
            f"{failures[0]['error']}. See {folder / 'failed'}; the same command tries them again"
        )
