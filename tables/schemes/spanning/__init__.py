"""The schemes of Chiesa et al., "Exploring the Limits of Static Resilient Routing".

All of them route on spanning arborescences. This module has the scheme `spanning`, which matches
only the destination and the in-port (Section 4.1 and Appendix B).
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from random import Random

from sidestep.tables.graphs.arborescences import Arborescence, owners_of
from sidestep.tables.graphs.flows import edge_connectivity
from sidestep.tables.graphs.products import as_product
from sidestep.tables.graphs.spanning import spanning_arborescences
from sidestep.tables.model.forwarding import FROM_HOST, Alternatives, Match, alternatives_over
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Settings
from sidestep.tables.schemes.design import Design
from sidestep.tables.schemes.entries import fewest_entries

from .circular import circular_entries, circular_promise, in_turn
from .clos import clos_entries
from .products import product_arborescences

ANY_NETWORK_UP_TO = 5  # the connectivity up to which k - 1 failures need no family


def spanning_design(network: Network, destination: int, settings: Settings, rng: Random) -> Design:
    """Route by a family's construction, or else by the theorem for the edge connectivity."""
    if design := family_design(network, destination):
        return design
    k = edge_connectivity(network)
    first = k - 1 if k > 4 else None  # every packet starts on it
    trees = spanning_arborescences(network, destination, rng, halves=k in (4, 5), favourite=first)
    if k in (4, 5):
        trees[1], trees[2] = trees[2], trees[1]  # the halves take turns
    entries = circular_entries(network, trees) if k <= 4 else _bouncing_entries(network, trees)
    theorem = {2: 1, 3: 1, 4: 4, 5: 6}.get(k, 7)
    failures = k - 1 if k <= ANY_NETWORK_UP_TO else k // 2
    promise = circular_promise(trees, failures, f"Chiesa et al., Theorem {theorem}")
    return Design(fewest_entries(entries), promise, trees=trees)


def family_design(network: Network, destination: int) -> Design | None:
    """Return entries that survive k - 1 failures, if the network is of a family that has such.

    They are kept one for each in-port, which is the form that the verifier can count on.
    """
    product, k = as_product(network), edge_connectivity(network)
    if product and (trees := product_arborescences(product, destination)):
        by_port = circular_entries(network, trees)
        entries = {Match(at, None if x == FROM_HOST else x): entry for at, x, entry in by_port}
        return Design(entries, trees=trees)
    clos = clos_entries(network, destination, k) if k > ANY_NETWORK_UP_TO else None
    return Design(clos) if clos else None


def _bouncing_entries(
    network: Network, trees: Sequence[Arborescence]
) -> Iterator[tuple[int, int, Alternatives]]:
    """Start on the last arborescence, and bounce from it into a circle of the others (Lemma 5)."""
    *circle, first = trees
    owners = owners_of(circle)
    for switch, in_port, entry in circular_entries(network, circle):
        if in_port != FROM_HOST:
            yield switch, in_port, entry
    entries = {
        switch: alternatives_over([arc]) + in_turn(circle, owners.get(arc.reverse_id, 0), switch)
        for switch, arc in first.items()
    }
    for switch, arc in first.items():
        yield switch, FROM_HOST, entries[switch]
        if arc.head in first:
            yield arc.head, arc.head_port, entries[arc.head]
