"""Runs the command line: in this process, which is quick, or in one of its own."""

import contextlib
import io
import json
import os
import subprocess
import sys
import time
from pathlib import Path
from unittest import mock

from matplotlib.figure import Figure

from bidding_env.cli import main
from bidding_env.studies import workers

COMMAND = [sys.executable, "-m", "bidding_env"]
ENVIRONMENT = {**os.environ, "PYTHONPATH": str(Path(__file__).parent)}


def in_own_process(*arguments, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
    return subprocess.run([*COMMAND, *map(str, arguments)], text=True, env=ENVIRONMENT, **options)


def command(*arguments, cwd=".", draw=False):
    """Runs are done in this process too. Unless asked, figures are built but not drawn."""
    line, out, err = ["bidding-env", *map(str, arguments)], io.StringIO(), io.StringIO()
    with contextlib.ExitStack() as stack:
        stack.enter_context(contextlib.chdir(cwd))
        stack.enter_context(mock.patch.multiple(sys, argv=line, path=[*sys.path]))
        stack.enter_context(contextlib.redirect_stdout(out))
        stack.enter_context(contextlib.redirect_stderr(err))
        stack.enter_context(mock.patch.object(workers, "on_local_cores", _here))
        if not draw:
            stack.enter_context(without_drawing())
        code = 0
        try:
            main()
        except SystemExit as stop:
            code = stop.code or 0
        if isinstance(code, str):
            print(code, file=err)
            code = 1
    return subprocess.CompletedProcess(line, code, out.getvalue(), err.getvalue())


def without_drawing():
    return mock.patch.object(Figure, "savefig")


def _here(work, items, cores, task):
    return workers._in_this_process(work, items, task)


def strict_json(text):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(text, parse_constant=refuse)


def json_of(*arguments, **options):
    done = command(*arguments, "--json", **options)
    assert done.returncode == 0, done.stderr
    return strict_json(done.stdout)


def wait_for(condition):
    deadline = time.monotonic() + 150
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value
