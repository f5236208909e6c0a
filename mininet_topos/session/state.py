"""What has failed in a lab. Every change to a lab is a change from one such state to another."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

from sidestep.tables.model.link_names import describe_failures
from sidestep.tables.model.network import Network


@dataclass(frozen=True)
class State:
    """The failed links and switches, and whether the controller is down. By default all works."""

    cut: frozenset[int] = frozenset()  # links that have lost their carrier
    silenced: frozenset[int] = frozenset()  # links that drop everything and keep their carrier
    switches: frozenset[int] = frozenset()
    controller_down: bool = False
    restarts: int = 0  # of the controller, so far

    def with_failed(self, links: Iterable[int], silently: bool = False) -> State:
        """Return this state with these links failed too."""
        if silently:
            return replace(self, silenced=self.silenced.union(links))
        return replace(self, cut=self.cut.union(links))

    def with_restored(self, links: Iterable[int]) -> State:
        """Return this state with these links working again."""
        links = set(links)
        return replace(self, cut=self.cut - links, silenced=self.silenced - links)

    def with_all_restored(self) -> State:
        """Return this state with every link and switch working. The controller stays as it is."""
        return State(controller_down=self.controller_down, restarts=self.restarts)

    def with_restart(self) -> State:
        """Return this state with the controller started anew."""
        return replace(self, controller_down=False, restarts=self.restarts + 1)

    def without_carrier(self, network: Network) -> frozenset[int]:
        """Return the links that are cut, or belong to a failed switch."""
        return network.links_down(self.cut, self.switches)

    def failed_links(self, network: Network) -> frozenset[int]:
        """Return all links that carry nothing."""
        return self.without_carrier(network) | self.silenced

    def unnoticed(self, network: Network, bfd: bool) -> frozenset[int]:
        """Return the failed links that the switches take to be working."""
        return frozenset() if bfd else self.silenced - self.without_carrier(network)

    def describe(self, network: Network) -> str:
        """Name the failed links and switches."""
        return describe_failures(network, sorted(self.cut | self.silenced), sorted(self.switches))
