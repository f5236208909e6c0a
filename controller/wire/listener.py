"""Accepts switches, and hands each connection to the runtime.

The runtimes' own servers do not bound their clients, and os-ken's never notices that one has left.
"""

from __future__ import annotations

import contextlib
import logging
import socket
import ssl
import time
from collections.abc import Callable
from typing import Any, NoReturn

from .channel import address_text
from .runtime import Datapath, ofproto
from .servers import serve_clients
from .tls import TlsStream, reason_of

log = logging.getLogger(__name__)

_MAX_CLIENTS = 2048
_HANDSHAKE_SECONDS = 10
_READ_BYTES = 1 << 16
_QUIET_SECONDS = 300  # a refused switch tries again and again


class _Connection:
    """Offers as much of a socket as the runtime uses, over plain TCP or TLS."""

    def __init__(self, client: socket.socket, stream: socket.socket | TlsStream) -> None:
        self._client, self._stream, self._unread = client, stream, bytearray()
        self.setsockopt, self.settimeout = client.setsockopt, client.settimeout
        self.sendall = stream.sendall
        self.first_bytes = b""
        self.is_overdue: Callable[[], bool] = lambda: False
        self.on_close: Callable[[], None] = lambda: None

    def recv(self, size: int) -> bytes:
        if self.is_overdue():
            return b""
        if not self._unread:  # the runtime asks for a header at a time
            self._unread += self._stream.recv(_READ_BYTES)
        data = bytes(self._unread[:size])
        del self._unread[:size]
        self.first_bytes = self.first_bytes or data
        return data

    def shutdown(self, how: int) -> None:
        self._client.shutdown(socket.SHUT_RDWR)  # half a connection is of no use

    def close(self) -> None:
        self.on_close()


class Listener:
    """Serves the OpenFlow port, and logs why a client was refused."""

    def __init__(self, server: socket.socket, tls: ssl.SSLContext | None) -> None:
        self._server, self._tls = server, tls
        self._refused: dict[tuple[str, str], float] = {}

    def serve(self) -> NoReturn:
        serve_clients(self._server, self._serve_one, _MAX_CLIENTS)

    def _serve_one(self, client: socket.socket, address: tuple[Any, ...]) -> None:
        stream: socket.socket | TlsStream = client
        try:
            # Sessions check on their switches, but nothing is sent to an unknown one.
            client.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            if self._tls:
                stream = TlsStream(self._tls, client)
                stream.handshake(_HANDSHAKE_SECONDS)
            self._converse(_Connection(client, stream), address)
        except ssl.SSLError as error:
            self._refuse(address, f"TLS failed: {reason_of(error)}")
        except OSError:
            pass  # it left, as port scanners do

    def _converse(self, connection: _Connection, address: tuple[Any, ...]) -> None:
        datapath = Datapath(connection, address)
        deadline = time.monotonic() + _HANDSHAKE_SECONDS

        def end() -> None:
            datapath.close()
            datapath.send(b"", close_socket=True)  # or the sending thread would wait for ever

        connection.is_overdue = lambda: datapath.state != "main" and time.monotonic() > deadline
        connection.on_close = end
        # The runtime's parsers raise whatever they run into, and the connection is over then.
        with contextlib.suppress(Exception):
            datapath.serve()
        if datapath.id is None and connection.first_bytes:
            self._refuse(address, _diagnosis(connection.first_bytes))

    def _refuse(self, address: tuple[Any, ...], reason: str) -> None:
        now, refused = time.monotonic(), self._refused
        if len(refused) > _MAX_CLIENTS:
            refused.clear()
        if now >= refused.get((address[0], reason), now):
            refused[address[0], reason] = now + _QUIET_SECONDS
            log.warning(f"refused a client at {address_text(address)}: {reason}")


def _diagnosis(first_bytes: bytes) -> str:
    if first_bytes.startswith(b"\x16\x03"):
        return "it speaks TLS, but the controller has no --certificate"
    if first_bytes[:2] == bytes([ofproto.OFP_VERSION, ofproto.OFPT_HELLO]):
        return "it did not finish the OpenFlow handshake"
    if first_bytes[1:2] == bytes([ofproto.OFPT_HELLO]):
        return "it does not speak OpenFlow 1.3; on Open vSwitch, set protocols=OpenFlow13"
    return "it does not speak OpenFlow"
