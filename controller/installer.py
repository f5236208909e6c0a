"""Decides what to send to each switch and keeps track of the answers. It knows no Ryu."""

from __future__ import annotations

import logging
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from enum import Enum
from typing import Union

from sidestep.tables.openflow.compiler import compile_plan
from sidestep.tables.openflow.ofctl import rule_text
from sidestep.tables.openflow.rules import Flow, Group
from sidestep.tables.plan import Plan

log = logging.getLogger(__name__)

_REJECTIONS_SHOWN = 5  # for each switch; one missing feature can reject thousands of rules


class Command(Enum):
    DELETE_FLOWS = "the request to delete all flows"
    DELETE_GROUPS = "the request to delete all groups"
    BARRIER = "a barrier"


Request = Union[Command, Group, Flow]


@dataclass
class _Installation:
    dpid: int
    requests: dict[int, Request]  # by transaction id, in the order of sending
    rejected: int = 0
    finished: bool = False


class Installer:
    """A connection is any object that stands for one switch's session until it closes."""

    def __init__(self, plan: Plan, announce: Callable[[str], None]) -> None:
        """`announce` gets a verdict whenever every switch of the plan has answered."""
        switches = plan.network.switches
        self._names = {switch.dpid: switch.name for switch in switches}
        self._rules = dict(zip(self._names, compile_plan(plan)))
        self._announce = announce
        self._installations: dict[Hashable, _Installation] = {}

    def connected(self, connection: Hashable, dpid: int) -> dict[int, Request]:
        """Return the requests to send, by transaction id."""
        if dpid not in self._rules:
            log.warning(f"the plan has no switch with dpid {dpid:016x}; it is left alone")
            return {}
        # A switch can reconnect before its old connection is seen to close.
        self._installations = {
            other: old for other, old in self._installations.items() if old.dpid != dpid
        }
        rules = self._rules[dpid]
        # A switch may reorder requests between barriers, and a flow needs its group first.
        requests: list[Request] = [Command.DELETE_FLOWS, Command.DELETE_GROUPS, Command.BARRIER]
        requests += [*rules.groups, Command.BARRIER, *rules.flows, Command.BARRIER]
        numbered = dict(enumerate(requests, start=1))
        self._installations[connection] = _Installation(dpid, numbered)
        return numbered

    def disconnected(self, connection: Hashable) -> None:
        installation = self._installations.pop(connection, None)
        if installation:
            when = "" if installation.finished else " before it confirmed its rules"
            log.warning(f"{self._label(installation)} disconnected{when}")

    def rejected(self, connection: Hashable, xid: int, reason: str) -> None:
        installation = self._installations.get(connection)
        if installation is None:
            return
        request = installation.requests.get(xid)
        if request is None:
            log.warning(f"{self._label(installation)} reported an error: {reason}")
            return
        installation.rejected += 1
        if installation.rejected <= _REJECTIONS_SHOWN:
            what = request.value if isinstance(request, Command) else rule_text(request)
            log.error(f"{self._label(installation)} rejected a rule ({reason}): {what}")

    def barrier_answered(self, connection: Hashable, xid: int) -> None:
        installation = self._installations.get(connection)
        if installation is None or xid != len(installation.requests):
            return
        installation.finished = True
        label, rules = self._label(installation), self._rules[installation.dpid]
        if installation.rejected:
            log.error(f"{label} is NOT protected: it rejected {installation.rejected} rule(s)")
        else:
            log.info(f"{label} confirmed {len(rules.groups)} groups and {len(rules.flows)} flows")

        finished = [each for each in self._installations.values() if each.finished]
        if len(finished) == len(self._rules):
            failed = sorted(self._names[each.dpid] for each in finished if each.rejected)
            self._announce(
                f"incomplete: rules were rejected by {', '.join(failed)}"
                if failed
                else f"ready: all {len(finished)} switches confirmed their rules"
            )

    def _label(self, installation: _Installation) -> str:
        return f"{self._names[installation.dpid]} (dpid {installation.dpid:016x})"
