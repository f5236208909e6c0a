"""A user's own Mininet file. Another process runs it, where it can start nothing."""

from __future__ import annotations

import pickle
import subprocess
from dataclasses import dataclass
from pathlib import Path

from sidestep.tables.errors import InputError
from sidestep.tables.readers.parsed import Sketch
from sidestep.tables.workers.children import module_command

_PATIENCE_SECONDS = 120


@dataclass(frozen=True)
class MininetScript:
    path: Path

    def sketch(self, choice: str) -> Sketch:
        """`choice` is what `mn --topo` would get, a function's name, or empty."""
        command = module_command("sidestep.mininet_topos.topos.recording", self.path, choice)
        try:
            done = subprocess.run(
                command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, timeout=_PATIENCE_SECONDS
            )
        except subprocess.TimeoutExpired:
            raise InputError(f"it has not started a network after {_PATIENCE_SECONDS} s") from None
        if not done.stdout:
            raise InputError(f"it ended Python, with status {done.returncode}")
        result: Sketch | InputError = pickle.loads(done.stdout)
        if isinstance(result, InputError):
            raise result
        return result
