"""One switch on its way to the target: what it still needs, and what can be sent at once."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import dataclass, field

from sidestep.controller.switches.features import missing_features
from sidestep.controller.switches.mirror import Mirror, with_barriers
from sidestep.controller.switches.session import Session
from sidestep.controller.wire.messages import (
    AddFlow,
    AddGroup,
    DeleteFlow,
    DeleteGroup,
    DeleteMeter,
    Request,
    SetMeter,
)
from sidestep.tables.openflow.pipeline import MISS_PRIORITY, RETIRED_TABLES, Stage
from sidestep.tables.openflow.rules import Flow, FlowKey

from .target import Target
from .versions import ALL, is_passing, table_of

log = logging.getLogger(__name__)

# The frames of the old tables need what these hold, until the last of them has arrived.
_OF_TAGS = Stage.READ_TAG, Stage.COUNT
_OF_TABLES = *_OF_TAGS, Stage.SOURCE, Stage.UNTOUCHED, Stage.FAILOVER, Stage.LABEL, Stage.KEPT


@dataclass(eq=False)
class Progress:
    """Since the switch connected, or was found to differ from its mirror."""

    session: Session
    mirror: Mirror
    adopted: bool  # until then it may hold a better plan than the controller knows of yet
    on_send: Callable[[int], None]
    target: Target | None = None
    wanted: dict[FlowKey, Flow] = field(default_factory=dict)
    waiting: list[Flow] = field(default_factory=list)  # wanted flows that a move must bring
    stale: list[Flow] = field(default_factory=list)  # flows that a move must take away
    to_move: set[int] = field(default_factory=set)  # tables that frames may be following
    awaits_move: bool = False
    is_taking_over: bool = False  # all but the first table is in place, beside a retired pipeline
    is_vouched_for: bool = False  # it has held whole tables ever since all switches did
    was_only_compared: bool = False  # by a standby
    blocked: int = 0  # wanted flows whose place a foreign one has
    reported: str | None = None
    added: int = 0
    removed: int = 0

    @property
    def problem(self) -> str | None:
        if self.session.rejected:
            return f"it rejected {self.session.rejected} rule(s)"
        return f"{self.blocked} foreign flow(s) are in the way" if self.blocked else None

    @property
    def is_idle(self) -> bool:
        return not (self.session.busy or self.session.is_stale)

    def has_reached(self, target: Target) -> bool:
        is_pending = self.awaits_move or self.is_taking_over or self.session.changing
        return self.target is target and not is_pending and not self.session.is_unknown

    def prepare(self, target: Target) -> int:
        """Send all that no frame under way can notice. Returns the flows that it had to compare."""
        if (
            self.target
            and not self.was_only_compared
            and target.asks_the_same(self.target, self.session)
        ):
            self.target = target
            return 0
        self._compare(target)
        return len(self.wanted)

    def _compare(self, target: Target) -> None:
        session, mirror = self.session, self.mirror
        wanted = target.flows(session)
        session.missing = missing_features(session.features, session.tables, wanted.values())
        if session.missing:
            log.error(f"{session.label} is left alone: it lacks {', '.join(session.missing)}")
            return
        self.target, self.wanted, self.was_only_compared = target, wanted, not session.may_write
        self.blocked = sum(
            wanted[key].priority > MISS_PRIORITY for key in mirror.foreign & wanted.keys()
        )
        changed = [flow for flow in wanted.values() if mirror.lacks(flow)]
        stale = [flow for key, flow in mirror.flows.items() if key not in wanted]
        if self.was_only_compared:  # the rest depends on what only the writer sees
            self.awaits_move = any(x.table in _OF_TABLES for x in changed + stale)
            return
        self.is_taking_over = any(flow.table in RETIRED_TABLES for flow in stale)
        self.waiting, self.stale = changed, stale
        if self.is_taking_over:
            self.send(mirror.add(x for x in changed if x.table != Stage.ADMIT))
            return
        self.to_move = self._tables_in_use(changed + stale)
        self.awaits_move = bool(self.to_move) or any(
            is_passing(flow) or flow.table in _OF_TAGS for flow in stale
        )
        if not self.awaits_move:
            self.finish()
            return
        self.send(
            mirror.add(flow for flow in changed if not self._must_wait(flow)),
            mirror.remove(flow.key for flow in stale if flow.table not in _OF_TABLES),
        )

    def replace_tables(self) -> None:
        entries = (flow.key for flow in self.stale if table_of(flow) is not None)
        self.send(self.mirror.add(self.waiting), self.mirror.remove(entries))

    def finish(self) -> None:
        mirror = self.mirror
        unwanted = [key for key in mirror.flows if key not in self.wanted]
        steps = [mirror.add(self.waiting), mirror.remove(unwanted)]
        if self.waiting or self.stale or any(steps) or not self.reported:
            steps += mirror.remove_unused_groups(), mirror.remove_unused_meters()
        self.send(*steps)
        self.waiting, self.stale, self.to_move = [], [], set()
        self.awaits_move = self.is_taking_over = False

    def send(self, *steps: list[Request]) -> None:
        requests = list(with_barriers(*steps))
        added = sum(isinstance(request, (AddFlow, AddGroup, SetMeter)) for request in requests)
        removed = sum(
            isinstance(request, (DeleteFlow, DeleteGroup, DeleteMeter)) for request in requests
        )
        self.added, self.removed = self.added + added, self.removed + removed
        self.on_send(added + removed)
        self.session.change(requests)

    def report(self) -> None:
        """Say how the switch fared: once, unless it then rejects something."""
        label, mirror = self.session.label, self.mirror
        if self.problem and self.reported != self.problem:
            log.error(f"{label} is NOT protected: {self.problem}")
        elif not self.reported:
            log.info(
                f"{label} confirmed {mirror.group_count} groups and {len(mirror.flows)} flows "
                f"({self.added} sent, {self.removed} removed)"
            )
        self.reported = self.problem or "confirmed"

    def _tables_in_use(self, differing: list[Flow]) -> set[int]:
        """One that the switch had no entries for can only gain."""
        tables = {table for table in map(table_of, differing) if table is not None}
        if not tables:
            return tables
        held = {table for table in map(table_of, self.mirror.flows.values()) if table is not None}
        return {ALL} if ALL in held or (ALL in tables and held) else tables & held

    def _must_wait(self, flow: Flow) -> bool:
        table = table_of(flow)
        if table is None:
            return flow.table in _OF_TABLES and flow.key in self.mirror.flows
        return table in self.to_move or ALL in self.to_move
