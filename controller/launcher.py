"""Starts the application without ryu-manager, which os-ken no longer ships."""

from __future__ import annotations

import logging
import os
import signal
import socket
from importlib import import_module
from typing import NoReturn

from sidestep.tables.errors import InputError, SidestepError
from sidestep.tables.plan import Plan

from . import runtime
from .app import Sidestep

log = logging.getLogger(__name__)


def serve(plan: Plan, host: str, port: int) -> NoReturn:
    """Serve switches until SIGINT or SIGTERM ends the process. They keep their rules."""
    address = _usable_address(host, port)
    if hasattr(runtime.hub, "patch"):  # the runtimes that use eventlet
        runtime.hub.patch(thread=False)
    listener = f"{runtime.PACKAGE}.controller.ofp_handler"
    import_module(listener)  # registers the options set below
    runtime.CONF(args=[], default_config_files=[], default_config_dirs=[])
    runtime.CONF.set_override("ofp_listen_host", address)
    runtime.CONF.set_override("ofp_tcp_listen_port", port)

    # os-ken's threads cannot be stopped, and nothing here needs saving.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda *_: os._exit(0))
    manager = runtime.app_manager.AppManager.get_instance()
    manager.load_apps([listener, Sidestep.__module__])
    services = manager.instantiate_apps(plan=plan)
    log.info(
        f"listening on {host}:{port} with {runtime.NAME}, "
        f"for the {len(plan.network.switches)} switches of {plan.network.name}"
    )
    runtime.hub.joinall(services)
    log.error("the OpenFlow listener stopped")
    os._exit(2)


def _usable_address(host: str, port: int) -> str:
    """Bind once here: the runtimes only log a failure, and eventlet would share a busy port."""
    try:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        socket.create_server(address, family=family).close()
    except socket.gaierror as error:
        raise InputError(f"cannot listen on {host}:{port}: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"cannot listen on {host}:{port}: that is no host name") from None
    except OSError as error:
        raise SidestepError(
            f"cannot listen on {host}:{port}: {os.strerror(error.errno or 0)}"
        ) from None
    return str(address[0])
