"""A folder of results: it belongs to one study, and every file in it is whole or absent."""

import contextlib
import importlib.metadata
import json
import os
import platform
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .. import __version__
from ..errors import BiddingError, InputError
from ..records import plain

FORMAT = 1
MANIFEST = "study.json"
_OUTPUTS = ("report.html", "results.json", "results.csv", "curves.csv", "runs", "figures", "tables")


def versions() -> dict[str, str]:
    """The versions of Python and of the packages that can move a result."""
    found = {"python": platform.python_version(), "bidding-env": __version__}
    for name in ("numpy", "numba", "gymnasium", "stable-baselines3", "torch"):
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            found[name] = importlib.metadata.version(name)
    return found


def write_file(path: Path, content: str | bytes) -> None:
    """Write through a temporary file, so that a crash or a full disk leaves no half of one."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with open(partial, "wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, path)
    except OSError as error:
        raise BiddingError(
            f"cannot write {path}: {error.strerror}; what was stored before is kept, so put that "
            "right and run the same command again"
        ) from error
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def write_json(path: Path, data: dict[str, Any]) -> None:
    """Store `data` as strict JSON, under the current format version."""
    write_file(path, json.dumps({"format": FORMAT, **plain(data)}, allow_nan=False))


def read_json(path: Path) -> dict[str, Any]:
    """What `write_json` stored."""
    try:
        data = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except ValueError as error:
        raise InputError(f"{path} is damaged ({error}); delete it and run again") from error
    if not isinstance(data, dict) or not isinstance(data.get("format"), int):
        raise InputError(f"{path} was not written by bidding-env; choose another folder")
    if data["format"] > FORMAT:
        raise InputError(
            f"{path} has format {data['format']}, and this release reads up to {FORMAT}; "
            "upgrade bidding-env"
        )
    return data


def read_manifest(folder: Path) -> dict[str, Any]:
    """What the folder holds: its `kind` and the `study` that defines it."""
    if not (folder / MANIFEST).is_file():
        raise InputError(
            f"{folder} holds no {MANIFEST}; give a folder that run, sweep, stress or paper wrote"
        )
    return read_json(folder / MANIFEST)


@contextlib.contextmanager
def claim(folder: Path, kind: str, study: dict[str, Any]) -> Iterator[None]:
    """Hold `folder` for one study, refusing a folder that holds or is running another."""
    from filelock import FileLock, Timeout

    study = json.loads(json.dumps(plain(study)))
    _refuse_other_study(folder, kind, study)
    lock = FileLock(folder / ".lock", timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(f"another command is writing to {folder}; wait for it to end") from None
    except OSError as error:
        raise InputError(f"cannot use {folder}: {error.strerror}; choose another --out") from error
    try:
        _refuse_other_study(folder, kind, study)
        if not (folder / MANIFEST).exists():
            write_json(folder / MANIFEST, {"kind": kind, "study": study, "versions": versions()})
        yield
    finally:
        lock.release()


def _refuse_other_study(folder: Path, kind: str, study: dict[str, Any]) -> None:
    if not (folder / MANIFEST).exists():
        for name in _OUTPUTS:
            if (folder / name).exists():
                raise InputError(f"{folder} already holds {name}; choose another --out")
        return
    held = read_manifest(folder)
    if held.get("kind") != kind:
        raise InputError(f"{folder} holds the results of {held.get('kind')}; choose another --out")
    if differing := [k for k in {**held["study"], **study} if held["study"].get(k) != study.get(k)]:
        raise InputError(
            f"{folder} holds a different study (it differs in {', '.join(differing)}); choose "
            "another --out, or delete that folder"
        )
