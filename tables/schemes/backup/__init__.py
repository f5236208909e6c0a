"""Backup paths: a packet is carried round each failed link, so it skips no switch of its route.

Parham, Foerster, Kosic and Schmid, "Maximally Resilient Replacement Paths for a Family of Product
Graphs".
"""

from __future__ import annotations

from random import Random

from sidestep.tables.errors import InputError
from sidestep.tables.graphs.products import as_product
from sidestep.tables.model.backup.dependencies import Dependencies
from sidestep.tables.model.backup.paths import MAX_LABELS, BackupPaths
from sidestep.tables.model.distances import distances_to, next_hops
from sidestep.tables.model.forwarding import FROM_HOST, UNTAGGED, Alternative, Entry, Match
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Settings
from sidestep.tables.schemes.design import Design

from .products import product_paths
from .search import searched_paths


def backup_paths(network: Network, settings: Settings) -> BackupPaths:
    """Return a backup path for each link: by construction on a product, and else by search."""
    product = as_product(network)
    paths = product_paths(product) if product else searched_paths(network, Random(settings.seed))
    # Labels that name two detours take far more rules, so they are used only where they must be.
    survives = len(Dependencies(paths).shortest_cycle) - 1
    return BackupPaths(tuple(paths), 1 if survives <= MAX_LABELS else 2)


def primary_design(network: Network, destination: int, settings: Settings, rng: Random) -> Design:
    """Route on shortest paths from waypoint to waypoint. The tag counts those still to come."""
    waypoints = tuple(map(network.switch_named, settings.via))
    if waypoints and (apart := set(waypoints) - distances_to(network, waypoints[0]).keys()):
        first, other = network.name_of(waypoints[0]), network.name_of(min(apart))
        raise InputError(f"no path joins the waypoints {first} and {other}")
    goals = [destination, *reversed(waypoints)]  # by tag
    toward = {goal: next_hops(network, goal) for goal in goals}
    if not all(goal == destination or goal in toward[destination] for goal in goals):
        return Design({}, waypoints=waypoints)

    def left_after(switch: int, tag: int) -> int:
        while tag and goals[tag] == switch:
            tag -= 1
        return tag

    entries: dict[Match, Entry] = {}
    for source in toward[destination]:
        match = Match(source, FROM_HOST if waypoints else None)
        tag = left_after(source, len(waypoints))
        while match not in entries and (match.switch, tag) != (destination, UNTAGGED):
            arc = toward[goals[tag]][match.switch]
            tag = left_after(arc.head, tag)
            entries[match] = (Alternative(arc.tail_port, tag),)
            match = Match(arc.head, tag=tag)
    return Design(entries, waypoints=waypoints)
