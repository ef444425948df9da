"""Where jobs run: on local cores or on a Dask cluster. Both yield results as they finish."""

import contextlib
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Generator, Sequence
from multiprocessing.connection import Connection, wait
from typing import Any

from ..errors import BiddingError, InputError, install_hint
from .jobs import Job, Result, execute


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C ends

    def leave_with_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()
    try:
        while True:
            pipe.send(execute(pipe.recv(), pipe.send))
    except (EOFError, OSError):
        return


def on_local_cores(
    jobs: Sequence[Job], cores: int, on_progress: Callable[[float], None]
) -> Generator[Result, None, None]:
    """`on_progress` gets the sum of the shares done of the jobs under way.

    The standard process pool fails every job when one worker dies, and cannot stop a running one.
    """
    context, waiting = multiprocessing.get_context("spawn"), deque(jobs)
    processes: dict[Any, Any] = {}
    running: dict[Any, Job] = {}
    shares: dict[Any, float] = {}
    try:
        while waiting or running:
            while waiting and len(running) < cores:
                pipe = next((p for p in processes if p not in running), None)
                if pipe is None:
                    pipe, theirs = context.Pipe()
                    processes[pipe] = context.Process(target=_serve, args=(theirs,), daemon=True)
                    processes[pipe].start()
                    theirs.close()
                running[pipe] = waiting.popleft()
                with contextlib.suppress(OSError):  # a dead worker shows when it is read
                    pipe.send(running[pipe])
            ready: list[Any] = wait(list(running))
            for pipe in ready:
                try:
                    message = pipe.recv()
                except (EOFError, OSError):
                    dead = processes.pop(pipe)
                    dead.join()
                    pipe.close()
                    message = Result.failure(
                        running[pipe], f"its process died with exit code {dead.exitcode}"
                    )
                if isinstance(message, Result):
                    del running[pipe]
                    shares.pop(pipe, None)
                    yield message
                else:
                    shares[pipe] = message
                    on_progress(sum(shares.values()))
    finally:
        for pipe, process in processes.items():
            if process.pid is not None:
                process.kill()
                process.join()
            pipe.close()


def on_cluster(
    jobs: Sequence[Job], address: str, on_notice: Callable[[str], None]
) -> Generator[Result, None, None]:
    """The scheduler hands a lost worker's job to another."""
    try:
        import distributed
    except ModuleNotFoundError as error:
        raise InputError(f"--scheduler needs Dask; {install_hint('cluster')}") from error
    dask: Any = distributed
    try:
        client = dask.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address!r} ({error}); start one with `dask scheduler`"
        ) from error
    with client:
        if not client.nthreads():
            on_notice("The scheduler has no workers yet; waiting for one.")
        futures = {client.submit(execute, job, pure=False): job for job in jobs}
        for future in dask.as_completed(futures, loop=client.loop):
            job = futures.pop(future)
            if future.status == "cancelled":
                raise BiddingError(
                    f"the scheduler at {address} went away; finished runs are stored, so run the "
                    "same command again to continue"
                )
            try:
                result = future.result()
            except Exception as error:
                result = Result.failure(job, f"{type(error).__name__}: {error}")
            yield result
