"""Has one module for each format of topology file, and chooses among them."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path

from sidestep.tables.errors import InputError, blaming
from sidestep.tables.model.network import Network
from sidestep.tables.readers.building import build_network
from sidestep.tables.readers.names import printable
from sidestep.tables.readers.parsed import Sketch
from sidestep.tables.readers.syntax.decoding import decode
from sidestep.tables.readers.syntax.json_tree import parse_json
from sidestep.tables.readers.syntax.xml_tree import parse_xml
from sidestep.tables.readers.syntax.yaml_tree import is_mapping, mapping_of, parse_tree

from .dot import looks_like_dot, parse_dot
from .edge_list import parse_edge_list
from .generated import looks_like_brite, looks_like_inet, parse_brite, parse_inet
from .gexf import is_xgmml, parse_gexf, parse_xgmml
from .gml import looks_like_gml, parse_gml
from .graphml import parse_graphml
from .node_link import parse_node_link
from .pajek import looks_like_pajek, parse_pajek
from .repetita import looks_like_repetita, parse_repetita
from .rocketfuel import looks_like_rocketfuel, parse_rocketfuel
from .sndlib import looks_like_sndlib, parse_sndlib, parse_sndlib_xml
from .testbed import parse_testbed
from .tools.containerlab import parse_containerlab
from .tools.controller_links import is_link_list, parse_link_list
from .tools.faucet import parse_faucet
from .tools.miniedit import is_miniedit, parse_miniedit
from .tools.p4 import is_p4, parse_p4
from .unsupported import refuse_by_suffix, refuse_by_text
from .workbook import is_workbook, parse_workbook

_YAML_KEY = re.compile(r"^(switches[ \t]*:([ \t]|$)|(dps|topology):[ \t]*$)", re.M | re.I)


def _parse_json(text: str) -> Sketch:
    document = parse_json(text)
    if is_link_list(document):
        return parse_link_list(document)
    if is_miniedit(document):
        return parse_miniedit(document)
    return parse_p4(document) if is_p4(document) else parse_node_link(document)


def _parse_xml(text: str) -> Sketch:
    root = parse_xml(text)
    others = {"network": parse_sndlib_xml, "gexf": parse_gexf}
    return parse_xgmml(root) if is_xgmml(root) else others.get(root.tag, parse_graphml)(root)


def _parse_table(text: str) -> Sketch:
    refuse_by_text(text)
    return parse_edge_list(text)


def _starts_with(pattern: str) -> Callable[[str], object]:
    return re.compile(rf"\s*(?:(?:#|//)[^\n]*\n\s*){{0,99}}(?:{pattern})", re.IGNORECASE).match


# Each format's extensions, how its text is recognised without one, and its parser.
_FORMATS: tuple[tuple[str, Callable[[str], object], Callable[[str], Sketch]], ...] = (
    (".graphml .xml .gexf .xgmml", _starts_with(r"<[?!]|<(\w+:)?(graph|network|gexf)"), _parse_xml),
    (".json .mn .cyjs", _starts_with(r'(\[\s*)?\{\s*["}/]'), _parse_json),
    (".dot .gv", looks_like_dot, parse_dot),
    (".gml", looks_like_gml, parse_gml),
    (".sndlib", looks_like_sndlib, parse_sndlib),
    (".brite", looks_like_brite, parse_brite),
    ("", looks_like_pajek, parse_pajek),
    ("", looks_like_repetita, parse_repetita),
    ("", looks_like_inet, parse_inet),
    (".intra", looks_like_rocketfuel, parse_rocketfuel),
)


def parse_topology_file(
    path: Path, data: bytes, weight: str | None, encoding: str | None = None
) -> Network:
    """Return a file's network. The format goes by the extension, or else by the content."""
    name, suffix = printable(path.stem) or "unnamed", path.suffix.lower()
    with blaming(str(path)):
        refuse_by_suffix(suffix)
        if is_workbook(data):
            return build_network(name, parse_workbook(data), weight, str(path))
        text = decode(data, str(path), encoding)
        if not text.strip():
            raise InputError("the file is empty")
        if suffix in (".yaml", ".yml") or _YAML_KEY.search(text):
            return _network_of_yaml(name, text, weight, str(path))
        by_suffix = (parse for suffixes, _, parse in _FORMATS if suffix in suffixes.split())
        by_text = (parse for _, recognises, parse in _FORMATS if recognises(text))
        parse = next(by_suffix, None) or next(by_text, _parse_table)
        return build_network(name, parse(text), weight, str(path))


def _network_of_yaml(name: str, text: str, weight: str | None, origin: str) -> Network:
    root = parse_tree(text)
    top = mapping_of(root, "the file") if is_mapping(root) else {}
    if "dps" in top:
        return build_network(name, parse_faucet(top), weight, origin)
    if is_mapping(top.get("topology")):
        name = name.removesuffix(".clab") or name
        return build_network(name, parse_containerlab(top), weight, origin)
    if "switches" not in map(str.lower, top):
        refuse_by_text(text)
    return parse_testbed(name, root, weight)
