"""One module for each format of topology, and the choice among them for a file."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path

from sidestep.tables.errors import InputError, blaming
from sidestep.tables.model.network import Network
from sidestep.tables.readers.names import printable
from sidestep.tables.readers.sketch import Sketch, build_network
from sidestep.tables.readers.syntax.decoding import decode
from sidestep.tables.readers.syntax.json_tree import parse_json
from sidestep.tables.readers.syntax.xml_tree import parse_xml

from .dot import looks_like_dot, parse_dot
from .edge_list import parse_edge_list
from .gml import looks_like_gml, parse_gml
from .graphml import sketch_graphml
from .node_link import sketch_node_link
from .rocketfuel import looks_like_rocketfuel, parse_rocketfuel
from .sndlib import looks_like_sndlib, parse_sndlib, sketch_sndlib_xml
from .testbed import looks_like_testbed, parse_testbed


def _parse_node_link(text: str) -> Sketch:
    return sketch_node_link(parse_json(text))


def _parse_xml(text: str) -> Sketch:
    root = parse_xml(text)
    return sketch_sndlib_xml(root) if root.tag == "network" else sketch_graphml(root)


def _starts_with(pattern: str) -> Callable[[str], object]:
    return re.compile(rf"\s*(?:(?:#|//)[^\n]*\n\s*){{0,99}}(?:{pattern})", re.IGNORECASE).match


# Each format's extensions, how its text is recognised without one, and its parser.
_FORMATS: tuple[tuple[str, Callable[[str], object], Callable[[str], Sketch]], ...] = (
    (".graphml .xml", _starts_with(r"<[?!]|<(\w+:)?(graph|network|gexf)"), _parse_xml),
    (".json", _starts_with(r'\{\s*["}/]'), _parse_node_link),
    (".dot .gv", looks_like_dot, parse_dot),
    (".gml", looks_like_gml, parse_gml),
    (".sndlib", looks_like_sndlib, parse_sndlib),
    (".intra", looks_like_rocketfuel, parse_rocketfuel),
)
_REFUSED = {
    ".py": "Python is run only on request: add --custom, and name its Topo",
    ".adjlist": "adjacency lists are not read; list one link a line",
    ".tgf": "TGF files are not read; save it as GraphML",
}


def parse_topology_file(
    path: Path, data: bytes, weight: str | None, encoding: str | None = None
) -> Network:
    name, suffix = printable(path.stem) or "unnamed", path.suffix.lower()
    with blaming(str(path)):
        if suffix in _REFUSED:
            raise InputError(_REFUSED[suffix])
        text = decode(data, str(path), encoding)
        if not text.strip():
            raise InputError("the file is empty")
        if suffix in (".yaml", ".yml") or looks_like_testbed(text):
            return parse_testbed(name, text, weight)
        by_suffix = (parse for suffixes, _, parse in _FORMATS if suffix in suffixes.split())
        by_text = (parse for _, recognises, parse in _FORMATS if recognises(text))
        parse = next(by_suffix, None) or next(by_text, parse_edge_list)
        return build_network(name, parse(text), weight, str(path))
