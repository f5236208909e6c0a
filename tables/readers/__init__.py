"""The one way from any TOPOLOGY, or a plan file in its place, to a `Network`."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol

from sidestep.tables.errors import InputError, blaming
from sidestep.tables.files import read_bytes
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Plan
from sidestep.tables.storage.plan_file import decode_plan, looks_like_plan, read_plan_or_other
from sidestep.tables.suggestions import suggestion

from .formats import parse_topology_file
from .formats.mininet_topo import network_of_topo
from .formats.node_link import sketch_node_link
from .generators import GENERATORS, generate
from .names import printable
from .risks_file import with_risks_from
from .sketch import build_network
from .topohub_keys import topohub_document, topohub_keys


def read_topology(topology: str, weight: str | None = None, encoding: str | None = None) -> Network:
    """Read a file, a generator such as `ring:8`, or a topohub key. A file of that name wins."""
    if os.path.exists(topology):
        return parse_topology_file(Path(topology), read_bytes(Path(topology)), weight, encoding)
    with blaming(topology):
        if topology.partition(":")[0] in GENERATORS:
            return build_network(topology, generate(topology), weight)
        if document := topohub_document(topology):
            return build_network(topology, sketch_node_link(document), weight)
    examples = ", ".join(generator.example for generator in GENERATORS.values())
    usual = f"; keys look like sndlib/germany50 or topozoo/Abilene, and generators like {examples}"
    raise InputError(
        f"{topology!r} is not a file, a topohub key or a generator{_hint(topology) or usual}"
    )


def _hint(topology: str) -> str:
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

    def build(self, choice: str) -> Any:
        """Return the `Topo` that `mn --topo` would make of this choice."""


def read_source(
    argument: str,
    weight: str | None = None,
    encoding: str | None = None,
    script: Script | None = None,
    risks: Path | None = None,
) -> Plan | Network:
    """Read a plan file, a TOPOLOGY, or the name of a topology in the script.

    The `risks` are added to a topology. A plan keeps its own.
    """
    given = _read_source(argument, weight, encoding, script)
    if risks and isinstance(given, Network):
        return with_risks_from(given, risks, encoding)
    return given


def _read_source(
    argument: str, weight: str | None, encoding: str | None, script: Script | None
) -> Plan | Network:
    if script:
        read_bytes(script.path)
        with blaming(str(script.path)):
            return network_of_topo(printable(argument) or "custom", script.build(argument), weight)
    if not os.path.exists(argument):
        return read_topology(argument, weight)
    data = read_plan_or_other(Path(argument))
    if looks_like_plan(data):
        return decode_plan(data, argument)
    return parse_topology_file(Path(argument), data, weight, encoding)


def network_of(given: Plan | Network) -> Network:
    return given.network if isinstance(given, Plan) else given
