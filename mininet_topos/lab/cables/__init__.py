"""The lab's cables: veth pairs, shaped by netem where the kernel has it, or else by a relay."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from sidestep.mininet_topos.lab import linux, namespaces
from sidestep.mininet_topos.lab.processes import run
from sidestep.mininet_topos.topos.names import host_node, interface_name
from sidestep.mininet_topos.topos.network_topo import NetworkTopo
from sidestep.tables.errors import SidestepError
from sidestep.tables.model.network import Network
from sidestep.tables.model.shaping import Shaping

from .taps import Ends, TapCables

_MAX_MBITS = 1000  # Mininet shapes no faster link either


class Cables:
    """Builds the links and the hosts' cables, shapes them, and cuts and restores the links."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self.ends = [
            (interface_name(x.switch, x.port), interface_name(x.peer, x.peer_port))
            for x in network.links
        ]
        host_ends = (
            (interface_name(x.switch, x.port), f"{host_node(at)}-eth0")
            for at, x in enumerate(network.hosts)
        )
        shapings = [_effective(x.shaping) for x in network.links]
        shapings += (_effective(x.shaping) for x in network.hosts)
        self._shaped = {
            x: shaping for x, shaping in zip((*self.ends, *host_ends), shapings) if shaping
        }
        self._taps = TapCables(self._shaped) if self._shaped and not _has_netem() else None
        self.cut = self.silenced = frozenset[int]()

    @property
    def shaped_by(self) -> str:
        """What gives the cables their delay, bandwidth and loss, as the results name it."""
        if self._taps:
            return "relay"
        return "netem" if self._shaped else "nothing"

    def topo(self) -> NetworkTopo:
        """Return the Mininet topology, with tap devices for the cables that need the relay."""
        relayed = {"cls": self._taps.link_class()} if self._taps else {}

        class _LabTopo(NetworkTopo):
            def _options(self, shaping: Shaping) -> Mapping[str, object]:
                return relayed if _effective(shaping) else {}

        return _LabTopo(self._network)

    def start(self, mininet: Any) -> None:
        """Start shaping. This comes last, since Open vSwitch resets the queue of a new port."""
        if self._taps:
            return self._taps.start()
        commands = {}
        for ends, shaping in self._shaped.items():
            for name in ends:
                node, command = mininet[name.partition("-")[0]], _queue_command(name, shaping)
                if node.inNamespace:
                    run("mnexec", "-a", str(node.pid), "tc", *command.split())
                else:
                    commands[name] = command
        _change_queues(commands)

    def change(self, cut: frozenset[int], silenced: frozenset[int]) -> None:
        """Have exactly these links cut, and these drop everything while they keep their carrier."""
        commands: dict[str, str] = {}
        for link in sorted((cut ^ self.cut) | (silenced ^ self.silenced)):
            ends = self.ends[link]
            if self._taps and ends in self._shaped:
                self._taps.set_blocked(ends, link in cut or link in silenced)
            elif link in silenced - self.silenced:
                commands |= {x: f"qdisc replace dev {x} root pfifo limit 0" for x in ends}
            elif link in self.silenced - silenced:
                commands |= {x: _queue_command(x, self._shaped.get(ends)) for x in ends}
            if link in cut ^ self.cut:
                self._set_carrier(ends, link not in cut)
        self.cut, self.silenced = cut, silenced
        _change_queues(commands)

    def _set_carrier(self, ends: Ends, is_up: bool) -> None:
        if self._taps and ends in self._shaped:
            for name in ends:
                with namespaces.inside(name):
                    linux.set_running(name, is_up)
        else:
            # The other end loses its carrier. Setting it down too would stall the switches twice.
            with namespaces.inside(ends[0]):
                linux.set_interface_up(ends[0], is_up)


def _effective(shaping: Shaping) -> Shaping:
    """Return the shaping without a bandwidth that is too high to limit anything."""
    bw = shaping.bw if shaping.bw and shaping.bw <= _MAX_MBITS else None
    return Shaping(bw, shaping.delay_ms, shaping.loss, shaping.max_queue_size)


def _queue_command(interface: str, shaping: Shaping | None) -> str:
    if not shaping:
        return f"qdisc del dev {interface} root"
    words = [f"delay {round(shaping.delay_ms * 1000)}us loss {shaping.loss:f}%"]
    if shaping.bw:
        words.append(f"rate {max(round(shaping.bw * 1e6), 8)}bit")
    if shaping.max_queue_size:
        words.append(f"limit {shaping.max_queue_size}")
    return f"qdisc replace dev {interface} root netem {' '.join(words)}"


def _change_queues(by_interface: Mapping[str, str]) -> None:
    for namespace, names in namespaces.grouped(by_interface).items():
        with namespaces.inside(namespace):
            run("tc", "-batch", "-", stdin="".join(f"{by_interface[x]}\n" for x in names))


def _has_netem() -> bool:
    try:
        _change_queues({"lo": "qdisc add dev lo root netem\nqdisc del dev lo root"})
    except SidestepError:
        return False
    return True
