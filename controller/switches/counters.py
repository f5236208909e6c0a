"""What one switch has counted of the frames that it dropped."""

from __future__ import annotations

from dataclasses import dataclass, field

from sidestep.controller.wire import messages
from sidestep.controller.wire.messages import Query, Reply, Request
from sidestep.tables.openflow.flooding import METER_IDS, port_of_meter
from sidestep.tables.openflow.pipeline import Drop, drop_metadata
from sidestep.tables.openflow.rules import FieldValue

COUNTER_QUERIES = Query.DROPPED_IN_ALL, Query.METERED, Query.TAGGED

_REASONS: dict[FieldValue | None, Drop] = {drop_metadata(reason): reason for reason in Drop}


@dataclass
class DropCounters:
    """The last counters that a switch reported. Their sum is polled, and the details follow it."""

    dropped: dict[tuple[int, Drop], int] = field(default_factory=dict)  # by port and reason
    has_tagged_hosts: bool = False
    is_behind: bool = True  # the sum has changed since `Query.DROPPED` was answered
    _total: int = 0

    def record(self, request: Request, reply: Reply) -> None:
        if request is Query.TAGGED and isinstance(reply, messages.AggregateStats):
            self.has_tagged_hosts = reply.frames > 0
        elif request is Query.DROPPED_IN_ALL and isinstance(reply, messages.AggregateStats):
            if reply.frames != self._total:
                self.is_behind = True
            self._total = reply.frames
        elif isinstance(reply, messages.MeterStats):
            for number, frames in reply.by_id.items():
                if number in METER_IDS:
                    self.dropped[port_of_meter(number), Drop.FLOOD_RATE] = frames
        elif isinstance(reply, messages.FlowStats):
            self.is_behind = False
            for (_, flow), frames in zip(reply.with_cookies, reply.frames):
                port, reason = flow.match.get("in_port"), _REASONS.get(flow.match.get("metadata"))
                if isinstance(port, int) and reason:
                    self.dropped[port, reason] = frames
