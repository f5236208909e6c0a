"""Starts the application without ryu-manager, which os-ken no longer ships."""

from __future__ import annotations

import gc
import logging
import ssl
from typing import NoReturn

from sidestep.tables.model.plan import Plan

from .app import Sidestep
from .config import Config
from .planning.compiled import CompiledPlan
from .process.faults import run_for_ever
from .startup import Addresses, startup_from_options
from .wire import runtime
from .wire.addresses import parse_address
from .wire.listener import Listener, speak_openflow
from .wire.parser_cache import cache_parsers
from .wire.servers import listen

log = logging.getLogger(__name__)

# At the planner's threshold, a controller's garbage would pile up for a quarter of an hour.
_OBJECTS_BETWEEN_COLLECTIONS = 2000
_SIGNAL_SECONDS = 0.05  # the main thread wakes this often, for signals that another thread got


def serve(
    config: Config,
    plan: Plan | None,
    address: str,
    addresses: Addresses,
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
    startup = startup_from_options(config, compiled, server, addresses, tls)

    # Nothing starts before all is set up, since a running thread would keep an error from ending
    # the process.
    manager = runtime.app_manager.AppManager.get_instance()
    handshakes = manager.instantiate(runtime.ofp_handler.OFPHandler)
    application = manager.instantiate(Sidestep, startup=startup)
    # These would print a dump for each bad message. The listener reports the client instead.
    handshakes.logger.disabled = runtime.ofproto_parser.LOG.disabled = True
    task = "discovering the network"
    if plan:
        task = f"for the {len(plan.network.switches)} switches of {plan.network.name}"
    log.info(f"listening on {address}{' (TLS)' if tls else ''} with {runtime.NAME}, {task}")
    application.start()
    runtime.App.start(handshakes)  # its event loop, without its server
    runtime.hub.spawn(run_for_ever, "OpenFlow", Listener(server, tls, speak_openflow).serve)
    while True:
        runtime.hub.sleep(_SIGNAL_SECONDS)
