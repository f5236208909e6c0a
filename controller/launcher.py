"""Starts the application without ryu-manager, which os-ken no longer ships."""

from __future__ import annotations

import gc
import logging
import os
import signal
import ssl
from typing import NoReturn

from sidestep.tables.model.plan import Plan

from .app import Sidestep
from .config import Config
from .planning.compiled import CompiledPlan
from .startup import Startup, status_server
from .wire import runtime
from .wire.addresses import OPENFLOW_ADDRESS, parse_address
from .wire.listener import Listener
from .wire.parser_cache import cache_parsers
from .wire.servers import listen

log = logging.getLogger(__name__)

# At the planner's threshold, a controller's garbage would pile up for a quarter of an hour.
_OBJECTS_BETWEEN_COLLECTIONS = 2000


def serve(
    config: Config,
    plan: Plan | None,
    address: str = OPENFLOW_ADDRESS,
    status_address: str | None = None,
    tls: ssl.SSLContext | None = None,
) -> NoReturn:
    """Serve switches until SIGINT or SIGTERM ends the process. They keep their rules."""
    if hasattr(runtime.hub, "patch"):  # the runtimes that use eventlet
        runtime.hub.patch(thread=False)
    runtime.CONF(args=[], default_config_files=[], default_config_dirs=[])
    cache_parsers()
    compiled = CompiledPlan.of(plan) if plan else None
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    server = listen(*parse_address(address, "--listen"))
    startup = Startup(config, compiled, status_server(status_address, "--status"))
    # os-ken's threads cannot be stopped, and nothing here needs saving.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda *_: os._exit(0))

    manager = runtime.app_manager.AppManager.get_instance()
    handshakes = manager.instantiate(runtime.ofp_handler.OFPHandler)
    runtime.App.start(handshakes)  # its event loop, without its server
    # These would print a dump for each bad message. The listener reports the client instead.
    handshakes.logger.disabled = runtime.ofproto_parser.LOG.disabled = True
    manager.instantiate(Sidestep, startup=startup).start()
    task = "discovering the network"
    if plan:
        task = f"for the {len(plan.network.switches)} switches of {plan.network.name}"
    log.info(f"listening on {address}{' (TLS)' if tls else ''} with {runtime.NAME}, {task}")
    Listener(server, tls).serve()
