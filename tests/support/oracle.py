"""Plain, slow answers that share no logic with the code under test."""

from functools import lru_cache
from itertools import combinations

import networkx as nx


def graph_of(network, failed=()):
    graph = nx.MultiGraph()
    graph.add_nodes_from(range(len(network.switches)))
    graph.add_edges_from(
        (link.switch, link.peer) for index, link in enumerate(network.links) if index not in failed
    )
    return graph


@lru_cache(maxsize=1)
def _capacities(network):
    multigraph = graph_of(network)
    graph = nx.Graph(multigraph)
    for a, b in graph.edges:
        graph.edges[a, b]["capacity"] = multigraph.number_of_edges(a, b)
    return graph


def connectivity(network, source, destination):
    graph = _capacities(network)
    return nx.maximum_flow_value(graph, source, destination, flow_func=nx.flow.edmonds_karp)


def edge_connectivity(network):
    return min(connectivity(network, 0, other) for other in range(1, len(network.switches)))


def arriving_copies(network, table, source, failed):
    """Return the copies that arrive and those that are made. They must not loop."""
    live = {
        (a.tail, a.tail_port): (a.head, a.head_port) for a in network.arcs if a.link not in failed
    }

    def ports(switch, entry):
        for choice in entry:
            if hasattr(choice, "entries"):
                return [port for each in choice.entries for port in ports(switch, each)]
            if (switch, choice.port) in live:
                return [choice.port]
        return []

    packets, arrived, made = [(source, 0)], 0, 0
    for switch, in_port in packets:
        arrived += switch == table.destination
        entries = table.entries
        entry = entries.get((switch, in_port, None, 0)) or entries.get((switch, None, None, 0), ())
        packets += (live[switch, port] for port in ports(switch, entry))
        made += max(len(ports(switch, entry)) - 1, 0)
    return arrived, made


@lru_cache(maxsize=1)
def _cables(network):
    cables = {}
    for index, link in enumerate(network.links):
        cables[link.switch, link.port] = index, (link.peer, link.peer_port)
        cables[link.peer, link.peer_port] = index, (link.switch, link.port)
    return cables


def hops_to_arrive(network, table, source, failed, ttl=63):
    """Return the hops that the packet takes, or None if it is lost.

    The TTL counts from its first failover. That is exact for a table whose failure-free routes
    neither tag nor circle, and for any table whose walks are short.
    """
    cables = _cables(network)
    switch, in_port, tag, seen, counted = source, 0, 0, set(), 0
    while counted <= ttl:
        if switch == table.destination:
            return len(seen)
        if (switch, in_port, tag) in seen:
            return None
        seen.add((switch, in_port, tag))
        for port, sender in (in_port, source), (None, source), (in_port, None), (None, None):
            if (entry := table.entries.get((switch, port, sender, tag))) is not None:
                break
        for choice in entry or ():
            link, far_end = cables[switch, choice.port]
            if link not in failed:
                (switch, in_port), tag = far_end, choice.tag
                counted += bool(counted) or choice is not entry[0]
                break
        else:
            return None
    return None


def failure_sets(network, most):
    for size in range(most + 1):
        yield from combinations(range(len(network.links)), size)


def has_path(network, source, destination, failed):
    ends = [{x.switch, x.peer} for index, x in enumerate(network.links) if index not in failed]
    reached = {source}
    while more := [pair for pair in ends if len(pair & reached) == 1]:
        reached.update(*more)
    return destination in reached


def breaks(network, table, source, failed, ttl=63):
    lost = hops_to_arrive(network, table, source, failed, ttl) is None
    return lost and has_path(network, source, table.destination, failed)


def survives(network, table, source, most, ttl=63):
    """Return how many failures the pair survives, up to `most`, by trying every set."""
    for failed in failure_sets(network, most):
        if breaks(network, table, source, failed, ttl):
            return len(failed) - 1
    return most


def exposure(network, table, source, ttl=63):
    """Return whether the pair survives every switch, and the groups that it does not survive."""
    links = list(enumerate(network.links))
    switches = (
        {n for n, x in links if at in (x.switch, x.peer)} for at in range(len(network.switches))
    )
    names = sorted({name for link in network.links for name in link.risks})
    groups = {name: {n for n, x in links if name in x.risks} for name in names}
    return (
        not any(breaks(network, table, source, failed, ttl) for failed in switches),
        tuple(name for name in names if breaks(network, table, source, groups[name], ttl)),
    )
