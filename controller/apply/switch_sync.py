"""One switch on its way to the desired rules: what it lacks, and what can be sent at once."""

from __future__ import annotations

import logging
from collections.abc import Callable, Set
from dataclasses import dataclass, field
from enum import Enum, auto

from sidestep.controller.decide.desired import DesiredRules
from sidestep.controller.observe.hosts.port_roles import PortSets
from sidestep.controller.switches import legacy
from sidestep.controller.switches.features import missing_features
from sidestep.controller.switches.installed import InstalledRules
from sidestep.controller.switches.session import SwitchSession
from sidestep.controller.wire.messages import ADDITIONS, DELETIONS, Request, with_barriers
from sidestep.tables.openflow.pipeline import MISS_PRIORITY, TableId
from sidestep.tables.openflow.rules import Flow, FlowKey

from .version_tag import ALL_DESTINATIONS, destination_served_by, is_temporary

log = logging.getLogger(__name__)

# A frame that follows the old plan needs these OpenFlow tables as they are, until it has arrived.
_TAG_TABLES = TableId.READ_TAG, TableId.TTL
_PLAN_TABLES = (
    *_TAG_TABLES,
    TableId.SOURCE,
    TableId.PRIMARY,
    TableId.FAILOVER,
    TableId.LABEL,
    TableId.OLD_FAILOVER,
)


class SyncState(Enum):
    """Where a switch stands, since it was last compared with the desired rules."""

    LEFT_ALONE = auto()  # it came with rules, which may be better than any plan that we have yet
    SENT = auto()  # it has been sent all that it lacked
    NEEDS_UPDATE = auto()  # frames follow the tables that differ, so it takes a two-phase update
    NEEDS_TAKEOVER = auto()  # it still forwards by an old release's pipeline
    STANDBY_SAME = auto()  # we are a standby, and it holds the tables that we would send
    STANDBY_DIFFERS = auto()  # we are a standby, and it holds others


@dataclass(eq=False)
class SwitchSync:
    """Compares one switch with the desired rules, and sends the difference.

    It lasts until the switch disconnects, or is found to hold other rules than we thought.
    """

    session: SwitchSession
    rules: InstalledRules
    state: SyncState
    on_send: Callable[[int], None]  # gets the number of changed rules
    desired: DesiredRules | None = None  # that it was last compared with; None if outdated
    compared_at: float = -1
    ports: PortSets | None = None  # as they were in the last cycle
    wanted: dict[FlowKey, Flow] = field(default_factory=dict)  # its flows of `desired`
    missing: list[Flow] = field(default_factory=list)  # wanted flows that it lacked
    unwanted: list[Flow] = field(default_factory=list)  # flows that it must lose
    changed_destinations: set[int] = field(default_factory=set)  # of those that are in use
    holds_plan_in_force: bool = False  # it has, ever since all switches held the same one
    in_the_way: Set[FlowKey] = frozenset()  # the wanted flows whose place a foreign one has
    reported: str | None = None  # the last outcome that was logged
    added: int = 0
    removed: int = 0

    @property
    def problem(self) -> str | None:
        if self.session.rejected:
            return f"it rejected {self.session.rejected} rule(s)"
        blocked = sum(self.wanted[key].priority > MISS_PRIORITY for key in self.in_the_way)
        return f"{blocked} foreign flow(s) are in the way" if blocked else None

    @property
    def has_broken_tables(self) -> bool:
        """Whether it has rejected a flow that an update counts on."""
        return not self.session.rejected_tables.isdisjoint(_PLAN_TABLES)

    @property
    def is_ready(self) -> bool:
        return self.session.is_ready

    @property
    def may_write(self) -> bool:
        """Whether we know the switch's rules, and have compared them as its master."""
        is_known = not self.session.rules_are_unknown
        return self.session.role.may_write and is_known and not self._was_compared_as_standby

    @property
    def _was_compared_as_standby(self) -> bool:
        return self.state in (SyncState.STANDBY_SAME, SyncState.STANDBY_DIFFERS)

    def has_reached(self, desired: DesiredRules) -> bool:
        """Say whether the switch has confirmed these rules."""
        is_confirmed = not self.session.is_writing and not self.session.rules_are_unknown
        is_complete = self.state in (SyncState.SENT, SyncState.STANDBY_SAME)
        return self.desired is desired and is_complete and is_confirmed

    def needs_comparing(self, desired: DesiredRules) -> bool:
        if self.state is SyncState.LEFT_ALONE or not self.is_ready:
            return False
        has_become_master = self._was_compared_as_standby and self.session.role.may_write
        has_room_now = any(key not in self.rules.foreign for key in self.in_the_way)
        return self.desired is not desired or has_become_master or has_room_now

    def compare(self, desired: DesiredRules) -> int:
        """Compare the switch with these rules, and send all that no frame under way can notice.

        Return the number of flows that had to be compared.
        """
        session, last = self.session, self.desired
        is_settled = not self._was_compared_as_standby and not self.in_the_way
        if last and is_settled and desired.is_plainly_same(last, session):
            self.desired = desired
            return 0
        wanted = desired.flows(session)
        session.features.missing = lacking = missing_features(session.features, wanted.values())
        if lacking:
            log.error(f"{session.label} is left alone: it lacks {', '.join(lacking)}")
            return 0
        self.desired, self.wanted = desired, wanted
        self.in_the_way = self.rules.foreign.keys() & wanted.keys()
        self.missing = [flow for flow in wanted.values() if self.rules.lacks(flow)]
        self.unwanted = [flow for key, flow in self.rules.flows.items() if key not in wanted]
        if session.role.may_write:
            self._send_what_is_safe()
        elif any(flow.table in _PLAN_TABLES for flow in self.missing + self.unwanted):
            self.state = SyncState.STANDBY_DIFFERS
        else:  # the other tables depend on what only the master sees
            self.state = SyncState.STANDBY_SAME
        return len(wanted)

    def add_missing(self) -> None:
        self.send(self.rules.add(self.missing))

    def replace_tables(self) -> None:
        """Put the new failover tables in place of the old."""
        entries = (flow.key for flow in self.unwanted if destination_served_by(flow) is not None)
        self.send(self.rules.add(self.missing), self.rules.remove(entries))

    def finish(self) -> None:
        """Send all that is still missing, and remove all that is not wanted."""
        rules = self.rules
        unwanted = [key for key in rules.flows if key not in self.wanted]
        steps = [rules.add(self.missing), rules.remove(unwanted)]
        if self.missing or self.unwanted or any(steps) or not self.reported:
            steps += rules.remove_unused_groups(), rules.remove_unused_meters()
        self.send(*steps)
        self.missing, self.unwanted, self.changed_destinations = [], [], set()
        self.state = SyncState.SENT

    def send(self, *steps: list[Request]) -> None:
        """Send lists of requests, of which each takes effect before the next."""
        requests = with_barriers(*steps)
        added = sum(isinstance(x, ADDITIONS) for x in requests)
        removed = sum(isinstance(x, DELETIONS) for x in requests)
        self.added += added
        self.removed += removed
        self.on_send(added + removed)
        self.session.write(requests)

    def report(self) -> None:
        """Log how the switch fared: once, unless it then rejects something."""
        label, rules = self.session.label, self.rules
        if self.problem and self.reported != self.problem:
            log.error(f"{label} is NOT protected: {self.problem}")
        elif not self.reported:
            log.info(
                f"{label} confirmed {rules.group_count} groups and {len(rules.flows)} flows "
                f"({self.added} sent, {self.removed} removed)"
            )
        self.reported = self.problem or "confirmed"

    def _send_what_is_safe(self) -> None:
        rules = self.rules
        if legacy.has_legacy_flows(self.unwanted):
            self.state = SyncState.NEEDS_TAKEOVER
            self.send(rules.add(legacy.installable_beside(self.missing)))
            return
        self.changed_destinations = self._destinations_in_use(self.missing + self.unwanted)
        closing = self._closing_links()
        must_drain = closing or any(
            is_temporary(x) or x.table in _TAG_TABLES for x in self.unwanted
        )
        if not self.changed_destinations and not must_drain:
            self.finish()
            return
        self.state = SyncState.NEEDS_UPDATE
        unused = (x.key for x in self.unwanted if x.table not in _PLAN_TABLES and x not in closing)
        self.send(
            rules.add(flow for flow in self.missing if not self._must_wait(flow)),
            rules.remove(unused),
        )

    def _closing_links(self) -> list[Flow]:
        """Return the unwanted flows that admit frames from links, which the old plan may use."""
        admitting = (flow for flow in self.missing if flow.goto == TableId.LEARN)
        new_host_ports = {flow.match.get("in_port") for flow in admitting}
        from_links = (flow for flow in self.unwanted if flow.goto == TableId.READ_TAG)
        return [flow for flow in from_links if flow.match.get("in_port") not in new_host_ports]

    def _destinations_in_use(self, differing: list[Flow]) -> set[int]:
        """Return the destinations whose flows differ, less new ones, which no frame follows yet."""
        changed = {x for x in map(destination_served_by, differing) if x is not None}
        if not changed:
            return changed
        held = {x for x in map(destination_served_by, self.rules.flows.values()) if x is not None}
        if ALL_DESTINATIONS in held or (ALL_DESTINATIONS in changed and held):
            return {ALL_DESTINATIONS}
        return changed & held

    def _must_wait(self, flow: Flow) -> bool:
        """Say whether adding a flow could change the way of a frame that is under way."""
        destination = destination_served_by(flow)
        if destination is None:
            return flow.table in _PLAN_TABLES and flow.key in self.rules.flows
        return not self.changed_destinations.isdisjoint((destination, ALL_DESTINATIONS))
