"""Run one source as plain Python or through Numba, whichever is quicker.

Loading Numba takes most of a second, longer than solving a small market takes without it. So a
kernel runs as Python until it meets a large array, has used up a short allowance, or an env asks
for speed. Neither way reorders arithmetic, so both give the same bits.

The busiest kernels loop over markets innermost and store a firm's values side by side, so that a
batch runs on vector instructions.
"""

import functools
import hashlib
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

F = TypeVar("F", bound=Callable[..., Any])

_LARGE_ARRAY = 2000
_allowance_seconds = 0.8
_unregistered: list[tuple[Callable[..., Any], Callable[..., Any]]] = []
_helper_files: set[str] = set()
_allocating: set[Callable[..., Any]] = set()


def prefer_compiled() -> None:
    """From now on, compile every kernel on its first call."""
    global _allowance_seconds
    _allowance_seconds = 0.0


def helper(function: F, compiled: Callable[..., Any] | None = None) -> F:
    """Let kernels call `function`; compiled ones call `compiled` in its place, if given."""
    _unregistered.append((function, compiled or function))
    _helper_files.add(function.__code__.co_filename)
    return function


def allocating(function: F) -> F:
    """Mark a helper or kernel that makes new arrays. The others skip reference counting."""
    _allocating.add(function)
    return function


def kernel(function: F) -> F:
    """Mark a loop over arrays. Its `interpreted` attribute also accepts Python objects."""
    fast: Any = None

    def interpreted(*args: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*args)

    @functools.wraps(function)
    def call(*args: Any) -> Any:
        nonlocal fast
        global _allowance_seconds
        if fast is None:
            if _allowance_seconds > 0 and all(getattr(a, "size", 0) < _LARGE_ARRAY for a in args):
                start = time.perf_counter()
                result = interpreted(*args)
                _allowance_seconds -= time.perf_counter() - start
                return result
            fast = _compile(function)
            fast.interpreted = interpreted
            function.__globals__[function.__name__] = fast  # its module now skips this wrapper
        return fast(*args)

    call.interpreted = interpreted  # type: ignore[attr-defined]
    return cast(F, call)


def _compile(function: Callable[..., Any]) -> Callable[..., Any]:
    numba: Any = __import__("numba.extending")
    options: dict[str, Any] = {"error_model": "numpy"}
    while _unregistered:
        stand_in, body = _unregistered.pop()
        inlined = {**options, "forceinline": True, "_nrt": stand_in in _allocating}
        numba.extending.overload(stand_in, jit_options=inlined, strict=False)(_constant(body))
    options["_nrt"] = function in _allocating
    # Numba's cache watches only the kernel's own file. A name that carries a digest of the
    # helpers' files keeps it from serving old code after one of those changes.
    used = [__file__, *sorted(_helper_files & _files_reached(function, set()))]
    digest = hashlib.sha256(b"".join(Path(name).read_bytes() for name in used)).hexdigest()
    function.__qualname__ = f"{function.__name__}_{digest[:8]}"
    try:
        return cast(Callable[..., Any], numba.njit(function, cache=True, **options))
    except RuntimeError:  # nowhere to write the cache
        return cast(Callable[..., Any], numba.njit(function, **options))


def _constant(body: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *args: body


def _files_reached(function: Any, seen: set[Any]) -> set[str]:
    seen.add(function)
    files = {function.__code__.co_filename}
    for name in function.__code__.co_names:
        called = function.__globals__.get(name)
        if hasattr(called, "__code__") and called not in seen:
            files |= _files_reached(called, seen)
    return files
