"""The import shim: the same names from Ryu or from its fork os-ken."""

from __future__ import annotations

import os
import sys
import warnings
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from sidestep.tables.errors import InputError, MissingPrerequisite

_PACKAGES = {"os-ken": "os_ken", "ryu": "ryu"}


def _choose() -> str:
    if "ryu.base.app_manager" in sys.modules:  # started by ryu-manager
        return "ryu"
    asked = os.environ.get("SIDESTEP_RUNTIME")
    if asked and asked not in _PACKAGES:
        raise InputError(f"SIDESTEP_RUNTIME is {asked!r}; it must be os-ken or ryu")
    for name in [asked] if asked else _PACKAGES:
        if find_spec(_PACKAGES[name]):
            return name
    raise MissingPrerequisite(
        f"{asked or 'os-ken'} is not installed for {sys.executable}; see docs/how-to/run-on-ryu.md"
    )


NAME = _choose()
PACKAGE = _PACKAGES[NAME]

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # eventlet announces its own deprecation
    if NAME == "ryu":
        # Ryu imports this name, which current eventlet no longer has.
        vars(import_module("eventlet.wsgi")).setdefault("ALREADY_HANDLED", object())
    # app_manager must come first, or the others hit an import cycle.
    app_manager: Any = import_module(f"{PACKAGE}.base.app_manager")
    hub: Any = import_module(f"{PACKAGE}.lib.hub")
    handler: Any = import_module(f"{PACKAGE}.controller.handler")
    ofp_event: Any = import_module(f"{PACKAGE}.controller.ofp_event")
    ofproto: Any = import_module(f"{PACKAGE}.ofproto.ofproto_v1_3")
    parser: Any = import_module(f"{PACKAGE}.ofproto.ofproto_v1_3_parser")
    ofproto_parser: Any = import_module(f"{PACKAGE}.ofproto.ofproto_parser")
    ofp_handler: Any = import_module(f"{PACKAGE}.controller.ofp_handler")
    Datapath: Any = import_module(f"{PACKAGE}.controller.controller").Datapath
    Event: Any = import_module(f"{PACKAGE}.controller.event").EventBase
    packet: Any = import_module(f"{PACKAGE}.lib.packet.packet")
    ethernet: Any = import_module(f"{PACKAGE}.lib.packet.ethernet")
    lldp: Any = import_module(f"{PACKAGE}.lib.packet.lldp")
    arp: Any = import_module(f"{PACKAGE}.lib.packet.arp")
    ipv4: Any = import_module(f"{PACKAGE}.lib.packet.ipv4")
    ipv6: Any = import_module(f"{PACKAGE}.lib.packet.ipv6")
    icmpv6: Any = import_module(f"{PACKAGE}.lib.packet.icmpv6")
    CONF: Any = import_module(f"{PACKAGE}.cfg").CONF

App: Any = app_manager.RyuApp if NAME == "ryu" else app_manager.OSKenApp

# With native threads, os-ken 3.1 to 4.2 take every exception for a thread's normal exit, and so
# end the thread without a word.
if hub.TaskExit is Exception:
    hub.TaskExit = type("TaskExit", (Exception,), {})
