"""The public `SidestepTopo`. This file also serves as the argument of `mn --custom`."""

from __future__ import annotations

# Not relative, since mn runs this file as a script.
from sidestep.mininet_topos.topos.network_topo import NetworkTopo
from sidestep.tables.readers import network_of, read_source


class SidestepTopo(NetworkTopo):
    """A Mininet `Topo` for a TOPOLOGY or a plan file: `SidestepTopo("torus:3x3")`."""

    def build(self, *source: object) -> None:
        # mn splits its argument at commas, as in regular:4,20.
        super().build(network_of(read_source(",".join(map(str, source)))))


topos = {"sidestep": SidestepTopo}
