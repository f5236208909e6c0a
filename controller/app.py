"""The Ryu application: a thin shell that passes events to the installer."""

from __future__ import annotations

import os
from functools import partial
from pathlib import Path
from typing import Any

from sidestep.tables.errors import SidestepError
from sidestep.tables.plan import Plan
from sidestep.tables.plan_file import load_plan

from . import runtime
from .installer import Installer, Request
from .messages import error_reason, to_message
from .runtime import handler, hub, ofp_event, ofproto


class Sidestep(runtime.App):
    """Installs `plan`, or under ryu-manager the plan file that SIDESTEP_PLAN names."""

    OFP_VERSIONS = (ofproto.OFP_VERSION,)

    def __init__(self, *args: Any, plan: Plan | None = None, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._installer = Installer(plan or _plan_from_environment(), partial(print, flush=True))

    @handler.set_ev_cls(
        ofp_event.EventOFPStateChange, [handler.MAIN_DISPATCHER, handler.DEAD_DISPATCHER]
    )
    def _on_state_change(self, event: Any) -> None:
        datapath = event.datapath
        if event.state == handler.DEAD_DISPATCHER:
            self._installer.disconnected(datapath)
        else:
            # Sending blocks while the switch is busy, and its answers must be read meanwhile.
            hub.spawn(_send, datapath, self._installer.connected(datapath, datapath.id))

    @handler.set_ev_cls(ofp_event.EventOFPBarrierReply, handler.MAIN_DISPATCHER)
    def _on_barrier_reply(self, event: Any) -> None:
        self._installer.barrier_answered(event.msg.datapath, event.msg.xid)

    @handler.set_ev_cls(ofp_event.EventOFPErrorMsg, handler.MAIN_DISPATCHER)
    def _on_error(self, event: Any) -> None:
        self._installer.rejected(event.msg.datapath, event.msg.xid, error_reason(event.msg))


def _send(datapath: Any, requests: dict[int, Request]) -> None:
    for xid, request in requests.items():
        message = to_message(datapath, request)
        message.set_xid(xid)
        if not datapath.send_msg(message):
            return


def _plan_from_environment() -> Plan:
    path = os.environ.get("SIDESTEP_PLAN")
    if not path:
        raise SystemExit("sidestep: set SIDESTEP_PLAN to the plan file")
    try:
        return load_plan(Path(path))
    except SidestepError as error:
        raise SystemExit(f"sidestep: {error}") from None
