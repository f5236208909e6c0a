"""Proves a table whose links have backup paths, by the dependencies between those paths.

A detour ends where the link that it replaces does, so a packet that arrives has passed every switch
of its failure-free route. Checking the waypoints on that route checks them under all failures.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache, partial

from sidestep.tables import limits
from sidestep.tables.graphs.cuts import CutOff, mask_of
from sidestep.tables.model.backup.paths import BackupPaths
from sidestep.tables.model.forwarding import Table
from sidestep.tables.model.network import Network
from sidestep.tables.model.walk import walk

from .counting import NOTHING_PROVED, LowerBound
from .exhaustive import CheckResult


class BackupPathProof:
    """Bounds what each source survives, and checks beyond that for a counterexample."""

    def __init__(self, network: Network, table: Table, backup: BackupPaths) -> None:
        self._network, self._table, self._backup = network, table, backup
        self._longest_path = max(map(len, backup.paths), default=0)
        self._steps = 0
        self.route = cache(partial(walk, network, table))  # with nothing failed

    def lower_bound(self, source: int) -> LowerBound:
        """Return what the weakest link of the source's route survives."""
        route = self.route(source)
        if not route.delivered:
            return NOTHING_PROVED
        survives = min(self._backup.survives[arc.link] for arc in route.arcs)
        return LowerBound(survives, self._hop_bound(len(route.hops), survives))

    def run(self, source: int, cut_off: CutOff, failures: int) -> CheckResult:
        """Look for a loss under exactly so many failures, given that fewer cause none."""
        network, table = self._network, self._table
        route, self._steps = self.route(source), 0
        if failures > self.lower_bound(source).survives:
            starts = [[arc.link] for arc in route.arcs] if failures else [[]]
            for chain in (each for start in starts for each in self._chains(start, failures)):
                packet, failed = walk(network, table, source, chain), mask_of(chain)
                self._steps += 4 * len(packet.hops)
                if packet.delivered or cut_off(failed) >> source & 1:
                    continue
                if source in table.reaching(network, chain):  # by way of the waypoints too
                    return CheckResult(failed, 0)
        return CheckResult(None, self._hop_bound(len(route.hops), failures))

    def _chains(self, chain: list[int], size: int) -> Iterator[list[int]]:
        """Yield the chains of dependencies of this size that may close, or outgrow the labels."""
        left, backup = size - len(chain), self._backup
        self._steps += 2
        limits.search_steps(size).check(self._steps)
        if not left:
            yield chain
            return
        earlier, reach = mask_of(chain), backup.dependencies.within(left)
        for link in backup.paths[chain[-1]]:
            may_trap = size > backup.depth or reach[link] & earlier or backup.survives[link] < left
            if may_trap and link not in chain:
                yield from self._chains([*chain, link], size)

    def _hop_bound(self, route_hops: int, failures: int) -> int:
        """Bound a walk's hops. On each leg of the route, failure n can be met 2^(n - 1) times."""
        detours = (len(self._table.waypoints) + 1) * ((1 << failures) - 1)
        return route_hops + detours * max(self._longest_path - 1, 0)
