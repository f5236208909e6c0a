"""The default scheme: shortest paths, repaired until each pair survives its target."""

from __future__ import annotations

from functools import partial
from random import Random

from sidestep.tables.graphs.flows import connectivity_to, edge_connectivity
from sidestep.tables.model.distances import costs_to
from sidestep.tables.model.forwarding import Table, Ttl
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Settings
from sidestep.tables.model.walk import walk

from .design import Design
from .locality.blocks import blockwise_rows
from .locality.perfectly import on_shortest_routes
from .search import searched_rows
from .spanning import ANY_NETWORK_UP_TO, family_design

_AFFORDABLE_WALKS = 100_000  # for one pair


def auto_design(network: Network, destination: int, settings: Settings, rng: Random) -> Design:
    searched = partial(searched_rows, network, destination, settings, rng)
    if settings.max_failures < Settings.max_failures:
        return Design(searched())
    if design := _construction(network, destination, settings):
        return design
    return Design(blockwise_rows(network, destination, on_shortest_routes, searched))


def _construction(network: Network, destination: int, settings: Settings) -> Design | None:
    """Return a family's rows where they prove more than the search, and are no worse."""
    k = edge_connectivity(network)
    if k <= ANY_NETWORK_UP_TO:
        return None
    target = max(map(settings.target, connectivity_to(network, destination).values()))
    design = family_design(network, destination) if target < k else None
    if design is None:
        return None
    table, cost = Table(destination, design.rows, Ttl.TURNS), costs_to(network, destination)
    routes = {source: walk(network, table, source).arcs for source in cost}
    if all(network.cost_of(route) == cost[source] for source, route in routes.items()):
        return design
    # Longer routes are a price worth paying only for a target that the search cannot reach.
    is_affordable = max(map(len, routes.values())) ** target <= _AFFORDABLE_WALKS
    return None if is_affordable or target < ANY_NETWORK_UP_TO else design
