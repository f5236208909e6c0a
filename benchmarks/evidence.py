"""Checks a line of `sidestep classify --json` against the graph, with networkx alone."""

from __future__ import annotations

from itertools import combinations, product
from typing import Any

import networkx as nx

# Which branch sets must touch, and how many of those pairs may fail to.
_MINORS = {
    "K4": (list(combinations(range(4), 2)), 0),
    "K2,3": (list(product(range(2), range(2, 5))), 0),
    "K5-1": (list(combinations(range(5), 2)), 1),
    "K3,3-1": (list(product(range(3), range(3, 6))), 1),
    "K7-1": (list(combinations(range(7), 2)), 1),
    "K4,4-1": (list(product(range(4), range(4, 8))), 1),
}
_FORBIDDEN = {
    "touring": ("K4", "K2,3"),
    "destination": ("K5-1", "K3,3-1"),
    "source_destination": ("K7-1", "K4,4-1"),
}


def is_sound(graph: nx.Graph[str], report: dict[str, Any]) -> bool:
    return all(_supports(graph, model, report[model]) for model in _FORBIDDEN)


def _supports(graph: nx.Graph[str], model: str, finding: dict[str, Any]) -> bool:
    protected = finding.get("protected_destinations", [])
    is_outerplanar = "embedding" in finding and _is_uncrossed(graph, finding["embedding"])
    if not (is_outerplanar or all(_is_protected(graph, each, model) for each in protected)):
        return False
    if finding["verdict"] == "impossible":
        name = finding["minor"]
        return name in _FORBIDDEN[model] and _is_minor(graph, name, finding["branch_sets"])
    if finding["verdict"] == "possible":
        return is_outerplanar or set(protected) == set(graph)
    return bool(protected) is bool(finding["verdict"] == "sometimes")


def _is_uncrossed(graph: nx.Graph[str], circle: list[str]) -> bool:
    chords = [sorted(map(circle.index, edge)) for edge in graph.edges]
    crossed = any(a < c < b < d for (a, b), (c, d) in product(chords, chords))
    return sorted(circle) == sorted(graph) and not crossed


def _is_minor(graph: nx.Graph[str], name: str, sets: list[list[str]]) -> bool:
    pairs, allowed = _MINORS[name]
    apart = sum(not nx.cut_size(graph, sets[one], sets[other]) for one, other in pairs)
    is_disjoint = len(set().union(*sets)) == sum(map(len, sets))
    return (
        is_disjoint and apart <= allowed and all(nx.is_connected(graph.subgraph(x)) for x in sets)
    )


def _is_protected(graph: nx.Graph[str], destination: str, model: str) -> bool:
    distance = nx.single_source_shortest_path_length(graph, destination)
    nodes: Any
    for nodes in nx.biconnected_components(graph.subgraph(distance)):
        block = graph.subgraph(nodes)
        if model == "source_destination":
            inside_k33: Any = nx.isomorphism.GraphMatcher(nx.complete_bipartite_graph(3, 3), block)
            is_small = len(block) <= 5 or (len(block) == 6 and inside_k33.subgraph_is_monomorphic())
        else:
            is_small = len(block) <= 5 and block.number_of_edges() <= 8
        if not is_small:
            rest = nx.Graph(block.subgraph(nodes - {min(nodes, key=distance.__getitem__)}))
            rest.add_edges_from([("", node) for node in rest])
            if not nx.is_planar(rest):
                return False
    return True
