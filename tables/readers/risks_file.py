"""Reads the file that `--risks` names, which lists shared-risk groups for some topology."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

from sidestep.tables.errors import InputError, error_prefix, on_line, unexpected
from sidestep.tables.files import read_bytes
from sidestep.tables.model.link_names import links_between
from sidestep.tables.model.network import Network

from .attributes.links import RISK_KEYS, group_names
from .formats.edge_list.columns import lines_of
from .formats.edge_list.headers import end_columns
from .names import printable
from .syntax.decoding import decode
from .syntax.yaml_tree import mapping_of, pairs_of, parse_tree

_Membership = tuple[int, str, str, list[str]]  # a line's number, a link's two ends, and its groups
_MAPPING = re.compile(r"\A\s*\{|^[^#\n]*:[ \t]*(\[|$)", re.MULTILINE)
_TITLES = *RISK_KEYS, "group", "groups"


def with_risks_from(network: Network, path: Path, encoding: str | None = None) -> Network:
    """Return the network with the file's groups. Two switches stand for all links between them."""
    data = read_bytes(path)
    groups: dict[str, list[int]] = {}
    with error_prefix(str(path)):
        text = decode(data, str(path), encoding)
        is_mapping = path.suffix.lower() in (".yaml", ".yml", ".json") or _MAPPING.search(text)
        for line, near, far, names in _of_mapping(text) if is_mapping else _of_table(text):
            links = on_line(line, links_between, network, printable(near), printable(far))
            for name in group_names(names):
                groups.setdefault(name, []).extend(links)
        if not groups:
            raise InputError(
                "it names no group; write lines such as `A,B,duct` or `duct: [[A, B]]`"
            )
    return network.with_groups(groups)


def _of_mapping(text: str) -> Iterator[_Membership]:
    """Read YAML or JSON that maps each group to its links."""
    for name, node in mapping_of(parse_tree(text), "a file of risks").items():
        for link in pairs_of(node, "a group is a list of links, such as [[A, B], [A, C]]"):
            yield *link, [name]


def _of_table(text: str) -> Iterator[_Membership]:
    """Read lines that each have a link's two ends and its groups."""
    lines, ends, titled = list(lines_of(text)), (0, 1), []
    separator = lines[0].separators[0] if lines else ","
    if ";" in separator and "," in lines[0].text.partition(";")[0]:
        separator = ","  # as in `A,B,duct;bridge`
    titles = lines[0].fields(separator) if lines else []
    if found := end_columns(titles):
        titled = [at for at, title in enumerate(titles) if title.casefold() in _TITLES]
        if titled:
            ends, lines = found, lines[1:]
    for line in lines:
        fields = line.fields(separator)
        if len(fields) <= max(ends) or not (titled or fields[2:]):
            expected = "two switches and their link's groups"
            raise unexpected(line.number, expected, line.text.strip()[:60])
        rest = range(len(titles) if titled else 2, len(fields))
        names = [field for at, field in enumerate(fields) if at in titled or at in rest]
        yield line.number, fields[ends[0]], fields[ends[1]], names
