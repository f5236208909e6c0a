"""The Ryu application: a thin shell that passes events to the controller, in one thread."""

from __future__ import annotations

import signal
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from sidestep.tables.planner import warm_up
from sidestep.tables.schemes import BASELINE

from .core import Controller
from .planning.plan_source import Planners
from .planning.planner_process import PlannerProcess
from .reactive import ReactiveController
from .startup import Startup, startup_from_environment
from .status.endpoint import serve_status
from .status.logger import StatusLogger
from .wire import runtime
from .wire.channel import DatapathChannel
from .wire.decode import port_of, reply_of
from .wire.runtime import handler, hub, ofp_event, ofproto

_TICK_SECONDS = 0.01
_MAIN = handler.MAIN_DISPATCHER


class _Call(runtime.Event):
    """An event that has a function run in the application's thread."""

    def __init__(self, function: Callable[[], object]) -> None:
        self.function = function


class Sidestep(runtime.App):
    """Passes Ryu's events and the time to the `Controller`.

    Under ryu-manager, the SIDESTEP_ variables of docs/how-to/run-on-ryu.md configure it.
    """

    OFP_VERSIONS = (ofproto.OFP_VERSION,)

    def __init__(self, *args: Any, startup: Startup | None = None, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._startup = startup = startup or startup_from_environment()
        self._planners = PlannerProcess(self._post), PlannerProcess(self._post)
        logger = StatusLogger(self._announce)
        kind = ReactiveController if startup.config.reactive else Controller
        self._controller = kind(
            startup.config, startup.given, Planners(*self._planners), logger.after_cycle
        )
        self._monitor = self._controller.monitor
        self._channels: dict[Any, DatapathChannel] = {}
        self._must_reload = False
        self._needs_warm_up = startup.given is not None and not startup.config.static
        self._scheme = startup.config.settings.scheme
        signal.signal(signal.SIGHUP, lambda *_: setattr(self, "_must_reload", True))

    def start(self) -> None:
        super().start()
        for planner in self._planners:
            hub.spawn(planner.serve)
        if self._startup.given is None:  # discovery needs a plan as soon as a switch is there
            for planner, scheme in zip(self._planners, (self._scheme, BASELINE)):
                planner.submit(partial(warm_up, scheme), lambda _: None)
        hub.spawn(self._keep_time)
        if self._startup.status_server:
            hub.spawn(serve_status, self._startup.status_server, self._call_and_wait)

    @handler.set_ev_cls(_Call)
    def _on_call(self, event: _Call) -> None:
        event.function()

    @handler.set_ev_cls(ofp_event.EventOFPSwitchFeatures, handler.CONFIG_DISPATCHER)
    def _on_features(self, event: Any) -> None:
        event.msg.datapath.table_count = event.msg.n_tables

    @handler.set_ev_cls(ofp_event.EventOFPStateChange, [_MAIN, handler.DEAD_DISPATCHER])
    def _on_state_change(self, event: Any) -> None:
        datapath = event.datapath
        if event.state == _MAIN:
            channel = self._channels[datapath] = DatapathChannel(datapath)
            ports = map(port_of, list(datapath.ports.values()))
            self._monitor.on_connected(channel, datapath.id, ports, datapath.table_count)
        elif datapath in self._channels:
            self._monitor.on_disconnected(self._channels.pop(datapath))

    @handler.set_ev_cls(
        [
            ofp_event.EventOFPBarrierReply,
            ofp_event.EventOFPErrorMsg,
            ofp_event.EventOFPFlowStatsReply,
            ofp_event.EventOFPAggregateStatsReply,
            ofp_event.EventOFPGroupDescStatsReply,
            ofp_event.EventOFPGroupFeaturesStatsReply,
            ofp_event.EventOFPMeterConfigStatsReply,
            ofp_event.EventOFPMeterFeaturesStatsReply,
            ofp_event.EventOFPMeterStatsReply,
            ofp_event.EventOFPPortStatsReply,
            ofp_event.EventOFPRoleReply,
        ],
        _MAIN,
    )
    def _on_reply(self, event: Any) -> None:
        if channel := self._channels.get(event.msg.datapath):
            self._monitor.on_reply(channel, event.msg.xid, reply_of(event.msg))

    @handler.set_ev_cls(ofp_event.EventOFPPortStatus, _MAIN)
    def _on_port_status(self, event: Any) -> None:
        if channel := self._channels.get(event.msg.datapath):
            is_deleted = event.msg.reason == ofproto.OFPPR_DELETE
            self._controller.on_port_status(channel, port_of(event.msg.desc), is_deleted)

    @handler.set_ev_cls(ofp_event.EventOFPPacketIn, _MAIN)
    def _on_packet_in(self, event: Any) -> None:
        if channel := self._channels.get(event.msg.datapath):
            port = event.msg.match.get("in_port")
            self._monitor.on_packet_in(channel, port, event.msg.table_id, bytes(event.msg.data))

    def _announce(self, line: str) -> None:
        print(line, flush=True)
        if self._needs_warm_up:  # now, so that it delays neither the install nor a re-protection
            self._needs_warm_up = False
            self._planners[0].submit(partial(warm_up, self._scheme), lambda _: None)

    def _post(self, function: Callable[[], object]) -> None:
        self.send_event(self.name, _Call(function))

    def _call_and_wait(self, function: Callable[[Controller], Any]) -> Any:
        """Run a function in the controller's thread, from another, and return its result."""
        answer = hub.Queue()

        def call() -> None:
            result = None
            try:
                result = function(self._controller)
            finally:
                answer.put(result)

        self._post(call)
        return answer.get()

    def _keep_time(self) -> None:
        while True:
            hub.sleep(_TICK_SECONDS)
            if self._must_reload:
                self._must_reload = False
                self._call_and_wait(Controller.reload)
            self._call_and_wait(lambda controller: controller.tick(time.monotonic()))
