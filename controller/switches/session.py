"""The OpenFlow session with one switch, for as long as one connection lasts."""

from __future__ import annotations

import logging
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import partial
from itertools import count

from sidestep.controller.clock import Clock
from sidestep.controller.wire import messages
from sidestep.controller.wire.messages import (
    Channel,
    ErrorReply,
    Query,
    Reply,
    Request,
    RoleMessage,
)
from sidestep.tables.openflow.flooding import METER_IDS
from sidestep.tables.openflow.rules import Flow, Group, uses_extensions

from .counters import COUNTER_QUERIES, DropCounters
from .features import SwitchFeatures
from .foreign import COUNTING_QUERIES, ForeignFlowReader
from .installed import InstalledRules
from .port_table import ByteCount, PortTable
from .role_state import RoleState

log = logging.getLogger(__name__)

_REJECTIONS_SHOWN = 5  # for each switch; one missing feature can reject thousands of rules
_TIMEOUT_SECONDS = 10
_BATCH_SECONDS = 300  # for a switch that answers all but the end of a batch
_SLOWEST_RULES_PER_SECOND = 100
_LAG_SECONDS = 0.5
_MAX_RULES_READ = 1_000_000
_NOT_COUNTED = 2**64 - 1


class SessionState(Enum):
    """What a session is waiting for. It starts as NEW, and returns to IDLE after each batch."""

    NEW = auto()  # nothing has been asked yet
    HANDSHAKE = auto()  # it asks whether the switch has controller roles
    READING = auto()  # it reads the rules, because we do not know them
    IDLE = auto()
    WRITING = auto()  # it changes the rules
    POLLING = auto()  # it reads the counters, once a second
    AUDITING = auto()  # it reads the rules again, in case others have changed them


@dataclass
class _Batch:
    """Requests that were sent together. The last is a barrier, whose reply ends the batch."""

    requests: dict[int, Request]  # by transaction id
    then: Callable[[], None] | None
    deadline: float


@dataclass
class _Answers:
    """What the switch has said of its rules so far."""

    groups: dict[int, Group] = field(default_factory=dict)
    ours: list[Flow] = field(default_factory=list)
    rates: dict[int, int] = field(default_factory=dict)  # of the meters
    flow_count: int | None = None


class SwitchSession:
    """Reads and writes one switch's rules, with at most one batch of requests under way."""

    def __init__(
        self, dpid: int, channel: Channel, ports: PortTable, table_count: int, clock: Clock
    ) -> None:
        self.dpid, self.channel, self.ports, self._clock = dpid, channel, ports, clock
        self.label = f"dpid {dpid:016x}"
        self.state = SessionState.NEW
        self.features = SwitchFeatures(table_count)
        self.role = RoleState()
        self.counters = DropCounters()
        self.rules: InstalledRules | None = None  # replaced only if a reading finds other rules
        self.needs_reading = True  # the switch may hold other rules than those
        self.rejected = 0  # rules, since the last reading
        self.rejected_tables: set[int] = set()  # those in which it has rejected flows since then
        self.foreign = ForeignFlowReader(clock)
        self.read_at = self._answered_at = 0.0
        # The switch has done all that was asked until this time, and we have had all that it sent
        # before it answered. A timeout that waits for this blames nobody for the controller's lag.
        self.caught_up_to = -1.0
        self.probed_at = self.caught_up_to  # when its ports were last told to send LLDP probes
        self._xids = count()
        self._unanswered: deque[tuple[int, float]] = deque()  # barriers and role requests
        self._counters_asked_at = -1.0
        self._admitted_asked_for: dict[int, int] = {}  # ports, by transaction id
        self._batch: _Batch | None = None
        self._answers = _Answers()

    @property
    def is_busy(self) -> bool:
        return self._batch is not None

    @property
    def is_ready(self) -> bool:
        """Whether its rules are known, and a batch may be sent now."""
        return not self.is_busy and not self.needs_reading

    @property
    def is_writing(self) -> bool:
        return self.state is SessionState.WRITING

    @property
    def is_reading(self) -> bool:
        return self.state in (SessionState.READING, SessionState.AUDITING)

    @property
    def rules_are_unknown(self) -> bool:
        return self.needs_reading or self.state is SessionState.READING

    @property
    def is_lagging(self) -> bool:
        return self.lag > _LAG_SECONDS

    @property
    def lag(self) -> float:
        """For how many seconds the switch has been quiet while it owed an answer."""
        if not self._unanswered:
            return 0
        return self._clock.now - max(self._unanswered[0][1], self._answered_at)

    @property
    def has_timed_out(self) -> bool:
        """Whether it has been quiet for too long. A late answer may be our own fault."""
        if self._batch is None:
            return self.lag > _TIMEOUT_SECONDS
        patience = _TIMEOUT_SECONDS + len(self._batch.requests) / _SLOWEST_RULES_PER_SECOND
        return self.lag > patience or self._clock.now > self._batch.deadline

    def holds(self, flow: Flow) -> bool:
        return self.rules is not None and flow.key in self.rules.flows

    def handshake(self) -> None:
        """Ask for packet-ins in any role, and find out whether the switch has roles."""
        self._ask(SessionState.HANDSHAKE, [Query.SET_ASYNC, Query.ROLE], self.role.end_handshake)

    def read(self) -> None:
        """Read the switch's features, groups, meters and flows into `rules`."""
        state = SessionState.READING if self.needs_reading else SessionState.AUDITING
        self._answers, self.needs_reading = _Answers(), False
        self.role.note_reading()
        queries = Query.GROUP_FEATURES, Query.GROUPS, Query.OUR_FLOWS
        foreign = Query.COUNT_OURS, *self.foreign.begin()
        then = partial(self._read_foreign_flows, self._end_reading)
        self._ask(state, (*queries, Query.METER_FEATURES, Query.METERS, *foreign), then)

    def poll(self) -> None:
        """Count our flows and the dropped frames, which is cheap, and read more if those differ."""
        self._answers = _Answers()
        queries, then = [Query.COUNT_OURS, *COUNTER_QUERIES], self._end_poll
        if self.foreign.is_due:
            then = partial(self._read_foreign_flows, then)
            self._ask(SessionState.POLLING, [*self.foreign.begin(), *queries], then)
        else:
            self._ask(SessionState.POLLING, queries, then)

    def look_for_foreign_flows(self) -> None:
        """List them now if the session is idle, and else at the next poll."""
        self.foreign.expire()
        if self.is_ready:
            self.poll()

    def read_port_counters(self) -> None:
        """Ask for `ports.counts`, outside any batch."""
        if self._counters_asked_at != self._clock.now:
            self._counters_asked_at = self._clock.now
            self.send([Query.PORT_COUNTERS, Query.BARRIER])

    def count_admitted(self, port: int) -> None:
        """Ask for one port's entry in `ports.admitted`, outside any batch."""
        requests = self._numbered([messages.CountAdmitted(port), Query.BARRIER])
        self._admitted_asked_for[next(iter(requests))] = port
        self.channel.send(requests)

    def write(self, requests: Sequence[Request]) -> None:
        """Change the switch's rules, in one bundle if it takes bundles."""
        if requests:
            rules = messages.bundled(requests) if self.features.has_bundles else requests
            self._ask(SessionState.WRITING, self.role.framed(rules))

    def send(self, requests: Iterable[Request]) -> None:
        """Send requests whose outcome does not matter, outside any batch."""
        self.channel.send(self._numbered(requests))

    def send_as_master(self, requests: Iterable[Request]) -> None:
        """Send such requests only if we are the master. The switch would refuse a standby's."""
        if self.role.may_write:
            self.send(requests)

    def on_reply(self, xid: int, reply: Reply) -> None:
        """Take any reply or error from the switch."""
        self._answered_at = now = self._clock.now
        if any(xid == each for each, _ in self._unanswered):
            answered = None
            while answered != xid:
                answered, self.caught_up_to = self._unanswered.popleft()
        batch = self._batch
        if isinstance(reply, messages.PortStats):
            known = (port for port in reply.received if port in self.ports)
            self.ports.counts.update((x, ByteCount(reply.received[x], now)) for x in known)
        elif port := self._admitted_asked_for.pop(xid, None):
            if isinstance(reply, messages.AggregateStats) and reply.frames != _NOT_COUNTED:
                self.ports.admitted[port] = reply.frames
        elif isinstance(reply, ErrorReply) and reply.is_not_master:
            self.role.was_refused = True
            if self.is_writing:
                self.needs_reading = True
        elif batch is None or xid not in batch.requests:
            return
        elif isinstance(reply, ErrorReply):
            self._on_error(batch.requests[xid], reply)
        elif not isinstance(reply, messages.BarrierReply):
            self._collect(batch, batch.requests[xid], reply)
        elif xid == next(reversed(batch.requests)):
            self._batch = None
            if batch.then:
                batch.then()
            if not self.is_busy:
                self.state = SessionState.IDLE

    def _on_error(self, request: Request, error: ErrorReply) -> None:
        bundle_controls = Query.OPEN_BUNDLE, Query.COMMIT_BUNDLE
        if isinstance(request, messages.Bundled) or request in bundle_controls:
            # It has no bundles, or one rule has undone the rest. Sent singly, the others succeed.
            self.features.has_bundles, self.needs_reading = False, True
        elif error.is_unknown_extension and _has_extension(request):
            self.features.has_extensions, self.needs_reading = False, True
        elif self.is_writing and not self.needs_reading:  # or else an earlier error is the cause
            self.rejected += 1
            if isinstance(request, (messages.AddFlow, messages.DeleteFlow)):
                self.rejected_tables.add(request.flow.table)
            if self.rejected <= _REJECTIONS_SHOWN:
                rule = messages.describe(request)
                log.error(f"{self.label} rejected a rule ({error.reason}): {rule}")
        elif request is Query.OUR_FLOWS:
            self.features.missing = [f"a way to list its flows ({error.reason})"]

    def _collect(self, batch: _Batch, request: Request, reply: Reply) -> None:
        answers = self._answers
        if request is Query.DROPPED or request in COUNTER_QUERIES:
            self.counters.record(request, reply)
        elif isinstance(reply, messages.MeterFeatures):
            self.features.highest_meter = reply.highest_id
        elif isinstance(reply, messages.GroupFeatures):
            self.features.groups = reply
        elif len(answers.groups) + len(answers.ours) + self.foreign.listed > _MAX_RULES_READ:
            batch.deadline = 0  # an endless answer ends the session
        elif request in COUNTING_QUERIES or isinstance(request, messages.ListFlows):
            self.foreign.record(request, reply)
        elif isinstance(reply, messages.AggregateStats):
            answers.flow_count = reply.flows
        elif isinstance(reply, messages.MeterStats):
            answers.rates.update((x, rate) for x, rate in reply.by_id.items() if x in METER_IDS)
        elif isinstance(reply, messages.GroupStats):
            answers.groups.update(reply.by_id)
        elif isinstance(reply, messages.FlowStats):
            answers.ours += (flow for _, flow in reply.with_cookies)

    def _end_poll(self) -> None:
        expected = len(self.rules.flows) if self.rules else 0
        count_differs = self._answers.flow_count not in (None, expected)
        if self.rules:
            self.rules.foreign = self.foreign.flows
        if count_differs and not self.rejected and self.role.may_write:
            self.read()
        elif self.counters.is_behind:
            self._ask(SessionState.POLLING, [Query.DROPPED])

    def _read_foreign_flows(self, then: Callable[[], None]) -> None:
        """Go on until the foreign flows are listed, and then call `then`."""
        if queries := self.foreign.next_queries(self._answers.flow_count):
            self._ask(self.state, queries, partial(self._read_foreign_flows, then))
        else:
            then()

    def _end_reading(self) -> None:
        answers, self._answers = self._answers, _Answers()
        found = InstalledRules(answers.groups, answers.ours, answers.rates)
        if self.rules is None or self.rejected:
            self.rules = found
        elif not found.is_same_as(self.rules):
            is_unexpected = self.role.may_write and self.state is SessionState.AUDITING
            if is_unexpected and found.flows != self.rules.flows:
                log.warning(f"the rules of {self.label} were changed from outside")
            self.rules = found
        self.rules.foreign = self.foreign.flows
        self.read_at, self.rejected, self.rejected_tables = self._clock.now, 0, set()

    def _ask(
        self,
        state: SessionState,
        requests: Sequence[Request],
        then: Callable[[], None] | None = None,
    ) -> None:
        """Send a batch. The session is in `state` until it is answered and `then` has run."""
        deadline = self._clock.now + _BATCH_SECONDS
        self.state = state
        self._batch = _Batch(self._numbered([*requests, Query.BARRIER]), then, deadline)
        self.channel.send(self._batch.requests)

    def _numbered(self, requests: Iterable[Request]) -> dict[int, Request]:
        numbered = {next(self._xids) % 2**32: request for request in requests}
        last = next(reversed(numbered.items()), None)
        if last and (last[1] in (Query.BARRIER, Query.ROLE) or isinstance(last[1], RoleMessage)):
            self._unanswered.append((last[0], self._clock.now))
        return numbered


def _has_extension(request: Request) -> bool:
    if isinstance(request, messages.AddGroup):
        return uses_extensions(request.group)
    return isinstance(request, messages.AddFlow) and uses_extensions(request.flow)
