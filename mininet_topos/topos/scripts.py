"""Reads a user's own Mininet file. Another process runs it, where it can start nothing."""

from __future__ import annotations

import signal
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from pathlib import Path

from sidestep.tables.errors import InputError
from sidestep.tables.readers.parsed import ParsedTopology
from sidestep.tables.workers.protocol import ChildEnded, start_child

_TIMEOUT_SECONDS = 120


@dataclass(frozen=True)
class MininetScript:
    """A Python file that builds a Mininet network, as `--custom` names it."""

    path: Path

    def parse(self, choice: str) -> ParsedTopology:
        """Return its network. `choice` is what `mn --topo` would get, a function's name, or ""."""
        main = partial(_run_dry, self.path, choice)
        with closing(start_child(main, stop_by=signal.SIGKILL)) as child:
            if not child.is_readable(_TIMEOUT_SECONDS):
                raise InputError(f"it has not started a network after {_TIMEOUT_SECONDS} s")
            try:
                topology: ParsedTopology = child.result()
            except ChildEnded:
                raise InputError(f"it ended Python, with status {child.close()}") from None
            except InputError:
                raise
            except Exception as error:  # the script's own objects may be of any kind
                raise InputError(f"its network cannot be read: {error!r}") from None
        return topology


def _run_dry(path: Path, choice: str, _parent: object) -> object:
    # Only the child imports this, so that planning needs no Mininet.
    return import_module(f"{__package__}.recording.dry_run").run_dry(path, choice)
