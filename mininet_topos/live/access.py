"""Decides who may use the live page. It runs as root, and any web page in the browser could try."""

from __future__ import annotations

import secrets
import socket
import time
from ipaddress import ip_address
from urllib.parse import urlsplit

from aiohttp import web

_RATES = {"GET": 50, "POST": 10}  # a second, from all clients together
_BURST_SECONDS = 3


class AccessControl:
    """Checks each request's token, `Host` and `Origin`, and limits the rate of requests."""

    def __init__(self, host: str) -> None:
        """`host` is the name or the address that the server was told to listen on."""
        self.token = secrets.token_urlsafe(18)
        own = socket.gethostname().lower()
        self._names = {"localhost", host.lower(), own, f"{own}.local"}
        self._busy_until = dict.fromkeys(_RATES, 0.0)

    def admit(self, request: web.Request) -> None:
        """Raise an HTTP error unless the request may go on.

        The token is checked first, so that a stranger uses up nothing of the presenter's rate.
        """
        given = request.query.get("token", "").encode(errors="replace")
        if not secrets.compare_digest(given, self.token.encode()):
            raise web.HTTPForbidden(text="open the whole address that the command printed")
        host = request.headers.get("Host", "")
        if not self._is_ours(host):
            raise web.HTTPForbidden(text="this server does not go by that name")
        if request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            raise web.HTTPForbidden(text="only the lab's own page may ask")
        kind, now = "POST" if request.method == "POST" else "GET", time.monotonic()
        if self._busy_until[kind] > now + _BURST_SECONDS:
            raise web.HTTPTooManyRequests(text="too many requests; wait a moment")
        self._busy_until[kind] = max(self._busy_until[kind], now) + 1 / _RATES[kind]

    def _is_ours(self, host: str) -> bool:
        """Say whether a `Host` header is one of our names, or an IP address.

        An attacker can point a name of their own at this machine (DNS rebinding), but not an
        address.
        """
        try:
            name = urlsplit(f"//{host}").hostname or ""
            return name in self._names or bool(ip_address(name))
        except ValueError:
            return False
