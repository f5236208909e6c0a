"""Backup paths for any network: shortest ones, rerouted to break short cycles of dependencies.

In the search for a link's new path, each link that would close a short cycle costs more. One that
keeps closing a cycle costs more each time, until a longer path is cheaper.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from heapq import heappop, heappush
from random import Random

from sidestep.tables.graphs.flows import edge_connectivity
from sidestep.tables.model.backup.dependencies import Dependencies
from sidestep.tables.model.backup.paths import MAX_LABELS
from sidestep.tables.model.network import Network

Paths = list[tuple[int, ...]]

_LONGEST_USEFUL_CYCLE = 2 * MAX_LABELS + 1
_EFFORT = 3_000_000  # links looked at, for each length of cycle
_MAX_ROUNDS = 400
_PENALTY = 3


def searched_paths(network: Network, rng: Random) -> Paths:
    """Return, by link, the links of its path. Any path at all survives one failure."""
    paths = [_cheapest(network, link, {}) for link in range(len(network.links))]
    # The links of a smallest cut depend on each other. If it has two, the rest may do better.
    goal = min(max(edge_connectivity(network), 3), _LONGEST_USEFUL_CYCLE)
    for length in range(3, goal + 1):
        paths, is_reached = _without_shorter_cycles(network, paths, length, rng)
        if not is_reached:
            break
    return paths


def _without_shorter_cycles(
    network: Network, start: Paths, length: int, rng: Random
) -> tuple[Paths, bool]:
    """Return the best paths found, and whether all their cycles have this length or more."""
    paths, best, best_score = list(start), start, _score(start, length)
    users: list[set[int]] = [set() for _ in paths]
    for link, path in enumerate(paths):
        for each in path:
            users[each].add(link)
    history: list[Counter[int]] = [Counter() for _ in paths]
    effort = 0
    for _ in range(_MAX_ROUNDS):
        if not any(best_score[:-1]) or effort > _EFFORT:
            break
        for link in rng.sample(range(len(paths)), len(paths)):
            closing = _steps_back_to(link, users, length - 2)
            if on_cycle := closing.keys() & paths[link]:
                history[link].update(on_cycle)
                for each in paths[link]:
                    users[each].remove(link)
                factors = {x: 1 + count for x, count in history[link].items()}
                for each, steps in closing.items():
                    factors[each] = factors.get(each, 1) * (1 + _PENALTY * (length - 1 - steps))
                paths[link] = _cheapest(network, link, factors)
                for each in paths[link]:
                    users[each].add(link)
                effort += len(paths)
            effort += len(closing)
        if (score := _score(paths, length)) < best_score:
            best, best_score = list(paths), score
    return best, not any(best_score[:-1])


def _score(paths: Paths, length: int) -> list[int]:
    """Count the links on a cycle of each length that is too short, and then all the hops."""
    reach = map(Dependencies(paths).within, range(2, length))
    on_cycles = (sum(mask >> link & 1 for link, mask in enumerate(each)) for each in reach)
    return [*on_cycles, sum(map(len, paths))]


def _steps_back_to(link: int, users: list[set[int]], most: int) -> dict[int, int]:
    """Return the links that depend on this one within so many steps, with the fewest for each."""
    steps, layer = {link: 0}, {link}
    for count in range(1, most + 1):
        layer = set().union(*map(users.__getitem__, layer)) - steps.keys()
        steps.update(dict.fromkeys(layer, count))
    del steps[link]
    return steps


def _cheapest(network: Network, link: int, factors: Mapping[int, int]) -> tuple[int, ...]:
    """Return a path between the link's ends that avoids it, or none if it is a bridge."""
    start, goal = network.links[link].switch, network.links[link].peer
    heap: list[tuple[int, int, tuple[int, ...]]] = [(0, start, ())]
    reached = set()
    while heap:
        cost, switch, path = heappop(heap)
        if switch == goal:
            return path
        if switch not in reached:
            reached.add(switch)
            for arc in network.arcs_from(switch):
                if arc.link != link and arc.head not in reached:
                    step = network.costs[arc.link] * factors.get(arc.link, 1)
                    heappush(heap, (cost + step, arc.head, (*path, arc.link)))
    return ()
