"""What a frame that reaches the controller can tell."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple


class End(NamedTuple):
    dpid: int
    port: int


@dataclass(frozen=True)
class Sighting:
    """A host's frame."""

    mac: str
    address: str | None  # the sender's, as far as the frame shows
    is_claim: bool  # ARP and neighbour discovery claim an address; other packets may be routed
    sought: str | None  # the address that it asks for, or is sent to
