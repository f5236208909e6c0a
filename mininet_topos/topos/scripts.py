"""Runs a user's own Mininet file, for the `Topo` that it defines."""

from __future__ import annotations

import runpy
import sys
import traceback
from contextlib import redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sidestep.tables.errors import InputError
from sidestep.tables.suggestions import suggestion


@dataclass(frozen=True)
class MininetScript:
    path: Path

    def build(self, choice: str) -> Any:
        """Run the file, as `mn --custom` does. `choice` is what `--topo` would get."""
        return _build(self.path, choice)


def _build(path: Path, choice: str) -> Any:
    # Every command loads this module, and most need no Mininet.
    from mininet.topo import Topo
    from mininet.util import splitArgs

    name, arguments, keywords = splitArgs(choice)
    try:
        with redirect_stdout(sys.stderr):
            found = runpy.run_path(str(path))
            makers = {
                key: value
                for key, value in found.items()
                if isinstance(value, type) and issubclass(value, Topo) and value is not Topo
            } | dict(found.get("topos", {}))
            topo = makers[name](*arguments, **keywords) if name in makers else None
    except (Exception, SystemExit) as error:
        lines = [
            x.lineno for x in traceback.extract_tb(error.__traceback__) if x.filename == str(path)
        ]
        place = f"line {lines[-1]}: " if lines else ""
        raise InputError(f"{place}{type(error).__name__}: {error}") from None
    if name not in makers:
        hint = suggestion(name, list(makers), f"; it has {', '.join(makers) or 'none'}")
        raise InputError(f"there is no Topo class and no entry of `topos` called {name!r}{hint}")
    if not isinstance(topo, Topo):
        raise InputError(f"{name} does not make a Mininet Topo")
    return topo
