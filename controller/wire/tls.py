"""TLS for OpenFlow and OVSDB. A switch must show a certificate that the given CA signed."""

from __future__ import annotations

import contextlib
import socket
import ssl
import sys
import threading
import time
from pathlib import Path

from sidestep.tables.errors import InputError
from sidestep.tables.files import read_bytes

_READ_BYTES = 1 << 16


def server_context(certificate: Path, key: Path, authority: Path | None) -> ssl.SSLContext:
    """Read the files. Only ryu-manager can be run without an authority, and admits anyone then."""

    def refuse_passphrase() -> str:
        raise InputError(f"{key} is encrypted, and the controller cannot ask for a passphrase")

    for path in filter(None, (certificate, key, authority)):
        read_bytes(path)  # ssl's own error would not name the file
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    if sys.version_info >= (3, 10):
        context.minimum_version = ssl.TLSVersion.TLSv1_2
    else:  # ryu-manager's old eventlet turns that assignment into an endless recursion
        context.options |= ssl.OP_NO_TLSv1 | ssl.OP_NO_TLSv1_1
    context.num_tickets = 0
    try:
        context.load_cert_chain(certificate, key, refuse_passphrase)
    except ssl.SSLError as error:
        reason = reason_of(error) if error.reason else "they must be in PEM form"
        raise InputError(f"cannot use {certificate} with the key {key}: {reason}") from None
    if authority is None:
        return context
    context.verify_mode = ssl.CERT_REQUIRED
    try:
        context.load_verify_locations(authority)
    except ssl.SSLError:
        raise InputError(f"{authority} holds no certificate in PEM form") from None
    return context


def reason_of(error: ssl.SSLError) -> str:
    return str(getattr(error, "verify_message", None) or error.reason).lower().replace("_", " ")


class TlsStream:
    """A TLS connection that one thread can read while another writes, unlike `ssl.SSLSocket`."""

    def __init__(self, context: ssl.SSLContext, client: socket.socket) -> None:
        self._client, self._lock = client, threading.Lock()
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._tls = context.wrap_bio(self._incoming, self._outgoing, server_side=True)

    def handshake(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        self._client.settimeout(seconds)
        while True:
            try:
                return self._tls.do_handshake()
            except ssl.SSLWantReadError:
                pass
            finally:
                with contextlib.suppress(OSError):
                    self._client.sendall(self._outgoing.read())
            if time.monotonic() > deadline or not self._fill():
                raise ConnectionAbortedError

    def recv(self, size: int) -> bytes:
        while True:
            try:
                with self._lock:
                    return self._tls.read(size)
            except ssl.SSLWantReadError:
                if not self._fill():
                    return b""
            except ssl.SSLError:
                return b""

    def sendall(self, data: bytes) -> None:
        with self._lock:
            self._tls.write(data)
            records = self._outgoing.read()
        self._client.sendall(records)

    def _fill(self) -> bool:
        data = self._client.recv(_READ_BYTES)
        with self._lock:
            self._incoming.write(data)
        return bool(data)
