"""Turns a TOPOLOGY argument into a `Network`."""

from __future__ import annotations

import os
import re
from pathlib import Path

import topohub

from ..errors import InputError, blaming
from ..files import read_bytes
from ..network import Network
from .decoding import decode
from .edge_list import parse_edge_list
from .generators import GENERATORS, generate
from .gml import parse_gml
from .graphml import parse_graphml
from .node_link import parse_node_link, sketch_node_link
from .sketch import Sketch, build_network, printable
from .testbed import looks_like_testbed, parse_testbed

_TOPOHUB_KEY = re.compile(r"[\w-]+(/[\w-]+)+", re.ASCII)
_TEXT_PARSERS = {".gml": parse_gml, ".json": parse_node_link}


def read_topology(topology: str, weight: str | None = None) -> Network:
    """Read a file, a generator such as `ring:8`, or a topohub key. A file of that name wins."""
    if os.path.exists(topology):
        return parse_topology_file(Path(topology), read_bytes(Path(topology)), weight)
    if topology.partition(":")[0] in GENERATORS:
        with blaming(topology):
            return build_network(topology, generate(topology), weight)
    if _TOPOHUB_KEY.fullmatch(topology):
        try:
            document = topohub.get(topology)
        except KeyError:
            pass
        else:
            with blaming(topology):
                return build_network(topology, sketch_node_link(document), weight)
    examples = ", ".join(generator.example for generator in GENERATORS.values())
    raise InputError(
        f"{topology!r} is not a file, a topohub key (such as sndlib/germany50 or "
        f"topozoo/Abilene) or a generator ({examples})"
    )


def parse_topology_file(path: Path, data: bytes, weight: str | None) -> Network:
    name, suffix = printable(path.stem) or "unnamed", path.suffix.lower()
    with blaming(str(path)):
        if suffix == ".py":
            raise InputError("Python is run only on request: add --custom, and name its Topo")
        if suffix in (".graphml", ".xml"):  # XML declares its own encoding
            return build_network(name, parse_graphml(data), weight)
        text = decode(data)
        if suffix in (".yaml", ".yml") or looks_like_testbed(text):
            return parse_testbed(name, text, weight)
        return build_network(name, _sketch_text(suffix, text, data), weight)


def _sketch_text(suffix: str, text: str, data: bytes) -> Sketch:
    if suffix in _TEXT_PARSERS:
        return _TEXT_PARSERS[suffix](text)
    if text.lstrip().startswith("<"):
        return parse_graphml(data)
    if text.lstrip().startswith("{"):
        return parse_node_link(text)
    if re.search(r"^[ \t]*graph\s*\[", text, re.MULTILINE):
        return parse_gml(text)
    return parse_edge_list(text)
