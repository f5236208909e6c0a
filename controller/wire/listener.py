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
from typing import Any, NoReturn, Optional, Union

from sidestep.controller.process.repeats import RepeatFilter

from .addresses import address_text
from .runtime import Datapath, ofproto
from .servers import serve_clients
from .tls import TlsStream, reason_of

log = logging.getLogger(__name__)

_MAX_CLIENTS = 2048
_HANDSHAKE_SECONDS = 10
_READ_BYTES = 1 << 16

# Talks with a client, over its socket or TLS on that, and returns why it was refused, if it was.
Conversation = Callable[
    [socket.socket, Union[socket.socket, TlsStream], tuple[Any, ...]], Optional[str]
]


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
    """Serves a port that switches connect to, and logs why a client was refused."""

    def __init__(
        self, server: socket.socket, tls: ssl.SSLContext | None, converse: Conversation
    ) -> None:
        self._server, self._tls, self._converse = server, tls, converse
        self._logged = RepeatFilter()  # a refused switch tries again and again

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
            refusal = self._converse(client, stream, address)
        except ssl.SSLError as error:
            refusal = f"TLS failed: {reason_of(error)}"
        except OSError:
            return  # it left, as port scanners do
        if refusal and self._logged.admits((address[0], refusal)):
            log.warning(f"refused a client at {address_text(address)}: {refusal}")


def speak_openflow(
    client: socket.socket, stream: socket.socket | TlsStream, address: tuple[Any, ...]
) -> str | None:
    """Hand a connection to the runtime. This is the `Conversation` of the OpenFlow port."""
    connection = _Connection(client, stream)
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
        return _diagnosis(connection.first_bytes)
    return None


def _diagnosis(first_bytes: bytes) -> str:
    if first_bytes.startswith(b"\x16\x03"):
        return "it speaks TLS, but the controller has no --certificate"
    if first_bytes[:2] == bytes([ofproto.OFP_VERSION, ofproto.OFPT_HELLO]):
        return "it did not finish the OpenFlow handshake"
    if first_bytes[1:2] == bytes([ofproto.OFPT_HELLO]):
        return "it does not speak OpenFlow 1.3; on Open vSwitch, set protocols=OpenFlow13"
    return "it does not speak OpenFlow"
