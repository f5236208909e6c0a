"""Starts Python children safely, and ends each when its parent ends.

`python -m` and `python -c` import from the working directory first, so they would run a user's own
`random.py`. The command lines made here do not.
"""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing.connection import wait

_RUN_MODULE = (
    "import sys; sys.path[:] = filter(None, sys.path); import runpy; "
    "runpy.run_module(sys.argv.pop(1), run_name='__main__', alter_sys=True)"
)
_SAFE_PATH = "PYTHONSAFEPATH"


def module_command(module: str, *arguments: object) -> list[str]:
    """Return the command that runs a module. It is `python -P -m`, also before Python 3.11."""
    return [sys.executable, "-c", _RUN_MODULE, module, *map(str, arguments)]


def script_command(path: str, *arguments: object) -> list[str]:
    """Return the command that runs a script with only the standard library, which starts sooner."""
    return [sys.executable, "-IS", path, *map(str, arguments)]


@contextmanager
def spawning_safely() -> Iterator[None]:
    """Keep the children that `multiprocessing` starts from importing from the working directory.

    Wherever it does not fork, it writes its own command line.
    """
    before = os.environ.get(_SAFE_PATH)
    os.environ[_SAFE_PATH] = "1"
    try:
        yield
    finally:
        if before is None:
            del os.environ[_SAFE_PATH]
        else:
            os.environ[_SAFE_PATH] = before


def exit_with_parent(sentinel: int) -> None:
    """Start a thread that ends this process as soon as its parent ends, even by `kill -9`.

    `sentinel` is the reading end of a pipe whose other end only the parent holds, and never writes
    to. Unlike the parent's process id, that also works inside a PID namespace and behind a fork
    server. Unlike Linux's parent-death signal, it outlasts the thread that started the child.
    """

    def watch() -> None:
        wait([sentinel])
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
