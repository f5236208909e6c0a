"""Parses the links that Ryu's `/v1.0/topology/links` and ONOS's `/onos/v1/links` return."""

from __future__ import annotations

import re
from typing import Any

from sidestep.tables.errors import InputError, at_line
from sidestep.tables.readers.attributes.numbers import dpid_of, port_of
from sidestep.tables.readers.parsed import Edge, ParsedTopology
from sidestep.tables.readers.syntax.json_tree import line_of, object_at, objects_in


def is_link_list(document: Any) -> bool:
    links = _links(document)
    first = links[0] if isinstance(links, list) and links else None
    return isinstance(first, dict) and isinstance(first.get("src"), dict)


def parse_link_list(document: Any) -> ParsedTopology:
    parsed = ParsedTopology(directed=True)
    switches: dict[str, tuple[str, int | None]] = {}  # the name and the dpid, by id
    for link in objects_in(_links(document), "links"):
        ends, line = [object_at(link, key) for key in ("src", "dst")], line_of(link)
        (near, port), (far, far_port) = (_end(end, line, switches) for end in ends)
        parsed.add_edge(Edge(near, far, object_at(link, "annotations"), line, (port, far_port)))
    for key in sorted(switches):
        name, dpid = switches[key]
        parsed.add_node(key, {"label": name}, 0, dpid)
    return parsed


def _links(document: Any) -> Any:
    return document.get("links") if isinstance(document, dict) else document


def _end(
    end: dict[str, Any], line: int, switches: dict[str, tuple[str, int | None]]
) -> tuple[str, int]:
    """Return the switch id and the port of one end of a link, and note the switch in `switches`."""
    if "dpid" in end:
        dpid, port = dpid_of(end["dpid"], line, 16), end.get("port_no")
        bridge = re.fullmatch(r"(.+)-eth\d+", str(end.get("name")))
        switches.setdefault(key := f"{dpid:016x}", (bridge[1] if bridge else key, dpid))
        return key, port_of(port, line, 16 if isinstance(port, str) else 10)
    if "device" not in end:
        raise InputError(f"{at_line(line)}an end of this link has no 'dpid' and no 'device'")
    key = str(end["device"])
    digits = key.removeprefix("of:")
    switches.setdefault(key, (digits, None if digits == key else dpid_of(digits, line, 16)))
    return key, port_of(re.sub(r"\A\[.*\]\((\d+)\)\Z", r"\1", str(end.get("port"))), line)
