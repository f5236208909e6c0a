"""The registry of schemes. A scheme computes one destination's rows and proves nothing."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from random import Random

from ..errors import InputError
from ..forwarding import Rows
from ..network import Network
from ..plan import Settings
from .auto import auto_rows
from .perfect import perfect_rows
from .shortest import shortest_rows


@dataclass(frozen=True)
class Scheme:
    build: Callable[[Network, int, Settings, Random], Rows]
    guarantees_target: bool = False  # a pair below `Settings.target` is then a failure to plan


SCHEMES = {
    "auto": Scheme(auto_rows, guarantees_target=True),
    "perfect": Scheme(perfect_rows),
    "shortest": Scheme(shortest_rows),
}
BASELINE = "shortest"  # routing without fast reroute, for comparisons


def scheme_named(name: str) -> Scheme:
    if name not in SCHEMES:
        raise InputError(f"there is no scheme {name!r}; choose from {', '.join(SCHEMES)}")
    return SCHEMES[name]
