"""Compiles the search with Numba, on first use."""

from __future__ import annotations

import hashlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])

# The kernels allocate nothing, so they can do without reference counts on their arrays.
_OPTIONS: dict[str, Any] = {"_nrt": False, "no_cfunc_wrapper": True}
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))


class _Announcer(event.Listener):
    """Says once why the first plan on a machine takes a while."""

    announced = False

    def on_start(self, compilation: Any) -> None:
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if module.startswith("sidestep.") and not self.announced:
            self.announced = True
            log.warning("compiling the search; this happens once and takes about 20 s")

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


def inner(function: Function) -> Function:
    """Mark a function that only compiled code calls."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Mark a function to be copied into its callers, which spares passing it many arrays."""
    return cast(
        Function, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)
    )


def compiled(function: Function) -> Function:
    """Mark a function that Python calls. Its code is kept on disk where there is a place for it."""
    # Numba would notice a change to the function's own file, but not to those it calls into.
    function.__qualname__ += "_" + hashlib.sha256(_SOURCES).hexdigest()[:12]
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(Function, numba.njit(nogil=True, **_OPTIONS)(function))
