"""Serves the live page, its stream of events, and its few actions."""

from __future__ import annotations

import asyncio
import logging
import socket
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress

import msgspec
from aiohttp import web
from aiohttp.http_exceptions import HttpProcessingError

from sidestep.tables.errors import InputError, SidestepError
from sidestep.web.bundling import full_screen_page

from .access import AccessControl
from .actions import Action
from .live_session import LiveSession

_MAX_BROWSERS, _MAX_BYTES = 32, 1024
_VIEW_SECONDS, _TIMEOUT_SECONDS = 0.03, 5
_RESENT_SECONDS = 2  # a bin is known only when all its packets are
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
}


def listen(host: str, port: int) -> socket.socket:
    """Return a socket that listens on this address."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except (OSError, UnicodeError) as error:
        raise SidestepError(f"cannot listen on {host}:{port}: {error}") from None


def serve(
    session: LiveSession, listener: socket.socket, host: str, on_address: Callable[[str], object]
) -> None:
    """Serve the page until Ctrl-C, or until the lab stops. `on_address` gets the page's URL."""
    access, (bound, port) = AccessControl(host), listener.getsockname()[:2]
    shown = f"[{host}]" if ":" in host else host
    if bound in ("0.0.0.0", "::"):
        shown = socket.gethostname()
    logging.getLogger("aiohttp.server").addFilter(_is_our_fault)

    async def run() -> None:
        application = _Routes(session, access).application()
        runner = web.AppRunner(application, access_log=None, shutdown_timeout=0.1)
        await runner.setup()
        try:
            await web.SockSite(runner, listener).start()
            on_address(f"http://{shown}:{port}/?token={access.token}")
            while not session.failure:
                await asyncio.sleep(0.2)
            raise SidestepError(session.failure)
        finally:
            await runner.cleanup()

    asyncio.run(run())


def _is_our_fault(record: logging.LogRecord) -> bool:
    """Say whether to log an error. A malformed request is no reason for a traceback."""
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))


class _Routes:
    def __init__(self, session: LiveSession, access: AccessControl) -> None:
        self._session, self._access, self._browsers = session, access, 0
        self._page = full_screen_page("live.html", ["strip.js", "groups.js", "live.js"])

    def application(self) -> web.Application:
        @web.middleware
        async def guard(
            request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
        ) -> web.StreamResponse:
            self._access.admit(request)
            try:
                return await handler(request)
            except (InputError, msgspec.DecodeError, ValueError) as error:
                raise web.HTTPBadRequest(text=str(error)[:200], headers=_HEADERS) from None
            except asyncio.TimeoutError:
                raise web.HTTPRequestTimeout(text="that took too long") from None

        application = web.Application(middlewares=[guard], client_max_size=_MAX_BYTES)
        application.router.add_get("/", self._home)
        application.router.add_get("/events", self._events)
        application.router.add_get("/groups", self._groups)
        application.router.add_post("/act", self._act)
        return application

    async def _home(self, _: web.Request) -> web.Response:
        return web.Response(text=self._page, content_type="text/html", headers=_HEADERS)

    async def _act(self, request: web.Request) -> web.Response:
        body = await asyncio.wait_for(request.read(), _TIMEOUT_SECONDS)
        self._session.act(msgspec.json.decode(body, type=Action))
        return web.Response(status=204)

    async def _groups(self, request: web.Request) -> web.Response:
        side, switch = (int(request.query.get(key, "0")) for key in ("side", "switch"))
        answer = asyncio.wrap_future(self._session.groups_of(side, switch))
        return web.json_response(await asyncio.wait_for(answer, _TIMEOUT_SECONDS), headers=_HEADERS)

    async def _events(self, request: web.Request) -> web.StreamResponse:
        """Stream views of the session as server-sent events.

        The first has all that a browser needs, so one that reconnects catches up.
        """
        if self._browsers >= _MAX_BROWSERS:
            raise web.HTTPServiceUnavailable(text="too many browsers are watching")
        response = web.StreamResponse(headers={**_HEADERS, "Content-Type": "text/event-stream"})
        view = {"setting": self._session.description(), **self._session.view(0)}
        self._browsers += 1
        try:
            with suppress(ConnectionError, asyncio.TimeoutError):
                await response.prepare(request)
                while True:
                    message, now = b"data: %s\n\n" % msgspec.json.encode(view), time.time()
                    await asyncio.wait_for(response.write(message), _TIMEOUT_SECONDS)
                    await asyncio.sleep(_VIEW_SECONDS)
                    view = self._session.view(now - _RESENT_SECONDS)
        finally:
            self._browsers -= 1
        return response
