"""DUP-ALGO: at a failed link, one copy bounces while the packet moves to the next arborescence.

Section 7 and Appendix F of Chiesa et al., "Exploring the Limits of Static Resilient Routing". A
copy on the second half of the arborescences ends at its first failed link, so nothing loops.
"""

from __future__ import annotations

from random import Random

from sidestep.tables.graphs.arborescences import Arborescence, height_of, owners_of
from sidestep.tables.graphs.spanning import spanning_arborescences
from sidestep.tables.model.forwarding import Copies, Entry, Match, alternatives_over
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Promise, Settings
from sidestep.tables.schemes.design import Design


def duplicate_design(network: Network, destination: int, settings: Settings, rng: Random) -> Design:
    trees = spanning_arborescences(network, destination, rng, halves=True, favourite=0)
    k, half = len(trees), len(trees) // 2
    # With k odd, the one in neither half stands between the halves.
    trees = [*trees[:half], *trees[2 * half :], *trees[half : 2 * half]]
    owners = owners_of(trees)
    entries = {Match(switch): _entry(trees, owners, 0, switch) for switch in trees[0]}
    for index, tree in enumerate(trees):
        for arc in tree.values():
            if arc.head != destination and index > 0:
                entries[Match(arc.head, arc.head_port)] = _entry(trees, owners, index, arc.head)
    method = f"Chiesa et al., Theorem {42 if k % 2 else 24}"
    promise = Promise(k - 1, method, sum(map(height_of, trees)), failovers=k)
    return Design(entries, promise, trees=trees)


def _entry(trees: list[Arborescence], owners: dict[int, int], index: int, switch: int) -> Entry:
    """Return a switch's entry for the packets on one arborescence."""
    arc, last_to_copy = trees[index][switch], (len(trees) - 1) // 2
    if index > last_to_copy:
        return alternatives_over([arc])
    if index == last_to_copy:
        onward = list(range(index + 1, len(trees)))
    else:  # the next arborescence, and the one to bounce on if that is another
        onward = list(dict.fromkeys([index + 1, owners.get(arc.reverse_id, index + 1)]))
    entries = [_entry(trees, owners, each, switch) for each in onward]
    if len(entries) == 1:
        return (*alternatives_over([arc]), *entries[0])
    return (*alternatives_over([arc]), Copies(tuple(entries)))
