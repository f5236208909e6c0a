"""What the controller asks of a file and of discovery alike."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Protocol

from sidestep.controller.switches.session import Session
from sidestep.controller.wire.sightings import End, Sighting
from sidestep.tables.model.network import Network
from sidestep.tables.openflow.rules import Flow


class Inventory(Protocol):
    learns: bool  # hosts
    discovers: bool  # switches and links

    def network(self) -> Network | None:
        """Return all that exists, working or not: the same object, until something changes."""

    def own_flows(self, network: Network, switch: int) -> Iterable[Flow]:
        """Return the flows that it needs on a switch to do its work."""

    def connected(self, session: Session) -> None: ...

    def first_read(self, session: Session) -> None: ...

    def heard(self, end: End, sender: End) -> None:
        """Take note of LLDP."""

    def admits(self, end: End, sighting: Sighting) -> bool:
        """Take note of a sender that its switch does not know there, and say whether it may be."""

    def overheard(self, end: End, sighting: Sighting) -> None:
        """Take note of a known host's address."""

    def saw_on_a_link(self, end: End, sighting: Sighting) -> None:
        """Take note of a broadcast that no switch can have sent."""

    def place_of(self, mac: str) -> End | None: ...

    def tidy(self) -> None:
        """Do what depends on time. It is called often."""

    def differences(self) -> list[str]:
        """Return what the operator should put right."""
