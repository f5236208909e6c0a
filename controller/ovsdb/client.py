"""Follows one database over one connection, by the protocol of RFC 7047. It never writes.

The `ovs` package frames and decodes the messages. Its own client, `Idl`, cannot take a connection
that a switch has opened.
"""

from __future__ import annotations

import codecs
import errno
import socket
import time
import warnings
from collections.abc import Iterator
from typing import Any
from uuid import UUID

import msgspec

from sidestep.controller.wire.runtime import hub
from sidestep.controller.wire.tls import TlsStream

from .records import TABLES, DatabaseRow, RootRow

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # it imports eventlet, which announces its own deprecation
    from ovs.db.data import Datum
    from ovs.db.error import Error as SchemaError
    from ovs.db.schema import TableSchema
    from ovs.jsonrpc import Connection, Message

_DATABASE = "Open_vSwitch"
_PAUSE_SECONDS = 0.25  # changes that follow each other sooner are reported together
# Silence is counted in pauses, so that a stall of our own is not held against the server.
_PAUSES_TO_ECHO, _PAUSES_TO_GIVE_UP = 20, 60
_MAX_BYTES = 16 << 20  # of one message, and of all rows; a port takes about 500
# What a message of the wrong shape raises.
_MALFORMED = (
    AttributeError,
    LookupError,
    RecursionError,
    SchemaError,
    TypeError,
    ValueError,
    msgspec.ValidationError,
)


class BadDatabase(Exception):
    """The other end is no database of Open vSwitch, or too large a one."""


class _Stream:
    """Offers as much of `ovs.stream.Stream` as a `Connection` uses."""

    name = "ovsdb"

    def __init__(self, stream: socket.socket | TlsStream) -> None:
        self._stream, self._decoder = stream, codecs.getincrementaldecoder("utf-8")()
        self.message_bytes = self.silent_pauses = 0

    def recv(self, size: int) -> tuple[int, bytes]:
        hub.sleep(0)  # the parser is slow, and under eventlet it would hold up the controller
        try:
            data = self._stream.recv(size)
        except socket.timeout:
            self.silent_pauses += 1
            return errno.EAGAIN, b""
        self.silent_pauses = 0
        self.message_bytes += len(data)
        if self.message_bytes > _MAX_BYTES:
            raise BadDatabase(f"it sends a message of over {_MAX_BYTES >> 20} MiB")
        # The package loses a character that is split between two reads.
        whole = self._decoder.decode(data).encode()
        return errno.EAGAIN if data and not whole else 0, whole

    def send(self, text: str) -> int:
        self._stream.sendall(text.encode())
        return len(text)

    def close(self) -> None:
        """Leave the socket to its owner."""


def follow_database(client: socket.socket, stream: socket.socket | TlsStream) -> Iterator[RootRow]:
    """Yield the database now and after each change, until the connection ends or falls silent."""
    client.settimeout(_PAUSE_SECONDS)
    try:
        yield from _Replica(stream).versions()
    except _MALFORMED:
        raise BadDatabase("it does not speak OVSDB") from None


class _Replica:
    """A copy of the columns that `TABLES` names."""

    def __init__(self, stream: socket.socket | TlsStream) -> None:
        self._stream = _Stream(stream)
        self._connection = Connection(self._stream)
        self._types: dict[str, dict[str, Any]] = {}  # by table and column
        self._rows: dict[str, dict[str, dict[str, Any]]] = {table: {} for table in TABLES}
        self._sizes: dict[tuple[str, str], int] = {}

    def versions(self) -> Iterator[RootRow]:
        self._use_schema(self._ask("get_schema", _DATABASE))
        wanted = {table: {"columns": list(types)} for table, types in self._types.items()}
        self._update(self._ask("monitor", _DATABASE, None, wanted))
        has_changed, due = True, 0.0
        while True:
            if has_changed and time.monotonic() >= due:
                if root := self._root():  # a new database has none
                    yield root
                has_changed, due = False, time.monotonic() + _PAUSE_SECONDS
            if (message := self._receive()) and message.method == "update":
                self._update(message.params[1])
                has_changed = True

    def _ask(self, method: str, *parameters: object) -> Any:
        request = Message.create_request(method, list(parameters))
        self._connection.send(request)
        while True:
            if (message := self._receive()) and not message.method and message.id == request.id:
                if message.type == Message.T_ERROR:
                    raise BadDatabase(f"it has no database {_DATABASE} that may be read")
                return message.result

    def _receive(self) -> Any:
        """Return the next message, or None after a pause. It answers and sends echo requests."""
        status, message = self._connection.recv()
        if status == errno.EPROTO:
            raise ValueError
        if status not in (0, errno.EAGAIN) or self._stream.silent_pauses >= _PAUSES_TO_GIVE_UP:
            raise ConnectionAbortedError(errno.ECONNABORTED, "It does not answer")
        if self._stream.silent_pauses == _PAUSES_TO_ECHO:
            self._connection.send(Message.create_request("echo", []))
        if message:
            self._stream.message_bytes = 0
            if message.type == Message.T_REQUEST and message.method == "echo":
                self._connection.send(Message.create_reply(message.params, message.id))
        return message

    def _use_schema(self, schema: Any) -> None:
        for table, row in TABLES.items():
            offered = schema["tables"][table]["columns"]
            ours = {x: offered[x] for x in row.__struct_fields__ if x in offered}
            columns = TableSchema.from_json({"columns": ours}, table).columns
            self._types[table] = {name: column.type for name, column in columns.items()}

    def _update(self, changes: Any) -> None:
        for table, types in self._types.items():
            for uuid, change in changes.get(table, {}).items():
                if (new := change.get("new")) is None:
                    del self._rows[table][uuid], self._sizes[table, uuid]
                else:
                    self._rows[table][uuid] = {x: _decoded(types[x], new[x]) for x in types}
                    self._sizes[table, uuid] = len(uuid) + len(str(new))
                hub.sleep(0)
        if sum(self._sizes.values()) > _MAX_BYTES:
            raise BadDatabase(f"its settings take over {_MAX_BYTES >> 20} MiB")

    def _root(self) -> RootRow | None:
        """Make the records, with each reference replaced by the record that it refers to."""
        records: dict[str, DatabaseRow] = {}
        for table, kind in TABLES.items():
            for uuid, row in self._rows[table].items():
                values = {name: _resolved(value, records) for name, value in row.items()}
                records[uuid] = msgspec.convert({**values, "uuid": uuid}, kind)
            hub.sleep(0)
        return next((each for each in records.values() if isinstance(each, RootRow)), None)


def _decoded(column_type: Any, json: Any) -> Any:
    value = Datum.from_json(column_type, json).to_python(lambda atom, _: atom)
    if isinstance(value, list) and column_type.is_optional():
        return value[0] if value else None
    return value


def _resolved(value: Any, records: dict[str, DatabaseRow]) -> Any:
    if isinstance(value, list):
        return [_resolved(each, records) for each in value]
    if isinstance(value, dict):
        return {key: _resolved(each, records) for key, each in value.items()}
    return records[str(value)] if isinstance(value, UUID) else value
