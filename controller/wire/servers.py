"""Listening sockets, with a bound on the clients served at once."""

from __future__ import annotations

import os
import socket
from collections.abc import Callable
from typing import Any, NoReturn

from sidestep.controller.process.faults import log_fault
from sidestep.tables.errors import InputError, SidestepError

from .runtime import hub

Handler = Callable[[socket.socket, tuple[Any, ...]], None]


def listen(host: str, port: int) -> socket.socket:
    try:
        family, _, _, _, address = socket.getaddrinfo(host, port, 0, socket.SOCK_STREAM)[0]
        server = socket.socket(family, socket.SOCK_STREAM)
        server.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        server.bind(address)
        server.listen(1024)
    except socket.gaierror as error:
        raise InputError(f"cannot listen on {host}:{port}: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"cannot listen on {host}:{port}: that is no host name") from None
    except OSError as error:
        reason = os.strerror(error.errno or 0)
        raise SidestepError(f"cannot listen on {host}:{port}: {reason}") from None
    return server


def serve_clients(server: socket.socket, handle: Handler, most_clients: int) -> NoReturn:
    """Serve each client in a thread of its own. Those beyond the bound wait their turn."""
    room = hub.Semaphore(most_clients)

    def serve(client: socket.socket, address: tuple[Any, ...]) -> None:
        try:
            handle(client, address)
        except Exception as error:
            log_fault("serving a client", error)
        finally:
            client.close()
            room.release()

    while True:
        room.acquire()
        try:
            hub.spawn(serve, *server.accept())
        except (OSError, RuntimeError):  # out of files or threads, for now
            room.release()
            hub.sleep(0.1)
