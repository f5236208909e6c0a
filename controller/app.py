"""The Ryu application: a thin shell that passes events to the controller, in one thread."""

from __future__ import annotations

import gc
import sys
import time
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial, wraps
from typing import Any

from sidestep.tables.planner import warm_up
from sidestep.tables.schemes import BASELINE

from .command_socket.server import open_command_socket, serve_commands
from .core import Controller
from .ovsdb.records import Origin, RootRow
from .ovsdb.sources import follow_local, serve_managed
from .planning.plan_source import Planners
from .planning.planner_process import PlannerProcess
from .process import signals
from .process.faults import FaultCounter, give_up, run_for_ever
from .process.output import flush_output, guard_output
from .reactive import ReactiveController
from .startup import Startup, exiting_on_errors, startup_from_environment
from .status.endpoint import serve_status
from .status.logger import StatusLogger
from .wire import runtime
from .wire.channel import DatapathChannel
from .wire.decode import port_of, reply_of
from .wire.runtime import handler, hub, ofp_event, ofproto

_TICK_SECONDS, _LONGEST_PAUSE_SECONDS = 0.01, 0.05
_MAIN = handler.MAIN_DISPATCHER

_Handler = Callable[["Sidestep", Any], None]


class _Call(runtime.Event):
    """An event that has a function run in the application's thread."""

    def __init__(self, function: Callable[[], object]) -> None:
        self.function = function


def _guarded(method: _Handler) -> _Handler:
    """Log the faults in handling a switch's event. They never end the process, or a host could."""

    @wraps(method)
    def guarded(self: Sidestep, event: Any) -> None:
        try:
            method(self, event)
        except Exception as error:
            self._event_faults.record(error)
            channel = self._channels.get(getattr(event, "msg", event).datapath)
            if channel and not isinstance(event, ofp_event.EventOFPPacketIn):
                channel.close()  # we may have lost track of the switch, so it must be read anew

    return guarded


class Sidestep(runtime.App):
    """Passes Ryu's events and the time to the `Controller`.

    Under ryu-manager, the SIDESTEP_ variables of docs/how-to/run-on-ryu.md configure it.
    """

    OFP_VERSIONS = (ofproto.OFP_VERSION,)

    def __init__(self, *args: Any, startup: Startup | None = None, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        signals.catch_reloads()
        signals.catch_stops()
        guard_output()
        self._planners = PlannerProcess(self._post), PlannerProcess(self._post)
        self._startup = startup or startup_from_environment()
        with nullcontext() if startup else exiting_on_errors():
            self._controller = self._new_controller()
        config = self._startup.config
        self._monitor = self._controller.monitor
        self._monitor.settings.set_up(self._startup.listening, is_discovering=not config.source)
        self._channels: dict[Any, DatapathChannel] = {}
        self._loop_faults = FaultCounter("the controller's loop")
        self._event_faults = FaultCounter("handling the switches' messages")
        self._needs_warm_up = self._startup.given is not None and not config.static
        self._tick_seconds = 0.0
        self._scheme = config.settings.scheme

    def _new_controller(self) -> Controller:
        config, logger = self._startup.config, StatusLogger(self._announce)
        kind = ReactiveController if config.reactive else Controller
        return kind(config, self._startup.given, Planners(*self._planners), logger.after_cycle)

    def start(self) -> None:
        # The first collections walk all imports and the plan. They would fall into the first
        # install, and could silence the master's heartbeat there.
        gc.freeze()
        super().start()
        startup = self._startup

        def spawn(work: str, function: Callable[..., object], *arguments: object) -> None:
            hub.spawn(run_for_ever, work, partial(function, *arguments))

        for planner in self._planners:
            spawn("planning", planner.serve)
        if startup.given is None:  # discovery needs a plan as soon as a switch is there
            for planner, scheme in zip(self._planners, (self._scheme, BASELINE)):
                planner.submit(partial(warm_up, scheme), lambda _: None)
        if startup.known_by and (server := open_command_socket(startup.known_by)):
            spawn("commands", serve_commands, server, {"forget": self._forget})
        if startup.ovsdb != "off":
            spawn("the local OVSDB", follow_local, startup.ovsdb, self._on_database)
        if server := startup.manager_server:
            spawn("remote OVSDB", serve_managed, server, startup.tls, self._on_database)
        spawn("the timers", self._keep_time)
        if startup.status_server:
            spawn("the status", serve_status, startup.status_server, self._call_and_wait)

    @handler.set_ev_cls(_Call)
    def _on_call(self, event: _Call) -> None:
        try:
            event.function()
        except Exception as error:
            self._loop_faults.record(error)
            if reason := self._loop_faults.repeating():
                give_up(reason)

    @handler.set_ev_cls(ofp_event.EventOFPSwitchFeatures, handler.CONFIG_DISPATCHER)
    @_guarded
    def _on_features(self, event: Any) -> None:
        event.msg.datapath.table_count = event.msg.n_tables

    @handler.set_ev_cls(ofp_event.EventOFPStateChange, [_MAIN, handler.DEAD_DISPATCHER])
    @_guarded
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
    @_guarded
    def _on_reply(self, event: Any) -> None:
        if channel := self._channels.get(event.msg.datapath):
            self._monitor.on_reply(channel, event.msg.xid, reply_of(event.msg))

    @handler.set_ev_cls(ofp_event.EventOFPPortStatus, _MAIN)
    @_guarded
    def _on_port_status(self, event: Any) -> None:
        if channel := self._channels.get(event.msg.datapath):
            is_deleted = event.msg.reason == ofproto.OFPPR_DELETE
            self._controller.on_port_status(channel, port_of(event.msg.desc), is_deleted)

    @handler.set_ev_cls(ofp_event.EventOFPPacketIn, _MAIN)
    @_guarded
    def _on_packet_in(self, event: Any) -> None:
        if channel := self._channels.get(event.msg.datapath):
            port = event.msg.match.get("in_port")
            self._monitor.on_packet_in(channel, port, event.msg.table_id, bytes(event.msg.data))

    def _announce(self, line: str) -> None:
        sys.stdout.write(f"{line}\n")
        if self._needs_warm_up:  # now, so that it delays neither the install nor a re-protection
            self._needs_warm_up = False
            self._planners[0].submit(partial(warm_up, self._scheme), lambda _: None)

    def _post(self, function: Callable[[], object]) -> None:
        self.send_event(self.name, _Call(function))

    def _call_and_wait(self, function: Callable[[Controller], Any]) -> Any:
        """Run a function in the controller's thread, from another. Return or raise what it does."""
        answer = hub.Queue()

        def call() -> None:
            try:
                answer.put((function(self._controller), None))
            except Exception as error:
                answer.put((None, error))

        self._post(call)
        result, error = answer.get()
        if error:
            raise error
        return result

    def _post_and_wait(self, function: Callable[[], object]) -> None:
        """Run a part of the controller's own work in its thread, where a fault counts."""
        done = hub.Queue()

        def call() -> None:
            try:
                function()
            finally:
                done.put(None)

        self._post(call)
        done.get()

    def _forget(self, name: str) -> object:
        return self._call_and_wait(lambda controller: controller.forget(name))

    def _on_database(self, origin: Origin, root: RootRow | None) -> None:
        self._post_and_wait(partial(self._monitor.settings.on_database, origin, root))

    def _keep_time(self) -> None:
        while True:
            # Switches' messages get as much time as the last tick took, or they would pile up.
            hub.sleep(min(max(self._tick_seconds, _TICK_SECONDS), _LONGEST_PAUSE_SECONDS))
            flush_output()
            if signals.take_reload():
                self._post_and_wait(self._controller.reload)
            self._post_and_wait(self._tick)

    def _tick(self) -> None:
        self._controller.fault = self._event_faults.repeating()
        self._monitor.settings.follow_switches()
        now = time.monotonic()
        self._controller.tick(now)
        self._tick_seconds = time.monotonic() - now
