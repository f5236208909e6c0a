"""Lets a script believe that its commands ran. This guards against accidents, not malice."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import time
from itertools import count
from typing import Any

_HARMLESS = [shutil.which("true") or "/usr/bin/true"]
_MAX_PAUSES = 2000
_KEPT_OPTIONS = "stdin", "stdout", "stderr", "text", "universal_newlines", "encoding", "errors"
_FORBIDDEN = {
    *("os.system", "os.exec", "os.spawn", "os.posix_spawn", "os.fork", "os.forkpty", "pty.spawn"),
    *("os.kill", "os.killpg", "socket.connect", "socket.bind", "socket.sendto", "subprocess.Popen"),
}


def forbid_commands() -> list[str]:
    """Skip all commands and pauses for the rest of the process.

    The list that it returns collects the commands that were skipped.
    """
    skipped: list[str] = []
    pauses = count()

    def skip(command: Any) -> int:
        is_words = isinstance(command, (list, tuple))
        skipped.append(" ".join(map(str, command)) if is_words else str(command))
        return 0

    class _SkippingPopen(subprocess.Popen):  # type: ignore[type-arg]
        def __init__(self, args: Any, *_: Any, **options: Any) -> None:
            skip(args)
            super().__init__(_HARMLESS, **{x: options[x] for x in _KEPT_OPTIONS if x in options})

    def sleep(_: float) -> None:
        if next(pauses) > _MAX_PAUSES:
            raise TimeoutError("it keeps waiting, perhaps for a command that was not run")

    def audit(event: str, arguments: tuple[Any, ...]) -> None:
        if event in _FORBIDDEN and _HARMLESS not in arguments:
            raise PermissionError(f"{event} is not allowed while a script is only read")

    vars(subprocess)["Popen"] = _SkippingPopen
    vars(os).update(system=skip, getuid=lambda: 0, geteuid=lambda: 0)  # scripts insist on root
    vars(time)["sleep"] = sleep
    os.environ["MPLBACKEND"] = "agg"  # a window with a drawing would wait for the user
    sys.addaudithook(audit)
    return skipped
