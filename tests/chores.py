"""Work for tests of worker processes. It imports little, so that they start quickly."""

import os
import sys
import time
from pathlib import Path

from bidding_env.studies.workers import Workers


def double(item, on_progress):
    if item == "die":
        os._exit(7)
    on_progress(0.5)
    return 2 / (1 / item)


def stall(gate, on_progress):
    """While the file `gate` exists, wait, and leave the process's id beside it."""
    deadline = time.monotonic() + 120
    while Path(gate).exists() and time.monotonic() < deadline:
        Path(gate).with_name(f"{os.getpid()}.pid").touch()
        time.sleep(0.05)
    return os.getpid()


if __name__ == "__main__":
    try:
        list(Workers(1).perform(stall, sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit("Interrupted.")
elif __name__ == "__mp_main__":  # a worker that is still starting
    stall(os.environ.get("GATE_AT_START", "/nowhere"), None)
