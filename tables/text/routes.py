"""Puts pairs of switches and packets' walks into words."""

from __future__ import annotations

from collections.abc import Iterable

from sidestep.tables.model.hops import Outcome, Walk
from sidestep.tables.model.network import Arc, Network

from .phrases import counted

_ENDINGS = {
    Outcome.DELIVERED: "delivered at {switch} after {hops}",
    Outcome.DROPPED: "dropped at {switch}, which has no live port for it",
    Outcome.LOOPED: "loops from {switch} on, until its TTL runs out",
    Outcome.TOO_DEEP: "dropped at {switch}, where its detours need too many MPLS labels",
    Outcome.MISSED_WAYPOINT: "arrives at {switch} without passing its waypoints",
    Outcome.BLACKHOLED: "lost after {switch}, on a link that has failed unnoticed",
    Outcome.EXPIRED: "its TTL runs out at {switch} after {hops}",
}


def pair_text(network: Network, source: int, destination: int) -> str:
    """Return "A to B" for a source and a destination."""
    return f"{network.name_of(source)} to {network.name_of(destination)}"


def route(network: Network, source: int, arcs: Iterable[Arc]) -> list[str]:
    """Return the names of the switches that a walk visits, in order."""
    return [network.name_of(switch) for switch in (source, *(arc.head for arc in arcs))]


def route_text(network: Network, source: int, arcs: Iterable[Arc]) -> str:
    """Return a walk as "A > B > C"."""
    return " > ".join(route(network, source, arcs))


def ending_text(network: Network, walk: Walk) -> str:
    """Say where and why a walk ends."""
    last = route(network, walk.source, walk.arcs)[-1]
    return _ENDINGS[walk.outcome].format(switch=last, hops=counted(len(walk.hops), "hop"))
