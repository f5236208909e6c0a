"""A paced TCP transfer between two hosts, and when its bytes arrived."""

from __future__ import annotations

import contextlib
import socket
import threading
import time
from collections.abc import Iterator

from sidestep.mininet_topos.lab.running import Lab
from sidestep.tables.errors import SidestepError
from sidestep.tables.model.hosts import address_pairs, is_ipv6

from .flows import TrafficFlow

_SO_MAX_PACING_RATE = 47
_CHUNK = bytes(1 << 14)


@contextlib.contextmanager
def transferring(
    lab: Lab, flow: TrafficFlow, prefer_ipv6: bool
) -> Iterator[list[tuple[float, int]]]:
    """Run a TCP transfer during a `with` block.

    It yields a list that grows by (time, bytes) whenever the receiver gets some.
    """
    source, destination = (lab.network.hosts[host] for host in (flow.source, flow.destination))
    pairs = address_pairs(source, destination)
    _, address = pairs[-1] if prefer_ipv6 else pairs[0]
    family = socket.AF_INET6 if is_ipv6(address) else socket.AF_INET
    received: list[tuple[float, int]] = []
    with (
        lab.socket_on_host(flow.destination, socket.SOCK_STREAM, family) as server,
        lab.socket_on_host(flow.source, socket.SOCK_STREAM, family) as sender,
    ):
        server.bind((address, 0))
        server.listen()
        bytes_a_second = int((flow.tcp_mbits or 0) * 125e3)
        sender.setsockopt(socket.SOL_SOCKET, _SO_MAX_PACING_RATE, bytes_a_second)
        sender.settimeout(10)
        try:
            sender.connect(server.getsockname())
        except OSError as error:
            ends = f"{source.name} to {destination.name}"
            raise SidestepError(f"TCP from {ends} cannot connect: {error}") from None
        sender.settimeout(None)
        receiver, _ = server.accept()

        def send() -> None:
            with contextlib.suppress(OSError):
                while True:
                    sender.sendall(_CHUNK)

        def receive() -> None:
            with contextlib.suppress(OSError):
                while data := receiver.recv(1 << 20):
                    received.append((time.time(), len(data)))

        threads = [threading.Thread(target=each, daemon=True) for each in (send, receive)]
        with receiver:
            for thread in threads:
                thread.start()
            try:
                yield received
            finally:
                for end in (sender, receiver):
                    # No lingering: bytes that are still queued must not reach the next trial.
                    end.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, b"\1\0\0\0\0\0\0\0")
                    with contextlib.suppress(OSError):
                        end.shutdown(socket.SHUT_RDWR)
                for thread in threads:
                    thread.join()
