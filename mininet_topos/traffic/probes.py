"""Sends numbered UDP probes between hosts, and sees each one on every link that it crosses."""

from __future__ import annotations

import itertools
import selectors
import socket
import struct
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from functools import cache

from sidestep.mininet_topos.lab.running import Lab
from sidestep.mininet_topos.topos.names import host_node, interface_name
from sidestep.tables.errors import SidestepError
from sidestep.tables.model.network import Arc
from sidestep.tables.openflow.flooding import flood_id_in

from . import packet_sockets
from .flows import Pair
from .probe_frames import UDP_PORT, broadcast_frame, unicast_frame

_MAGIC = b"sidestep-probe"
_PAYLOAD = struct.Struct(f"!{len(_MAGIC)}sII")
_ENDING = _MAGIC[:4], _PAYLOAD.size
_numbers = itertools.count()  # never reused, so that a straggler is not taken for a new probe


@dataclass
class Probe:
    """What was seen of one packet. `source` and `destination` are hosts."""

    source: int
    destination: int
    entered_at: float | None = None  # when it reached its first switch
    arcs: list[Arc] = field(default_factory=list)  # the links that it crossed, in order
    arrivals: int = 0
    arrived_at: float | None = None  # the first copy
    is_broadcast: bool = False
    has_echo: bool = False  # the broadcast also came back to its sender

    @property
    def entered(self) -> bool:
        """Say whether it reached its first switch."""
        return self.entered_at is not None


@dataclass(frozen=True)
class Series:
    """Probes between pairs of hosts in turn, numbered from 0. Another process may send them."""

    number: int
    pairs: Sequence[Pair]
    hosts: _HostSockets
    prefer_ipv6: bool
    probes: dict[int, Probe] = field(default_factory=dict)

    def frame(self, index: int) -> bytes:
        """Return the bytes of the probe with this number."""
        near, far = (self.hosts.all[host] for host in self.pairs[index % len(self.pairs)])
        return unicast_frame(near, far, self.prefer_ipv6, _PAYLOAD.pack(_MAGIC, self.number, index))

    def send(self, index: int) -> None:
        self.hosts.send(self.pairs[index % len(self.pairs)][0], self.frame(index))

    def probe(self, index: int) -> Probe:
        """Return what has been seen of the probe with this number."""
        if index not in self.probes:
            self.probes[index] = Probe(*self.pairs[index % len(self.pairs)])
        return self.probes[index]


@dataclass(frozen=True)
class _Broadcast:  # one that was sent, with a probe for each of its receivers
    frame: bytes
    by_host: Mapping[int, Probe]
    by_flood_id: Mapping[int, list[Probe]]  # those that each copy serves


class _HostSockets:
    """A packet socket on each host. Closing one is slow, so they last as long as their lab."""

    def __init__(self, lab: Lab) -> None:
        self.all = lab.network.hosts
        self.sockets, self._sinks = [], []
        for index in range(len(self.all)):
            sock = lab.socket_on_host(index, socket.SOCK_RAW, socket.AF_PACKET)
            packet_sockets.configure_capture(sock, _ENDING, buffer=4 << 20)
            sock.bind((f"{host_node(index)}-eth0", packet_sockets.EVERY_PROTOCOL))
            self.sockets.append(sock)
            # Nobody reads it. Without it, the host would answer each probe with an ICMP error.
            family = socket.AF_INET6 if lab.has_ipv6 else socket.AF_INET
            sink = lab.socket_on_host(index, socket.SOCK_DGRAM, family)
            sink.bind(("", UDP_PORT))
            self._sinks.append(sink)

    def send(self, host: int, frame: bytes) -> None:
        try:
            self.sockets[host].send(frame)
        except OSError as error:
            name = self.all[host].name
            raise SidestepError(f"cannot send a probe from {name}: {error.strerror}") from None


_host_sockets_of = cache(_HostSockets)


class Prober(ExitStack):
    """Sends probes, and records where each is seen. It is a context manager.

    A `Probe` is filled in only while `listen` or `settle` runs.
    """

    def __init__(self, lab: Lab, prefer_ipv6: bool = False) -> None:
        super().__init__()
        self._prefer_ipv6, self._hosts = prefer_ipv6, _host_sockets_of(lab)
        self._network = network = lab.network
        self._series: dict[int, Series] = {}
        self._broadcasts: dict[int, _Broadcast] = {}
        self._arc_into = {interface_name(arc.head, arc.head_port): arc for arc in network.arcs}
        self._selector = self.enter_context(selectors.DefaultSelector())
        self._last_seen = time.monotonic()
        self._sniffer = self.enter_context(closing(packet_sockets.Sniffer(_ENDING)))
        for sock in self._sniffer.sockets:
            self._selector.register(sock, selectors.EVENT_READ)
        for index, sock in enumerate(self._hosts.sockets):
            self._selector.register(sock, selectors.EVENT_READ, (index, sock))

    def open_series(self, pairs: Sequence[Pair]) -> Series:
        """Return a new series, and record its probes until `close_series`."""
        series = Series(next(_numbers), pairs, self._hosts, self._prefer_ipv6)
        self._series[series.number] = series
        self._last_seen = time.monotonic()
        return series

    def close_series(self, series: Series) -> None:
        del self._series[series.number]

    def send(self, source: int, destination: int) -> Probe:
        """Send one probe between two hosts."""
        series = self.open_series([(source, destination)])
        series.send(0)
        return series.probe(0)

    def broadcast(self, source: int, flood_ids: Mapping[int, int]) -> Mapping[int, Probe]:
        """Send one broadcast, and return a probe for each host, the sender too.

        `flood_ids` has, by dpid, the number that marks the copy for each switch.
        """
        network, number = self._network, next(_numbers)
        by_host = {x: Probe(source, x, is_broadcast=True) for x in range(len(network.hosts))}
        by_flood_id: dict[int, list[Probe]] = {}
        for host, probe in zip(network.hosts, by_host.values()):
            flood_id = flood_ids.get(network.switches[host.switch].dpid, 0)
            by_flood_id.setdefault(flood_id, []).append(probe)
        payload = _PAYLOAD.pack(_MAGIC, number, 0)
        frame = broadcast_frame(network.hosts[source], self._prefer_ipv6, payload)
        self._broadcasts[number] = _Broadcast(frame, by_host, by_flood_id)
        self._last_seen = time.monotonic()
        self._hosts.send(source, frame)
        return by_host

    @property
    def idle_seconds(self) -> float:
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
            self._read_switch_ports()  # last, so that whatever has arrived has all its hops
            if until():
                return True
            if time.monotonic() >= deadline:
                return False

    def settle(self, probes: list[Probe], may_be_copied: bool = False) -> None:
        """Wait until each probe has arrived or is surely gone."""
        waiting = [probe for probe in probes if not probe.arrivals]
        delay = self._network.longest_delay

        def is_settled() -> bool:
            if self.idle_seconds > 0.5 + delay:
                return True
            return not may_be_copied and all(probe.arrivals for probe in waiting)

        if not self.listen(60 + 100 * delay, is_settled):
            raise SidestepError("probes are still circling after a minute")
        if missed := self._sniffer.frames_missed():
            raise SidestepError(f"the capture missed {missed} frames, so its routes are not sure")

    def _read_switch_ports(self) -> None:
        for frame in self._sniffer.frames(128):
            number, index = self._numbers_in(frame.data)
            arc, probes = self._arc_into.get(frame.interface), []
            if number in self._series:
                probes = [self._series[number].probe(index)]
            elif broadcast := self._broadcasts.get(number):
                copy_serves = broadcast.by_flood_id.get(flood_id_in(frame.data), [])
                probes = copy_serves if arc else list(broadcast.by_host.values())
            for probe in probes:
                if arc:
                    probe.arcs.append(arc)
                elif not probe.entered:
                    probe.entered_at = frame.time

    def _read_host(self, host: int, sock: socket.socket) -> None:
        """Count the probes that a host has received. One that was changed does not count."""
        for frame in packet_sockets.waiting_frames(sock, 128):
            number, index = self._numbers_in(frame.data)
            if series := self._series.get(number):
                probe, sent = series.probe(index), series.frame(index)
            elif broadcast := self._broadcasts.get(number):
                probe, sent = broadcast.by_host[host], broadcast.frame
            else:
                continue
            if probe.destination == host and frame.data == sent:
                probe.arrivals += 1
                probe.arrived_at = probe.arrived_at or frame.time

    def _numbers_in(self, data: bytes) -> tuple[int, int]:
        """Return a frame's series and its number in that, or -1 and 0 if it is no probe."""
        if not data[-_PAYLOAD.size :].startswith(_MAGIC) or len(data) < _PAYLOAD.size:
            return -1, 0
        self._last_seen = time.monotonic()
        _, number, index = _PAYLOAD.unpack(data[-_PAYLOAD.size :])
        return number, index
