"""Flows that hide a destination's table while it is being replaced.

An override sends a packet one hop nearer, whatever its in-port. They are added outward from the
destination and removed inward, so the nearer neighbours of an overridden switch are overridden
too. A packet follows one consistent table until it meets an override, and then only gets nearer.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container

from sidestep.controller.planning.tables import Tables
from sidestep.tables.model.distances import distances_to
from sidestep.tables.openflow.failover import highest_ttl
from sidestep.tables.openflow.guard_tag import Page
from sidestep.tables.openflow.pipeline import OVERRIDE_PRIORITY, Stage, destination_mark
from sidestep.tables.openflow.rules import Bucket, Fields, Flow, Group, Output, ToGroup

Wave = dict[int, list[Flow]]  # by dpid


def override_waves(
    tables: Tables,
    destinations: Container[int],
    failed: frozenset[int],
    taking_part: Container[int],
) -> list[Wave]:
    """Return the overrides for these switch numbers, nearest first, on the dpids taking part."""
    if tables.plan.settings.via:
        return []  # better to lose a packet than to let it pass its waypoints by
    network = tables.plan.network
    dpids = [switch.dpid for switch in network.switches]
    ttl = highest_ttl(tables.plan)
    waves: defaultdict[int, Wave] = defaultdict(dict)
    for root in tables.plan.tables:
        number = tables.routes.numbers[dpids[root]]
        if number not in destinations:
            continue
        unusable = failed | {
            arc.link
            for arc in network.arcs
            if arc.head != root and dpids[arc.head] not in taking_part
        }
        distance = distances_to(network, root, unusable)
        match: Fields = {"metadata": destination_mark(number)}
        # The guard is against a switch that drops out, and must not end a good route.
        guarding = Flow(
            Stage.UNTOUCHED, OVERRIDE_PRIORITY, match, Page().pushed(ttl), goto=Stage.FAILOVER
        )
        paging = Page().changed_to(Page(is_free=max(distance.values()) > ttl))
        for switch, hops in distance.items():
            buckets = tuple(
                Bucket(port, (*paging, Output(port)))
                for port, arc in network.ports[switch].items()
                if arc.link not in unusable and distance[arc.head] < hops
            )
            if buckets:
                flow = Flow(Stage.FAILOVER, OVERRIDE_PRIORITY, match, (ToGroup(Group(buckets)),))
                waves[hops].setdefault(dpids[switch], []).extend((guarding, flow))
    return [waves[hops] for hops in sorted(waves)]
