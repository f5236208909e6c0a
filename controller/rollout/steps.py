"""Brings the switches to the target, from whatever they hold, without losing packets."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from sidestep.controller.clock import Clock
from sidestep.controller.planning.tables import Tables
from sidestep.controller.switches.features import missing_features
from sidestep.controller.switches.mirror import Mirror, with_barriers
from sidestep.controller.switches.roster import Roster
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
from sidestep.tables.openflow.pipeline import (
    MISS_PRIORITY,
    RETIRED_TABLES,
    Stage,
    destination_of,
    serves_all_destinations,
)
from sidestep.tables.openflow.rules import Flow, FlowKey

from .overrides import override_waves
from .target import Target

log = logging.getLogger(__name__)

# Open vSwitch answers a barrier before its datapath's cache follows, and packets are in flight.
_PAUSE_SECONDS = 0.04


@dataclass(eq=False)
class Progress:
    """Of one switch, since it connected or was found to differ from its mirror."""

    session: Session
    mirror: Mirror
    adopted: bool  # until then it may hold a better plan than the controller knows of yet
    target: Target | None = None
    wanted: dict[FlowKey, Flow] = field(default_factory=dict)
    to_move: set[int] = field(default_factory=set)  # destinations whose tables are in use
    is_taking_over: bool = False  # all but the first table is in place, beside a retired pipeline
    blocked: int = 0  # wanted flows whose place a foreign one has
    reported: str | None = None
    added: int = 0
    removed: int = 0

    @property
    def problem(self) -> str | None:
        if self.session.rejected:
            return f"it rejected {self.session.rejected} rule(s)"
        return f"{self.blocked} foreign flow(s) are in the way" if self.blocked else None


@dataclass
class _Move:
    steps: Iterator[None]
    members: list[Progress]
    tables: Tables
    failed: frozenset[int]
    idle_since: float | None = None


class Rollout:
    def __init__(self, roster: Roster, clock: Clock) -> None:
        self._roster, self._clock = roster, clock
        self.progress: dict[int, Progress] = {}  # of the working switches, by dpid
        self.move: _Move | None = None
        self.rules_sent = 0

    def follow_roster(self) -> None:
        known, self.progress = self.progress, {}
        for session in self._roster.all_working():
            old, mirror = known.get(session.dpid), session.mirror
            if old and old.mirror is mirror:
                self.progress[session.dpid] = old
            elif mirror:
                adopted = not mirror.flows or bool(old and old.session is session and old.adopted)
                self.progress[session.dpid] = Progress(session, mirror, adopted)

    def adopt_all(self) -> None:
        for each in self.progress.values():
            each.adopted = True

    def ports_changed(self, dpids: Iterable[int]) -> None:
        for each in filter(None, map(self.progress.get, dpids)):
            each.target = None

    def has_reached(self, dpid: int, target: Target) -> bool:
        each = self.progress.get(dpid)
        if not each or (self.move and each in self.move.members):
            return False
        is_pending = each.to_move or each.is_taking_over or each.session.changing
        return each.target is target and not is_pending

    def update(self, target: Target, failed: frozenset[int], may_move: bool) -> None:
        """Send what is safe at once, and start a move for the rest. `failed` is in the plan."""
        linked = _linked(target.tables, failed)
        moving = self.move.members if self.move else []
        for dpid, each in self.progress.items():
            if each.adopted and not each.session.busy and each not in moving:
                if each.target is not target:
                    self._prepare(each, target)
                if each.to_move and dpid not in linked and may_move:
                    self._finish(each)
                if self.has_reached(dpid, target):
                    _report(each)
        self._take_over(target)
        members = [each for dpid, each in self.progress.items() if dpid in linked]
        all_ready = all(each.target is target and not each.session.busy for each in members)
        is_needed = any(each.to_move for each in members)
        if may_move and all_ready and is_needed and target.tables and not self.move:
            steps = self._steps(target.tables, members, failed)
            self.move = _Move(steps, members, target.tables, failed)

    def advance(self) -> None:
        move = self.move
        if move is None or any(each.session.busy for each in move.members):
            return
        if move.idle_since is None:
            move.idle_since = self._clock.now
        elif self._clock.now >= move.idle_since + _PAUSE_SECONDS:
            move.idle_since = None
            if next(move.steps, True):
                self.move = None

    def abandon_outdated_move(self, failed: frozenset[int]) -> None:
        """Every step leaves working tables, so a new move can start from any of them."""
        move = self.move
        if move and (
            failed - move.failed
            or any(self.progress.get(each.session.dpid) is not each for each in move.members)
        ):
            log.warning("the network changed during a move, which will start again")
            for each in move.members:
                each.target = None
            self.move = None

    def _prepare(self, each: Progress, target: Target) -> None:
        session, mirror = each.session, each.mirror
        wanted = target.flows(session)
        session.missing = missing_features(session.features, session.tables, wanted.values())
        if session.missing:
            log.error(f"{session.label} is left alone: it lacks {', '.join(session.missing)}")
            return
        each.target, each.wanted = target, wanted
        each.blocked = sum(
            wanted[key].priority > MISS_PRIORITY for key in mirror.foreign & wanted.keys()
        )
        each.is_taking_over = any(flow.table in RETIRED_TABLES for flow in mirror.flows.values())
        if each.is_taking_over:
            self._send(each, mirror.add(x for x in wanted.values() if x.table != Stage.ADMIT))
            return
        changed = [flow for flow in wanted.values() if mirror.lacks(flow)]
        stale = [flow for key, flow in mirror.flows.items() if key not in wanted]
        each.to_move = _tables_in_use(mirror, changed + stale, target.tables)
        if each.to_move:
            new = [flow for flow in changed if flow.key not in mirror.flows]
            safe = (
                x
                for x in new
                if not serves_all_destinations(x) and destination_of(x) not in each.to_move
            )
            self._send(each, mirror.add(safe))
        else:
            self._finish(each)

    def _take_over(self, target: Target) -> None:
        """The two pipelines do not know each other's tags, so all switches change together."""
        everyone = self.progress.values()
        taking = [each for each in everyone if each.is_taking_over]
        if any(x.target is not target or x.session.changing for x in everyone) or any(
            each.session.busy for each in taking
        ):
            return
        # The first table goes alone, since the removals would hold up the other switches.
        for each in taking:
            self._send(each, each.mirror.add(each.wanted.values()))
        for each in () if any(each.session.busy for each in taking) else taking:
            self._finish(each)

    def _finish(self, each: Progress) -> None:
        mirror = each.mirror
        additions = mirror.add(each.wanted.values())
        removals = mirror.remove(key for key in mirror.flows if key not in each.wanted)
        self._send(
            each, additions, removals, mirror.remove_unused_groups(), mirror.remove_unused_meters()
        )
        each.to_move, each.is_taking_over = set(), False

    def _steps(
        self, tables: Tables, members: list[Progress], failed: frozenset[int]
    ) -> Iterator[None]:
        by_dpid = {each.session.dpid: each for each in members}
        destinations = set().union(*(each.to_move for each in members))
        waves = override_waves(tables, destinations, failed, by_dpid)
        for wave in waves:
            for dpid, flows in wave.items():
                self._send(by_dpid[dpid], by_dpid[dpid].mirror.add(flows))
            yield
        for dpid, each in by_dpid.items():
            kept = each.wanted.keys() | {flow.key for wave in waves for flow in wave.get(dpid, ())}
            held = each.mirror.flows
            stale = [key for key in held if key not in kept and _routes(held[key])]
            self._send(each, each.mirror.add(each.wanted.values()), each.mirror.remove(stale))
        yield
        for wave in reversed(waves):
            for dpid, flows in wave.items():
                self._send(by_dpid[dpid], by_dpid[dpid].mirror.remove(x.key for x in flows))
            yield
        for each in members:
            self._finish(each)

    def _send(self, each: Progress, *steps: list[Request]) -> None:
        requests = list(with_barriers(*steps))
        added = sum(isinstance(request, (AddFlow, AddGroup, SetMeter)) for request in requests)
        removed = sum(
            isinstance(request, (DeleteFlow, DeleteGroup, DeleteMeter)) for request in requests
        )
        each.added, each.removed = each.added + added, each.removed + removed
        self.rules_sent += added + removed
        each.session.change(requests)


def _tables_in_use(mirror: Mirror, differing: list[Flow], tables: Tables | None) -> set[int]:
    """Return the destinations whose packets would notice if these flows changed under them."""
    held = set(filter(None, map(destination_of, mirror.flows.values())))
    if any(map(serves_all_destinations, differing)) and any(map(_routes, mirror.flows.values())):
        return held.union(tables.routes.numbers.values() if tables else ())
    # One that the switch had no table for can only gain.
    return held.intersection(map(destination_of, differing))


def _routes(flow: Flow) -> bool:
    return bool(destination_of(flow)) or serves_all_destinations(flow)


def _linked(tables: Tables | None, failed: frozenset[int]) -> set[int]:
    """Return the dpids that the plan's packets can pass. The others need no move."""
    if tables is None:
        return set()
    network = tables.plan.network
    return {network.switches[arc.tail].dpid for arc in network.arcs if arc.link not in failed}


def _report(each: Progress) -> None:
    """Say how a switch fared: once, unless it then rejects something."""
    label, mirror = each.session.label, each.mirror
    if each.problem and each.reported != each.problem:
        log.error(f"{label} is NOT protected: {each.problem}")
    elif not each.reported:
        log.info(
            f"{label} confirmed {mirror.group_count} groups and {len(mirror.flows)} flows "
            f"({each.added} sent, {each.removed} removed)"
        )
    each.reported = each.problem or "confirmed"
