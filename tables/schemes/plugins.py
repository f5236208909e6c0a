"""Schemes from other packages, as docs/how-to/write-a-scheme.md describes them."""

from __future__ import annotations

import inspect
import re
import sys
import traceback
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from random import Random
from typing import TYPE_CHECKING, Final

import networkx as nx

from sidestep.tables.errors import InputError, SidestepError, error_prefix
from sidestep.tables.model.forwarding import FROM_HOST, MAX_TAG, Alternative, Entry, Match
from sidestep.tables.model.network import Arc, Network
from sidestep.tables.model.plan import Settings

from .design import Design

GROUP = "sidestep.schemes"


class _HostMarker(Enum):
    HOST = "host"


HOST: Final = _HostMarker.HOST


@dataclass(frozen=True)
class Hop:
    """The links to a neighbour: all of them in turn, or the one with this key in the graph."""

    neighbour: str
    key: int | None = None
    tag: int = 0  # that the packet leaves with


@dataclass(frozen=True)
class Rule:
    """A packet at `switch` takes the first of `out` whose link is up. None matches anything."""

    switch: str
    out: Sequence[str | Hop]
    came_from: str | Hop | _HostMarker | None = None
    source: str | None = None
    tag: int = 0


if TYPE_CHECKING:
    SchemeFunction = Callable[[nx.MultiGraph[str], str, Random], Iterable[Rule]]


@cache
def installed() -> dict[str, EntryPoint]:
    """Return the entry points of the schemes that other packages provide, by name."""
    if sys.version_info >= (3, 10):
        found = entry_points(group=GROUP)
    else:
        found = entry_points().get(GROUP, ())
    return {each.name: each for each in sorted(found, key=lambda each: each.name)}


def load(name: str) -> SchemeFunction:
    try:
        function: SchemeFunction = installed()[name].load()
    except Exception as error:  # whatever another package may raise
        raise SidestepError(f"cannot load the scheme {name}: {_described(error)}") from error
    return function


def summary_of(function: SchemeFunction) -> str:
    return (inspect.getdoc(function) or "").partition("\n")[0]


def require_name(name: str) -> None:
    if not re.fullmatch(r"[\w.-]+", name):
        raise InputError(f"a scheme cannot be called {name!r}; use letters, digits, - and _")


def design_with(
    function: SchemeFunction, network: Network, destination: int, settings: Settings, rng: Random
) -> Design:
    """Run another package's scheme, and check its rules. It gets no promise, so all is proved."""
    origin = f"the scheme {settings.scheme}, for {network.name_of(destination)}"
    try:
        rules = list(function(_graph_of(network), network.name_of(destination), rng))
    except Exception as error:
        raise SidestepError(f"{origin}: {_described(error)}") from error
    entries: dict[Match, Entry] = {}
    with error_prefix(origin):
        for rule in rules:
            for match, entry in _entries_of(network, rule):
                if match in entries:
                    raise InputError(f"two rules of {rule.switch} match the same packets")
                if match.switch != destination:
                    entries[match] = entry
    return Design(entries)


def _graph_of(network: Network) -> nx.MultiGraph[str]:
    graph: nx.MultiGraph[str] = nx.MultiGraph()
    graph.add_nodes_from(switch.name for switch in network.switches)
    for link in network.links:
        graph.add_edge(network.name_of(link.switch), network.name_of(link.peer), weight=link.weight)
    return graph


def _entries_of(network: Network, rule: Rule) -> Iterable[tuple[Match, Entry]]:
    """Translate one rule, which names switches, into entries, which name ports."""
    if (
        not isinstance(rule, Rule)
        or isinstance(rule.out, str)
        or not isinstance(rule.out, Iterable)
    ):
        raise InputError(f"expected a Rule with a list of neighbours, found {repr(rule)[:80]}")
    switch = _switch(network, rule.switch)
    source = None if rule.source is None else _switch(network, rule.source)
    by_port: dict[int, Alternative] = {}
    for hop in map(_as_hop, rule.out):
        for arc in _arcs(network, switch, hop):
            by_port.setdefault(arc.tail_port, Alternative(arc.tail_port, _tag(hop.tag)))
    ports: Sequence[int | None]
    if rule.came_from is None:
        ports = [None]
    elif rule.came_from is HOST:
        ports = [FROM_HOST]
    else:
        ports = [arc.tail_port for arc in _arcs(network, switch, _as_hop(rule.came_from))]
    return ((Match(switch, x, source, _tag(rule.tag)), tuple(by_port.values())) for x in ports)


def _as_hop(given: str | Hop) -> Hop:
    return given if isinstance(given, Hop) else Hop(given)


def _switch(network: Network, name: Hashable) -> int:
    return network.switch_named(str(name))


def _arcs(network: Network, switch: int, hop: Hop) -> list[Arc]:
    neighbour = _switch(network, hop.neighbour)
    arcs = [arc for arc in network.arcs_from(switch) if arc.head == neighbour]
    if chosen := [arc for key, arc in enumerate(arcs) if hop.key in (None, key)]:
        return chosen
    which = "" if hop.key is None else f" with the key {hop.key!r}"
    raise InputError(f"{network.name_of(switch)} has no link to {hop.neighbour}{which}")


def _tag(tag: int) -> int:
    if tag not in range(MAX_TAG + 1):
        raise InputError(f"the tag {tag!r} is no whole number from 0 to {MAX_TAG}")
    return int(tag)


def _described(error: Exception) -> str:
    """Describe an error, with the last line of the plugin's own file that it passed."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    own = [x for x in frames if x.filename == frames[0].filename and "importlib" not in x.filename]
    place = f" ({own[-1].filename}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{place}"
