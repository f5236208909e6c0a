"""Finds the foreign flows that take frames away from ours."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from sidestep.controller.switches.foreign import ForeignFlow
from sidestep.controller.switches.installed import InstalledRules
from sidestep.controller.switches.registry import SwitchRegistry
from sidestep.controller.switches.session import SwitchSession
from sidestep.controller.wire.messages import SwitchPort
from sidestep.tables.openflow.guard_tag import GuardCode
from sidestep.tables.openflow.ofctl import flow_text, match_text
from sidestep.tables.openflow.pipeline import TableId
from sidestep.tables.openflow.rules import (
    CLEAR_ACTIONS,
    ETH_TYPE_ARP,
    ETH_TYPE_IPV4,
    Fields,
    Flow,
    FlowKey,
)

from .matches import Bits, bits_of, covers, intersection
from .packet_in_flows import PROBE_FLOW, UNKNOWN_SENDER_FLOW

_FLOWS_SHOWN = 5  # of one switch, and of each kind
_ETHERNET_FIELDS = {"eth_type", "eth_src", "eth_dst"}
_FIELDS_OF_NO_HOST = {"in_port", "eth_type", "vlan_vid", "vlan_pcp", "metadata"}
_ORDINARY_FRAMES: list[Fields] = [
    {"eth_type": eth_type, **tag}
    for eth_type in (ETH_TYPE_IPV4, ETH_TYPE_ARP)
    for tag in ({"vlan_vid": 0}, GuardCode().match)
]


class Interference(NamedTuple):
    """The foreign flows on one switch that can take our frames, the highest priority first."""

    diverting: list[ForeignFlow]  # they send frames their own way, which nothing was proved of
    policy: list[ForeignFlow]  # they only drop
    blanket: list[ForeignFlow]  # those of the policy that drop everybody's frames from a link
    filtering: list[ForeignFlow]  # those of either kind that single out our LLDP probes


class _Basis(NamedTuple):
    """What an `Interference` was worked out from."""

    rules: InstalledRules
    version: int
    foreign: Mapping[FlowKey, ForeignFlow]


class ForeignFlowMonitor:
    """Sorts each switch's foreign flows, again whenever they or our own have changed."""

    def __init__(self, registry: SwitchRegistry) -> None:
        self._registry = registry
        self._bases: dict[int, _Basis] = {}
        self.of_switch: dict[int, Interference] = {}  # by dpid, if it has foreign flows

    def update(self, learns_hosts: bool) -> None:
        bases, before = self._bases, self.of_switch
        self._bases, self.of_switch = {}, {}
        for session in self._registry.all_managed():
            if (rules := session.rules) and rules.foreign:
                dpid, basis = session.dpid, _Basis(rules, rules.version, rules.foreign)
                # Tuples compare identical members without looking into them.
                is_known = bases.get(dpid) == basis
                self.of_switch[dpid] = before[dpid] if is_known else _sorted(rules, learns_hosts)
                self._bases[dpid] = basis

    def harmed_switches(self) -> list[int]:
        """Return the switches on which foreign flows defeat the certificate."""
        return [dpid for dpid, found in self.of_switch.items() if found.diverting or found.blanket]

    def filters_probes(self, at: SwitchPort) -> bool:
        """Say whether a foreign flow takes the LLDP probes that come in at a port, but not all."""
        flows = self.of_switch[at.dpid].filtering if at.dpid in self.of_switch else []
        return any(each.flow.match.get("in_port", at.port) == at.port for each in flows)

    def problems(self) -> Iterator[str]:
        for session in self._registry.all_managed():
            name = self._registry.name(session.dpid)
            if session.foreign.unlisted:
                yield f"{name} has {session.foreign.unlisted:,} foreign flow(s) that cannot be read"
            if not (found := self.of_switch.get(session.dpid)):
                continue
            dropping_probes = [each for each in found.filtering if each in found.policy]
            for flows, harm in (
                (found.diverting, "can take our traffic"),
                (found.blanket, "can drop everybody's frames, also on a detour"),
                (dropping_probes, "can drop the LLDP probes, which check its links"),
            ):
                for cookie, flow in flows[:_FLOWS_SHOWN]:
                    yield (
                        f"{name} has a foreign flow that {harm}: {flow_text(flow, cookie)}; "
                        f"to remove it: {_removal(session, flow)}"
                    )
                if more := len(flows[_FLOWS_SHOWN:]):
                    yield f"{name} has {more:,} more foreign flow(s) that {harm}"

    def policy(self) -> Iterator[str]:
        for dpid, found in self.of_switch.items():
            name = self._registry.name(dpid)
            for cookie, flow in found.policy[:_FLOWS_SHOWN]:
                yield f"{name} drops frames by a foreign flow: {flow_text(flow, cookie)}"
            if more := len(found.policy[_FLOWS_SHOWN:]):
                yield f"{name} drops frames by {more:,} more foreign flow(s)"


def _sorted(rules: InstalledRules, learns_hosts: bool) -> Interference:
    tables = {each.flow.table for each in rules.foreign.values()}
    ours: defaultdict[int, list[tuple[Flow, Bits]]] = defaultdict(list)
    for flow in sorted(rules.flows.values(), key=lambda each: -each.priority):
        if flow.table in tables:
            ours[flow.table].append((flow, bits_of(flow.match)))
    found = Interference([], [], [], [])
    for each in sorted(rules.foreign.values(), key=lambda x: (x.flow.table, -x.flow.priority)):
        victims = list(_overridden_by(each.flow, ours[each.flow.table]))
        if not any(_carries_traffic(flow, learns_hosts) for flow in victims):
            continue
        if not _only_drops(each.flow):
            found.diverting.append(each)
        else:
            found.policy.append(each)
            if _is_blanket(each.flow, victims):
                found.blanket.append(each)
        if PROBE_FLOW in victims and not _ETHERNET_FIELDS.isdisjoint(each.flow.match):
            found.filtering.append(each)
    return found


def _overridden_by(foreign: Flow, ours: Iterable[tuple[Flow, Bits]]) -> Iterator[Flow]:
    """Yield those of our flows, given by falling priority, that lose frames to a foreign one."""
    taken = bits_of(foreign.match)
    earlier: list[Bits] = []
    for flow, bits in ours:
        if (shared := intersection(taken, bits)) is not None:
            # OpenFlow leaves it open which of two flows of equal priority gets a frame.
            if flow.priority <= foreign.priority and not any(covers(x, shared) for x in earlier):
                yield flow
            earlier.append(bits)


def _carries_traffic(flow: Flow, learns_hosts: bool) -> bool:
    if flow.key == UNKNOWN_SENDER_FLOW.key:
        return learns_hosts
    return bool(flow.actions) or flow.goto not in (None, TableId.DROP)


def _is_blanket(flow: Flow, victims: list[Flow]) -> bool:
    """Say whether a flow takes the IPv4 or ARP from a link, whoever sends it and whatever for."""
    if not flow.match.keys() <= _FIELDS_OF_NO_HOST:
        return False
    if flow.table == TableId.ADMIT and not any(x.goto == TableId.READ_TAG for x in victims):
        return False  # it is for a host's port
    return any(intersection(bits_of(flow.match), bits_of(x)) for x in _ORDINARY_FRAMES)


def _only_drops(flow: Flow) -> bool:
    return flow.goto is None and all(action == CLEAR_ACTIONS for action in flow.actions)


def _removal(session: SwitchSession, flow: Flow) -> str:
    return session.ports.ofctl_command("del-flows", match_text(flow), strict=True)
