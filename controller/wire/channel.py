"""Sends to one switch without ever making the controller wait."""

from __future__ import annotations

import contextlib
import socket
from collections.abc import Mapping
from typing import Any

from sidestep.controller.process.faults import log_fault

from .addresses import address_text
from .encode import encode
from .messages import Request
from .runtime import hub

_MAX_WAITING = 4096  # batches; a switch that lets so many pile up has stopped reading
_CHUNK_BYTES = 1 << 14  # the switch starts on these while the rest is encoded


class DatapathChannel:
    """A `Channel` that queues requests, and encodes and sends them in a thread of its own."""

    def __init__(self, datapath: Any) -> None:
        self._datapath, self._outbox = datapath, hub.Queue()
        self._closed = False
        self.address = address_text(datapath.address)
        hub.spawn(self._pump)

    def send(self, requests: Mapping[int, Request]) -> None:
        if self._outbox.qsize() > _MAX_WAITING:
            self.close()
        if requests and not self._closed:
            self._outbox.put(requests)

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            self._outbox.put(None)
            with contextlib.suppress(OSError):
                self._datapath.socket.shutdown(socket.SHUT_RDWR)

    def _pump(self) -> None:
        try:
            while requests := self._outbox.get():
                data = bytearray()
                for xid, request in requests.items():
                    data += encode(xid, request)
                    if len(data) >= _CHUNK_BYTES:
                        self._datapath.send(data)
                        data = bytearray()
                        hub.sleep(0)  # or eventlet would send nothing until all is encoded
                if data:
                    self._datapath.send(data)
        except Exception as error:
            log_fault("sending to a switch", error)
        finally:
            self.close()
