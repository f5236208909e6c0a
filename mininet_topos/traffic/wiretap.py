"""Sends numbered UDP probes between hosts, and sees each one on every link that it crosses."""

from __future__ import annotations

import itertools
import selectors
import socket
import struct
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field

from sidestep.mininet_topos.lab.running import Lab
from sidestep.mininet_topos.topos.names import host_node, interface_name
from sidestep.tables.errors import SidestepError
from sidestep.tables.model.hosts import address_pairs, is_ipv6
from sidestep.tables.model.network import Arc

from . import packet_sockets

_PORT = 4747
_MAGIC = b"sidestep-probe"
_PAYLOAD = struct.Struct(f"!{len(_MAGIC)}sII")
_numbers = itertools.count()  # never reused, so that a straggler is not taken for a new probe


@dataclass
class Probe:
    """What was seen of one packet. `source` and `destination` are hosts."""

    source: int
    destination: int
    entered_at: float | None = None
    arcs: list[Arc] = field(default_factory=list)
    arrivals: int = 0
    arrived_at: float | None = None  # the first copy

    @property
    def entered(self) -> bool:
        """Say whether it left its host, so that ARP was answered."""
        return self.entered_at is not None


@dataclass(frozen=True)
class Series:
    """Probes between pairs of hosts in turn, numbered from 0. Another process may send them."""

    number: int
    pairs: Sequence[tuple[int, int]]
    routes: Sequence[tuple[socket.socket, str]]  # for each pair, its socket and the far address
    probes: dict[int, Probe] = field(default_factory=dict)

    def send(self, index: int) -> None:
        sock, address = self.routes[index % len(self.routes)]
        try:
            sock.sendto(_PAYLOAD.pack(_MAGIC, self.number, index), (address, _PORT))
        except OSError as error:
            raise SidestepError(f"cannot send a probe to {address}: {error.strerror}") from None

    def probe(self, index: int) -> Probe:
        if index not in self.probes:
            self.probes[index] = Probe(*self.pairs[index % len(self.pairs)])
        return self.probes[index]


class Wiretap(ExitStack):
    """A context manager. Probes are updated while `listen` runs."""

    def __init__(self, lab: Lab, prefer_ipv6: bool = False) -> None:
        super().__init__()
        self._prefer_ipv6 = prefer_ipv6
        self._network = network = lab.network
        self._series: dict[int, Series] = {}
        self._arc_into = {interface_name(arc.head, arc.head_port): arc for arc in network.arcs}
        self._selector = self.enter_context(selectors.DefaultSelector())
        self._last_seen = time.monotonic()
        self._tap = self.enter_context(packet_sockets.open_tap((_MAGIC[:4], _PAYLOAD.size)))
        self._selector.register(self._tap, selectors.EVENT_READ)
        self._sockets: dict[str, socket.socket] = {}  # by address
        for index, host in enumerate(network.hosts):
            for address in host.ipv4[:1] + host.ipv6[: lab.has_ipv6]:
                family = socket.AF_INET6 if is_ipv6(address) else socket.AF_INET
                sock = self._sockets[address] = lab.socket_on_host(index, socket.SOCK_DGRAM, family)
                packet_sockets.keep_times(self.enter_context(sock), buffer=4 << 20)
                self._selector.register(sock, selectors.EVENT_READ, (index, sock))
                sock.setsockopt(
                    socket.SOL_SOCKET, socket.SO_BINDTODEVICE, f"{host_node(index)}-eth0".encode()
                )
                sock.bind((address, _PORT))

    def open_series(self, pairs: Sequence[tuple[int, int]]) -> Series:
        hosts = self._network.hosts
        ends = [address_pairs(hosts[a], hosts[b])[-self._prefer_ipv6] for a, b in pairs]
        series = Series(next(_numbers), pairs, [(self._sockets[near], far) for near, far in ends])
        self._series[series.number] = series
        self._last_seen = time.monotonic()
        return series

    def send(self, source: int, destination: int) -> Probe:
        series = self.open_series([(source, destination)])
        series.send(0)
        return series.probe(0)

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
        if missed := packet_sockets.frames_missed(self._tap):
            raise SidestepError(f"the capture missed {missed} frames, so its routes are not sure")

    def _read_tap(self) -> None:
        for frame in packet_sockets.waiting_frames(self._tap, 128):
            probe = self._probe_in(frame.data)
            if probe and frame.interface in self._arc_into:
                probe.arcs.append(self._arc_into[frame.interface])
            elif probe and not probe.entered:
                probe.entered_at = frame.time

    def _read_host(self, host: int, sock: socket.socket) -> None:
        for frame in packet_sockets.waiting_frames(sock, 128):
            probe = self._probe_in(frame.data)
            if probe and probe.destination == host:
                probe.arrivals += 1
                probe.arrived_at = probe.arrived_at or frame.time

    def _probe_in(self, data: bytes) -> Probe | None:
        if not data[-_PAYLOAD.size :].startswith(_MAGIC) or len(data) < _PAYLOAD.size:
            return None
        self._last_seen = time.monotonic()
        _, number, index = _PAYLOAD.unpack(data[-_PAYLOAD.size :])
        return self._series[number].probe(index) if number in self._series else None
