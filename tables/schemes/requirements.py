"""What schemes need of a network."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from sidestep.tables.graphs.cuts import Cuts
from sidestep.tables.model.distances import distances_to
from sidestep.tables.model.link_names import describe_links
from sidestep.tables.model.network import Network


@dataclass(frozen=True)
class Requirement:
    """What a scheme needs of a network, in words and as a test."""

    text: str
    problem: Callable[[Network], str | None]  # why a network falls short, if it does


def _weak_spot(network: Network) -> str | None:
    """Say why the network is not 2-edge-connected, if it is not."""
    if len(network.switches) == 1:
        return "there is only one switch"
    if apart := set(range(len(network.switches))) - distances_to(network, 0).keys():
        return f"{network.name_of(min(apart))} has no path to {network.name_of(0)}"
    cuts = Cuts(network, 0)
    bridges = [link for link in range(len(network.links)) if cuts.cut_off(1 << link)]
    return f"the link {describe_links(network, bridges[:1])} is a bridge" if bridges else None


ANY_NETWORK = Requirement("any network", lambda _: None)
TWO_CONNECTED = Requirement("a network with k of 2 or more", _weak_spot)
