"""Reads and writes links' names: their two switches, with `SWITCH:PORT` for a parallel link."""

from __future__ import annotations

import logging
from collections.abc import Iterable

from sidestep.tables.errors import InputError

from .network import Network

log = logging.getLogger(__name__)


def link_ends(network: Network, link: int) -> tuple[str, str]:
    """Return the two words that `find_links` reads back as exactly this link."""
    found = network.links[link]
    near, far = network.name_of(found.switch), network.name_of(found.peer)
    if sum(arc.head == found.peer for arc in network.arcs_from(found.switch)) == 1:
        return near, far
    port = str(found.port)
    while f"{near}:{port}" in network.index_by_name:  # a switch's own name would win
        port = f"0{port}"
    return f"{near}:{port}", far


def describe_links(network: Network, links: Iterable[int]) -> str:
    """Return text such as "A -- B, B -- C", or "none"."""
    return ", ".join(" -- ".join(link_ends(network, link)) for link in links) or "none"


def describe_failures(
    network: Network, links: Iterable[int], switches: Iterable[int], groups: Iterable[str] = ()
) -> str:
    """Return text that names failed links, switches and shared-risk groups, or "none"."""
    parts = [f"switch {network.name_of(switch)}" for switch in switches]
    parts += (f"group {x} ({describe_links(network, network.links_in(x))})" for x in groups)
    parts += (describe_links(network, [link]) for link in links)
    return ", ".join(parts) or "none"


def find_links(network: Network, named: Iterable[tuple[str, str]]) -> list[int]:
    """Return one link for each pair of ends. A repeated pair takes the next parallel link."""
    choices = [(ends, links_between(network, *ends)) for ends in named]
    found: list[int] = []
    # Links named by port go first, so that a loose name cannot take them.
    for (near, far), links in sorted(choices, key=lambda choice: len(choice[1])):
        left = [link for link in links if link not in found]
        if not left:
            raise InputError(f"{near} -- {far} is named more often than it has links")
        found.append(left[0])
    for (near, far), links in dict(choices).items():
        still_up = [link for link in links if link not in found]
        if still_up:
            log.warning(
                f"{near} and {far} have parallel links, and these stay up: "
                f"{describe_links(network, still_up)}. Repeat the pair to take the next one."
            )
    return found


def links_between(network: Network, near: str, far: str) -> list[int]:
    """Return all links between two ends, each a `SWITCH` or `SWITCH:PORT`. There must be one."""
    switch, port = _end(network, near)
    peer, peer_port = _end(network, far)
    links = [
        arc.link
        for arc in network.arcs_from(switch)
        if arc.head == peer and port in (None, arc.tail_port) and peer_port in (None, arc.head_port)
    ]
    if not links:
        known = ", ".join(
            f"{network.name_of(arc.head)} (port {arc.tail_port})"
            for arc in network.arcs_from(switch)
        )
        raise InputError(
            f"there is no link between {near} and {far}; "
            f"{network.name_of(switch)} is linked to {known or 'nothing'}"
        )
    return links


def _end(network: Network, word: str) -> tuple[int, int | None]:
    name, _, port = word.rpartition(":")
    if word not in network.index_by_name and name and port.isdecimal():
        return network.switch_named(name), int(port)
    return network.switch_named(word), None


def link_json(network: Network, index: int) -> dict[str, object]:
    """Return a link as JSON output shows it."""
    link = network.links[index]
    return {
        "switch": network.name_of(link.switch),
        "port": link.port,
        "peer": network.name_of(link.peer),
        "peer_port": link.peer_port,
    }
