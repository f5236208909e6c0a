"""Sends numbered UDP probes between hosts, and sees each one on every link that it crosses."""

from __future__ import annotations

import itertools
import selectors
import socket
import struct
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field

from sidestep.tables.errors import SidestepError
from sidestep.tables.hosts import Host, is_ipv6
from sidestep.tables.network import Arc

from . import linux
from .lab import Lab
from .topo import host_node, interface_name

_PORT = 4747
_MAGIC = b"sidestep-probe"
_PAYLOAD = struct.Struct(f"!{len(_MAGIC)}sQ")
_ETH_P_ALL = 3
_SOL_PACKET, _PACKET_STATISTICS = 263, 6
_numbers = itertools.count()  # never reused, so that a straggler is not taken for a new probe


@dataclass
class Probe:
    """What was seen of one packet. `source` and `destination` are hosts."""

    source: int
    destination: int
    entered: bool = False  # it left its host, so ARP was answered
    arcs: list[Arc] = field(default_factory=list)
    arrivals: int = 0


def address_pairs(source: Host, destination: Host) -> list[tuple[str, str]]:
    """Return the addresses to probe between, for each IP version that both have, IPv4 first."""
    return [*zip(source.ipv4[:1], destination.ipv4), *zip(source.ipv6[:1], destination.ipv6)]


class Wiretap(ExitStack):
    """A context manager. Probes are updated while `listen` runs."""

    def __init__(self, lab: Lab, prefer_ipv6: bool = False) -> None:
        super().__init__()
        self._prefer_ipv6 = prefer_ipv6
        self._network = network = lab.network
        self._probes: dict[int, Probe] = {}
        self._arc_into = {interface_name(arc.head, arc.head_port): arc for arc in network.arcs}
        self._selector = self.enter_context(selectors.DefaultSelector())
        self._last_seen = time.monotonic()
        # One socket for all switch ports keeps a packet's hops in their true order.
        self._tap = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(_ETH_P_ALL))
        self._watch(self._tap, None, buffer=128 << 20)
        self._sockets: dict[str, socket.socket] = {}  # by address
        for index, host in enumerate(network.hosts):
            for address in host.ipv4[:1] + host.ipv6[: lab.has_ipv6]:
                family = socket.AF_INET6 if is_ipv6(address) else socket.AF_INET
                sock = self._sockets[address] = lab.socket_on_host(index, socket.SOCK_DGRAM, family)
                self._watch(sock, index, buffer=4 << 20)
                sock.setsockopt(
                    socket.SOL_SOCKET, socket.SO_BINDTODEVICE, f"{host_node(index)}-eth0".encode()
                )
                sock.bind((address, _PORT))

    def _watch(self, sock: socket.socket, host: int | None, buffer: int) -> None:
        self.enter_context(sock)
        linux.enlarge_receive_buffer(sock, buffer)
        self._selector.register(sock, selectors.EVENT_READ, None if host is None else (host, sock))

    def send(self, source: int, destination: int) -> Probe:
        number = next(_numbers)
        probe = self._probes[number] = Probe(source, destination)
        hosts = self._network.hosts
        near, far = address_pairs(hosts[source], hosts[destination])[-self._prefer_ipv6]
        self._last_seen = time.monotonic()
        try:
            self._sockets[near].sendto(_PAYLOAD.pack(_MAGIC, number), (far, _PORT))
        except OSError as error:
            name = hosts[source].name
            raise SidestepError(f"host {name} cannot send a probe: {error.strerror}") from None
        return probe

    @property
    def quiet_for(self) -> float:
        """Seconds since a probe was last sent or seen anywhere."""
        return time.monotonic() - self._last_seen

    def listen(self, seconds: float, until: Callable[[], bool] = lambda: False) -> bool:
        """Take in packets for at most this long, and say whether `until` came true."""
        deadline = time.monotonic() + seconds
        while True:
            wait = min(0.005, max(0, deadline - time.monotonic()))
            for key, _ in self._selector.select(wait):
                if key.data is not None:
                    self._read_host(*key.data)
            self._read_tap()  # last, so that whatever has arrived has all its hops
            if until():
                return True
            if time.monotonic() >= deadline:
                return False

    def settle(self, probes: list[Probe], may_be_copied: bool = False) -> None:
        """Wait until each probe has arrived or is surely gone."""
        waiting = [probe for probe in probes if not probe.arrivals]
        if not self.listen(
            60,
            lambda: (
                self.quiet_for > 0.5
                or (not may_be_copied and all(probe.arrivals for probe in waiting))
            ),
        ):
            raise SidestepError("probes are still circling after a minute")
        _, missed = struct.unpack("II", self._tap.getsockopt(_SOL_PACKET, _PACKET_STATISTICS, 8))
        if missed:
            raise SidestepError(f"the capture missed {missed} frames, so its routes are not sure")

    def _read_tap(self) -> None:
        for _ in range(100_000):  # bounded, so that other traffic cannot hold us here
            try:
                frame, (interface, _, direction, *_) = self._tap.recvfrom(128, socket.MSG_DONTWAIT)
            except BlockingIOError:
                return
            probe = None if direction == socket.PACKET_OUTGOING else self._probe_in(frame)
            if probe and interface in self._arc_into:
                probe.arcs.append(self._arc_into[interface])
            elif probe:
                probe.entered = True

    def _read_host(self, host: int, sock: socket.socket) -> None:
        while True:
            try:
                probe = self._probe_in(sock.recv(128, socket.MSG_DONTWAIT))
            except BlockingIOError:
                return
            if probe and probe.destination == host:
                probe.arrivals += 1

    def _probe_in(self, data: bytes) -> Probe | None:
        start = data.find(_MAGIC)
        if start < 0 or len(data) < start + _PAYLOAD.size:
            return None
        self._last_seen = time.monotonic()
        return self._probes.get(_PAYLOAD.unpack_from(data, start)[1])
