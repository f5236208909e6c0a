"""Runs the lab's programs, and waits for their effects."""

from __future__ import annotations

import subprocess
import time
from collections.abc import Callable

from sidestep.tables.errors import SidestepError

_TIMEOUT_SECONDS = 120


def run(*command: str, stdin: str = "") -> str:
    """Run a program without a shell, and return what it printed."""
    try:
        done = subprocess.run(
            command,
            input=stdin,
            capture_output=True,
            text=True,
            timeout=_TIMEOUT_SECONDS,
            start_new_session=True,  # out of reach of the terminal's Ctrl-C
        )
    except subprocess.TimeoutExpired:
        raise SidestepError(f"{command[0]} did not finish in {_TIMEOUT_SECONDS} s") from None
    if done.returncode:
        raise SidestepError(f"{' '.join(command)[:200]} failed: {done.stderr.strip()}")
    return done.stdout


def wait_until(condition: Callable[[], bool], what: str, pause: float = 0.01) -> None:
    """Poll until the condition holds. After two minutes, raise an error that names `what`."""
    deadline = time.monotonic() + _TIMEOUT_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            raise SidestepError(f"gave up after {_TIMEOUT_SECONDS} s of waiting for {what}")
        time.sleep(pause)
