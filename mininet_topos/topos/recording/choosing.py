"""Finds the network that the user means: a `Topo`, a function, or the script as a whole."""

from __future__ import annotations

import inspect
import re
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import ModuleType
from typing import Any

from sidestep.tables.errors import InputError
from sidestep.tables.suggestions import suggestion

from .dry_mininet import DryMininet, Started

_IMPORTED, _MAIN = "custom", "__main__"
_OF_PYTHON_2 = re.compile(
    "Missing parentheses in call|exception types must be parenthesized|inconsistent use of tabs"
    "|'(xrange|raw_input|unicode|iteritems|has_key|urllib2|ConfigParser|commands)'"
    "|'float' object cannot be interpreted as an integer"
)


def chosen_network(path: Path, choice: str, dry: DryMininet) -> Any:
    """Build the network that `choice` names in this script, and return the `Mininet` object."""
    from mininet.net import Mininet
    from mininet.topo import Topo
    from mininet.util import splitArgs

    name, arguments, keywords = splitArgs(choice)
    script = _Script(path, dry)
    if name in (_MAIN, path.name):
        name = ""
    if not name and script.run(_MAIN, choice.split(",")[1:]):
        return script.built()
    script.run(_IMPORTED)
    topos, names = script.topos(), script.names
    if not name and len(own := script.own_topos()) == 1:
        name = own[0]
    if name in topos or inspect.isfunction(names.get(name)):
        before = len(dry.networks)
        with script.running():
            names[name] = (topos.get(name) or names[name])(*arguments, **keywords)
        if len(dry.networks) > before:
            return script.built()
        if not isinstance(names.get(name), Topo):
            raise InputError(f"{name} makes no Mininet Topo, and builds no network")
    if isinstance(found := names.get(name), Topo):
        base = script.ip_base()
        with script.running():
            Mininet(found, controller=None, ipBase=base)
        return script.built()
    means_whole_script = (
        isinstance(found, Mininet) or name in ("main", path.stem) or (name and not topos)
    )
    if means_whole_script and script.run(_MAIN, choice.split(",")[1:]):
        return script.built()
    functions = [x for x, y in names.items() if inspect.isfunction(y) and y.__module__ == _IMPORTED]
    known = [*topos, *functions]
    listed = f"; it has {', '.join(known) or 'none'}"
    if not name:
        raise InputError(f"as a program it builds no network, so name a Topo or a function{listed}")
    hint = suggestion(name, known, listed)
    raise InputError(f"there is no Topo class, entry of `topos` or function called {name!r}{hint}")


class _Script:
    """A user's script, which can be run as a program or imported as a module."""

    def __init__(self, path: Path, dry: DryMininet) -> None:
        self._path, self._networks = path, dry.networks
        self.names: dict[str, Any] = {}
        sys.path.insert(0, str(path.resolve().parent))
        sys.dont_write_bytecode = True
        with self.running():
            self._source = path.read_bytes()
            self._code = compile(self._source, str(path), "exec", dont_inherit=True)

    def run(self, module: str, arguments: list[str] | None = None) -> bool:
        """Run the script under this module name, and say whether it made a network."""
        before, sys.argv = len(self._networks), [str(self._path), *(arguments or ())]
        sys.modules[module] = loaded = ModuleType(module)
        loaded.__file__, self.names = str(self._path), vars(loaded)
        with self.running():
            exec(self._code, self.names)
        return len(self._networks) > before

    def topos(self) -> dict[str, Any]:
        """Return its `Topo` classes, and the entries of its `topos`, by name."""
        from mininet.topo import Topo

        classes = {
            x: y for x, y in self.names.items() if isinstance(y, type) and issubclass(y, Topo)
        }
        listed = self.names.get("topos")
        topos = {x: y for x, y in classes.items() if y is not Topo}
        return topos | listed if isinstance(listed, dict) else topos

    def own_topos(self) -> list[str]:
        """Return the names in its `topos`, or else those of the classes that it defines itself."""
        topos = self.topos()
        listed = [name for name in topos if topos[name] is not self.names.get(name)]
        return listed or [name for name, x in topos.items() if x.__module__ == _IMPORTED]

    def ip_base(self) -> str:
        """Return the hosts' subnet. A `Topo` does not know it, but the code that starts one may."""
        if not self._networks and b"ipBase" in self._source:
            with suppress(InputError):
                self.run(_MAIN)
        base = getattr(self._networks[-1], "ipBase", "") if self._networks else ""
        return str(base) or "10.0.0.0/8"

    def built(self) -> Any:
        """Return the last network that the script made, built if it was not."""
        net = self._networks[-1]
        with self.running():
            if not net.built:
                net.build()
        return net

    @contextmanager
    def running(self) -> Iterator[None]:
        """Run the user's code until its network would start. Turn its errors into messages."""
        before = len(self._networks)
        try:
            yield
        except Started:
            return
        except (Exception, SystemExit) as error:
            is_end = isinstance(error, SystemExit) and not error.code
            if not (is_end and len(self._networks) > before):
                raise InputError(self._explained(error)) from None

    def _explained(self, error: BaseException) -> str:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [x.lineno for x in frames if x.filename == str(self._path)]
        cause = f"{type(error).__name__}: {error}"
        if isinstance(error, SyntaxError) and not lines:
            lines, cause = [error.lineno], f"{type(error).__name__}: {error.msg}"
        if isinstance(error, SystemExit):
            cause = (
                f"it exits with {error.code or 0!r}; if it needs arguments, give them as main,A,B"
            )
        elif _OF_PYTHON_2.search(cause):
            cause += (
                "; this looks like Python 2, so convert it to Python 3, by hand or with '2to3 -w', "
                "and write // for whole-number division"
            )
        return (f"line {lines[-1]}: " if lines else "") + cause
