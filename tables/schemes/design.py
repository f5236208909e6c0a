"""What a scheme hands to the verifier."""

from __future__ import annotations

from dataclasses import dataclass

from ..forwarding import Rows
from ..plan import Promise


@dataclass(frozen=True)
class Design:
    rows: Rows
    promise: Promise | None = None
    waypoints: tuple[int, ...] = ()
