"""Parses the P4 tutorials' `topology.json`. A link is two ends, and perhaps a delay and a bw."""

from __future__ import annotations

import re
from typing import Any

from sidestep.tables.errors import InputError
from sidestep.tables.readers.parsed import Edge, ParsedTopology
from sidestep.tables.readers.syntax.json_tree import line_of, object_at

from .mininet_rules import add_switches


def is_p4(document: Any) -> bool:
    return (
        isinstance(document, dict)
        and {"switches", "links"} <= document.keys()
        and "nodes" not in document
    )


def parse_p4(document: dict[str, Any]) -> ParsedTopology:
    parsed = ParsedTopology(edges_are_links=True)
    switches = _named(document, "switches")
    add_switches(parsed, [(name, {}, line_of(x), None) for name, x in switches.items()])
    for name, host in _named(document, "hosts").items():
        parsed.add_host(name, host, line_of(host))
    links = document["links"]
    for number, link in enumerate(links if isinstance(links, list) else [None], start=1):
        if not isinstance(link, list) or len(link) < 2:
            raise InputError(f'link {number} is not a list such as ["s1-p1", "s2-p2"]')
        (near, port), (far, far_port) = (_end(str(end)) for end in link[:2])
        options = dict(zip(("delay", "bw"), link[2:]))
        if isinstance(options.get("delay"), dict):  # as p4-utils writes them
            options = options["delay"]
        if isinstance(options.get("delay"), (int, float)):
            options["delay"] = f"{options['delay']}ms"
        parsed.add_edge(Edge(near, far, options, 0, (port, far_port)))
    return parsed


def _named(document: dict[str, Any], key: str) -> dict[str, dict[str, Any]]:
    """Return the switches or the hosts by name. Older files only list the names."""
    if isinstance(listed := document.get(key), list) and all(isinstance(x, str) for x in listed):
        return {name: {} for name in listed}
    nodes = object_at(document, key)
    return {name: object_at(nodes, name) for name in nodes}


def _end(text: str) -> tuple[str, int | None]:
    found = re.fullmatch(r"(.+)-p([0-9]{1,9})", text)
    return (found[1], int(found[2])) if found else (text, None)
