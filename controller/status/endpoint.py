"""The read-only HTTP endpoint."""

from __future__ import annotations

import contextlib
import json
import socket
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any, NoReturn

import msgspec
from prometheus_client import CONTENT_TYPE_LATEST

from sidestep.controller.core import Controller
from sidestep.controller.wire.servers import serve_clients
from sidestep.tables.model.plan import Plan
from sidestep.tables.readers.formats.testbed import testbed_text
from sidestep.tables.storage.plan_file import encode_plan

from .document import status_of
from .metrics import metrics_text
from .operators_map import map_of, map_page

# Runs a function in the controller's thread, and returns its result.
Inspect = Callable[[Callable[[Controller], Any]], Any]

_MAX_CLIENTS = 32


def serve_status(server: socket.socket, inspect: Inspect) -> NoReturn:
    class _Handler(BaseHTTPRequestHandler):
        timeout = 5
        server_version, sys_version = "Sidestep", ""

        def do_GET(self) -> None:
            path = self.path.partition("?")[0]
            # Programs have always had JSON here.
            if path == "/" and "text/html" in self.headers.get("Accept", ""):
                self._send("text/html; charset=utf-8", map_page())
            elif path == "/map":
                self._send("application/json", json.dumps(inspect(map_of)).encode())
            elif path in ("/", "/status"):
                self._send("application/json", json.dumps(inspect(status_of), indent=2).encode())
            elif path == "/events":
                events = inspect(lambda controller: list(controller.history.events))
                self._send("application/json", json.dumps([x._asdict() for x in events]).encode())
            elif path == "/metrics":
                status, failures = inspect(lambda x: (status_of(x), x.history.failures()))
                self._send(CONTENT_TYPE_LATEST, metrics_text(status, failures))
            elif path == "/tables":
                self._send_tables()
            elif path != "/testbed.yaml":
                self.send_error(HTTPStatus.NOT_FOUND, "Try /, /status, /events or /metrics")
            elif network := inspect(lambda controller: controller.monitor.network):
                self._send("application/yaml", testbed_text(network).encode())
            else:
                self.send_error(HTTPStatus.SERVICE_UNAVAILABLE, "No switch has connected")

        def log_message(self, format: str, *args: Any) -> None:
            """Log nothing, since a line for each scrape would bury the log."""

        def _send_tables(self) -> None:
            if not (found := inspect(_tables_in_force)):
                self.send_error(HTTPStatus.SERVICE_UNAVAILABLE, "The switches hold no one plan now")
                return
            plan, failed = found
            body = {"failed_links": sorted(failed), "plan": msgspec.Raw(encode_plan(plan))}
            self._send("application/json", msgspec.json.encode(body))

        def _send(self, kind: str, body: bytes) -> None:
            self.send_response(HTTPStatus.OK)
            self.send_header("Content-Type", kind)
            self.send_header("Content-Length", str(len(body)))
            self.send_header("Cache-Control", "no-store")
            self.send_header("X-Content-Type-Options", "nosniff")
            self.end_headers()
            self.wfile.write(body)

    def handle(client: socket.socket, address: tuple[Any, ...]) -> None:
        with contextlib.suppress(OSError):
            _Handler(client, address, None)  # type: ignore[arg-type]

    serve_clients(server, handle, _MAX_CLIENTS)


def _tables_in_force(controller: Controller) -> tuple[Plan, frozenset[int]] | None:
    """Return the plan that all switches hold, with its links that are down or excluded."""
    if len(controller.updater.in_force) != 1:
        return None
    (compiled,) = controller.updater.in_force
    down = controller.monitor.links.matching(compiled.plan.network, lambda x: x.status.is_bad)
    return compiled.plan, down | compiled.excluded
