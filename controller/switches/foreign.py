"""Lists the flows that others have put on a switch, without listing ours again."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from sidestep.controller.clock import Clock
from sidestep.controller.wire.messages import (
    AggregateStats,
    FlowStats,
    ListFlows,
    Query,
    Reply,
    Request,
)
from sidestep.tables.openflow.rules import COOKIE, Flow, FlowKey, Masked

COUNTING_QUERIES = Query.COUNT_ALL, Query.COUNT_EXPIRING

_READ_SECONDS = 3
_FLOWS_READ_PER_SECOND = 1000  # from one switch
_ALL_BITS = 2**64 - 1
# OpenFlow cannot ask for "any cookie but ours". But each other cookie has one highest bit in which
# it differs from ours. Bit 0 only tells our two cookies apart.
_ALL_OTHER_COOKIES = [
    ListFlows(Masked((COOKIE >> bit ^ 1) << bit, _ALL_BITS >> bit << bit)) for bit in range(1, 64)
]


class ForeignFlow(NamedTuple):
    """A flow that is not ours."""

    cookie: int
    flow: Flow


class ForeignFlowReader:
    """Asks for the cookies that foreign flows had last time, and for all if flows are left over."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.flows: Mapping[FlowKey, ForeignFlow] = {}  # the same object until they change
        self.unlisted = 0  # flows that the switch counts, and that two readings did not show
        self._last_surplus = 0
        self._found: dict[FlowKey, ForeignFlow] = {}
        self._counts: dict[Request, int] = {}
        self._has_asked_for_all = False
        self._due_at = 0.0

    @property
    def is_due(self) -> bool:
        return self._clock.now >= self._due_at

    @property
    def listed(self) -> int:
        """How many flows the reading under way has found."""
        return len(self._found)

    def expire(self) -> None:
        """Make the next reading due now."""
        self._due_at = 0

    def begin(self) -> list[Request]:
        """Start a reading, and return its first requests."""
        cookies = sorted({each.cookie for each in self.flows.values()})
        self._found, self._counts = {}, {}
        self._has_asked_for_all = len(cookies) > len(_ALL_OTHER_COOKIES)
        if self._has_asked_for_all:
            return [*_ALL_OTHER_COOKIES, *COUNTING_QUERIES]
        return [*(ListFlows(Masked(cookie, _ALL_BITS)) for cookie in cookies), *COUNTING_QUERIES]

    def record(self, request: Request, reply: Reply) -> None:
        if isinstance(reply, AggregateStats):
            self._counts[request] = reply.flows
        elif isinstance(reply, FlowStats):
            self._found.update((x.key, ForeignFlow(cookie, x)) for cookie, x in reply.with_cookies)

    def next_queries(self, our_count: int | None) -> list[Request]:
        """Return the requests that the reading still needs. If there are none, it is finished."""
        surplus = None
        if our_count is not None and len(self._counts) == len(COUNTING_QUERIES):
            others = self._counts[Query.COUNT_ALL] - self._counts[Query.COUNT_EXPIRING] - our_count
            surplus = others - len(self._found)
        if surplus != 0 and not self._has_asked_for_all:
            self._found, self._has_asked_for_all = {}, True
            return [*_ALL_OTHER_COOKIES]
        # Flows come and go between two requests, so one surplus alone shows nothing.
        self.unlisted = max(surplus, 0) if surplus == self._last_surplus else 0
        self._last_surplus = surplus or 0
        if self._found != self.flows:
            self.flows = self._found
        self._found = {}
        pause = max(_READ_SECONDS, len(self.flows) / _FLOWS_READ_PER_SECOND)
        self._due_at = self._clock.now + pause
        return []
