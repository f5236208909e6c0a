"""Reads any TOPOLOGY into a `Network`: a file, a generator, a topohub key or a Mininet script.

A module in `formats/` parses the input, and `building.py` makes the network of the result.
"""

from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Protocol

from sidestep.tables.errors import InputError, error_prefix
from sidestep.tables.files import read_bytes
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Plan
from sidestep.tables.storage.plan_file import decode_plan, looks_like_plan, read_plan_or_other
from sidestep.tables.suggestions import suggestion

from .building import build_network
from .delays import GEO, measured_on_the_map, with_delays
from .formats import parse_topology_file
from .formats.node_link import parse_node_link
from .generators import GENERATORS, generate
from .names import printable
from .parsed import ParsedTopology
from .risks_file import with_risks_from
from .topohub_keys import topohub_document, topohub_keys


def read_topology(topology: str, weight: str | None = None, encoding: str | None = None) -> Network:
    """Read a file, a generator such as `ring:8`, or a topohub key. A file of that name wins."""
    if os.path.exists(topology):
        return parse_topology_file(Path(topology), read_bytes(Path(topology)), weight, encoding)
    with error_prefix(topology):
        if topology.partition(":")[0] in GENERATORS:
            return build_network(topology, generate(topology), weight)
        if document := topohub_document(topology):
            return build_network(topology, parse_node_link(document), weight)
    examples = ", ".join(generator.example for generator in GENERATORS.values())
    usual = f"; keys look like sndlib/germany50 or topozoo/Abilene, and generators like {examples}"
    raise InputError(
        f"{topology!r} is not a file, a topohub key or a generator{_hint(topology) or usual}"
    )


def _hint(topology: str) -> str:
    """Return a suggestion of a similar file, generator or topohub key, or nothing."""
    _, colon, arguments = topology.partition(":")
    folder, keys = os.path.dirname(topology), topohub_keys()
    known = [f"{kind}:{arguments}" for kind in GENERATORS] if colon else []
    with suppress(OSError, ValueError):
        known += (os.path.join(folder, name) for name in os.listdir(folder or "."))
    if folder:
        return suggestion(topology, known + keys)
    # Bare names are compared, or the collection in front would hide the likeness.
    return suggestion(
        topology, {key.partition("/")[2]: key for key in keys} | {x: x for x in known}
    )


class Script(Protocol):
    """A user's own Mininet file. Running it needs Mininet, so the caller brings that."""

    @property
    def path(self) -> Path: ...

    def parse(self, choice: str) -> ParsedTopology:
        """Return the topology that the script builds for a choice as in `mn --topo`, or ""."""


def read_source(
    argument: str,
    weight: str | None = None,
    encoding: str | None = None,
    script: Script | None = None,
    risks: Path | None = None,
    delay: str | None = None,
) -> Plan | Network:
    """Read a plan file, a TOPOLOGY, or the name of a topology in the script.

    The `risks` are added to a topology. A plan keeps its own.
    """
    given = _read_source(argument, weight_to_read(weight, delay), encoding, script)
    if delay and isinstance(given, Plan):
        given = delayed_plan(given, delay)
    elif delay and isinstance(given, Network):
        given = delayed(given, delay, weight)
    if risks and isinstance(given, Network):
        return with_risks_from(given, risks, encoding)
    return given


def weight_to_read(weight: str | None, delay: str | None) -> str | None:
    """Return the attribute to read weights from, or None if --delay is going to supply them."""
    return None if delay and weight and weight.casefold() == "delay" else weight


def delayed(network: Network, delay: str, weight: str | None) -> Network:
    """Return the network with these delays, which are also its weights if `weight` says so."""
    return with_delays(network, delay, as_weights=weight != weight_to_read(weight, delay))


def delayed_plan(plan: Plan, delay: str) -> Plan:
    """Return the plan with these delays on its links, for the lab."""
    has_no_lengths = delay == GEO and all(link.km is None for link in plan.network.links)
    network = measured_on_the_map(plan.network) if has_no_lengths else plan.network
    return replace(plan, network=with_delays(network, delay))


def _read_source(
    argument: str, weight: str | None, encoding: str | None, script: Script | None
) -> Plan | Network:
    if script:
        read_bytes(script.path)
        with error_prefix(str(script.path)):
            name = printable(argument) or printable(script.path.stem) or "custom"
            return build_network(name, script.parse(argument), weight, str(script.path))
    if not os.path.exists(argument):
        return read_topology(argument, weight)
    data = read_plan_or_other(Path(argument))
    if looks_like_plan(data):
        return decode_plan(data, argument)
    return parse_topology_file(Path(argument), data, weight, encoding)


def network_of(given: Plan | Network) -> Network:
    """Return a plan's network, or the network itself."""
    return given.network if isinstance(given, Plan) else given
