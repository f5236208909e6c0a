"""What a scheme hands to the verifier."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from sidestep.tables.graphs.arborescences import Arborescence
from sidestep.tables.model.forwarding import Entries
from sidestep.tables.model.plan import Promise


@dataclass(frozen=True)
class Design:
    """A scheme's entries for one destination, and what a theorem promises of them, if any."""

    entries: Entries
    promise: Promise | None = None
    waypoints: tuple[int, ...] = ()
    trees: Sequence[Arborescence] = ()  # those that the entries follow, for the report to draw
