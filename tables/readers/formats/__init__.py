"""Has one module for each format of topology file, and chooses among them."""

from __future__ import annotations

import re
import sys
from collections.abc import Callable
from pathlib import Path

from sidestep.tables.errors import InputError, error_prefix
from sidestep.tables.model.network import Network
from sidestep.tables.readers.building import build_network
from sidestep.tables.readers.names import printable
from sidestep.tables.readers.parsed import ParsedTopology
from sidestep.tables.readers.syntax.decoding import decode
from sidestep.tables.readers.syntax.json_tree import parse_json
from sidestep.tables.readers.syntax.xml_tree import parse_xml
from sidestep.tables.readers.syntax.yaml_tree import is_mapping, mapping_of, parse_tree

from .dot import parse_dot
from .edge_list import parse_edge_list
from .generated import looks_like_inet, parse_brite, parse_inet
from .gexf import is_xgmml, parse_gexf, parse_xgmml
from .gml import parse_gml
from .graphml import parse_graphml
from .node_link import parse_node_link
from .pajek import parse_pajek
from .repetita import parse_repetita
from .rocketfuel import parse_rocketfuel
from .sndlib import parse_sndlib, parse_sndlib_xml
from .testbed import parse_testbed
from .tools.containerlab import parse_containerlab
from .tools.controller_links import is_link_list, parse_link_list
from .tools.faucet import parse_faucet
from .tools.miniedit import is_miniedit, parse_miniedit
from .tools.p4 import is_p4, parse_p4
from .unsupported import REFUSED_SUFFIXES, refuse_by_text
from .workbook import is_workbook, parse_workbook

_DOT_START = r'(?i:[ \t]*(strict\s+)?(di)?graph\b\s*("[^"\n]*"|\w+)?\s*\{)'
# A router's name is a place and a number, with + for a space: San+Jose,+CA4062
_ROCKETFUEL_LINE = r"[ \t]*(?=\S{1,99},\+|\S{1,99}\s+\S{1,99},\+)\S+[ \t]+\S+[ \t]+[\d.]+[ \t]*$"
_YAML_KEY = re.compile(r"^(switches[ \t]*:([ \t]|$)|(dps|topology):[ \t]*$)", re.M | re.I)


def _parse_json(text: str) -> ParsedTopology:
    document = parse_json(text)
    if is_link_list(document):
        return parse_link_list(document)
    if is_miniedit(document):
        return parse_miniedit(document)
    return parse_p4(document) if is_p4(document) else parse_node_link(document)


def _parse_xml(text: str) -> ParsedTopology:
    root = parse_xml(text)
    others = {"network": parse_sndlib_xml, "gexf": parse_gexf}
    return parse_xgmml(root) if is_xgmml(root) else others.get(root.tag, parse_graphml)(root)


def _starts_with(pattern: str) -> Callable[[str], object]:
    return re.compile(rf"\s*(?:(?:#|//)[^\n]*\n\s*){{0,99}}(?:{pattern})", re.IGNORECASE).match


def _has_line(pattern: str, within: int = 10_000) -> Callable[[str], object]:
    """Return a test for a line that starts like this, among the text's first characters."""
    return lambda text: re.search(f"^{pattern}", text[:within], re.MULTILINE)


# Each format's extensions, how its text is recognised without one, and its parser.
_FORMATS: tuple[tuple[str, Callable[[str], object], Callable[[str], ParsedTopology]], ...] = (
    (".graphml .xml .gexf .xgmml", _starts_with(r"<[?!]|<(\w+:)?(graph|network|gexf)"), _parse_xml),
    (".json .mn .cyjs", _starts_with(r'(\[\s*)?\{\s*["}/]'), _parse_json),
    (".dot .gv", _has_line(_DOT_START), parse_dot),
    (".gml", _has_line(r"(?i:[ \t]*graph\s*\[)", within=sys.maxsize), parse_gml),
    (".sndlib", _has_line(r"(?i:\A\s*\?SNDlib|[ \t]*NODES\s*\()"), parse_sndlib),
    (".brite", re.compile(r"\s*Topology: *\( *\d+ Nodes").match, parse_brite),
    ("", _has_line(r"(?i:[ \t]*\*vertices\b)"), parse_pajek),
    ("", _has_line(r"NODES\b.{0,20}\n\s*label\s+x\s+y\b"), parse_repetita),
    ("", looks_like_inet, parse_inet),
    (".intra", _has_line(_ROCKETFUEL_LINE, within=100_000), parse_rocketfuel),
)


def parse_topology_file(
    path: Path, data: bytes, weight: str | None, encoding: str | None = None
) -> Network:
    """Return a file's network. The format goes by the extension, or else by the content."""
    name, suffix = printable(path.stem) or "unnamed", path.suffix.lower()
    with error_prefix(str(path)):
        if suffix in REFUSED_SUFFIXES:
            raise InputError(REFUSED_SUFFIXES[suffix])
        if is_workbook(data):
            return build_network(name, parse_workbook(data), weight, str(path))
        text = decode(data, str(path), encoding)
        if not text.strip():
            raise InputError("the file is empty")
        if suffix in (".yaml", ".yml") or _YAML_KEY.search(text):
            return _network_of_yaml(name, text, weight, str(path))
        by_suffix = (parse for suffixes, _, parse in _FORMATS if suffix in suffixes.split())
        by_text = (parse for _, recognises, parse in _FORMATS if recognises(text))
        parse = next(by_suffix, None) or next(by_text, parse_edge_list)
        if parse is parse_edge_list:
            refuse_by_text(text)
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
