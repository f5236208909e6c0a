"""The flows that send frames to the controller, and the limit on such frames."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace

from sidestep.controller.switches.session import SwitchSession
from sidestep.controller.wire.frames import CONTROLLER_MAC
from sidestep.controller.wire.messages import AddFlow, SwitchPort
from sidestep.controller.wire.probes import ECHO_MAC, PROBE_MAC
from sidestep.tables.model.hosts import Host, is_ipv6
from sidestep.tables.model.network import port_text
from sidestep.tables.openflow import rules
from sidestep.tables.openflow.edge import LINK_LOCAL_PRIORITY
from sidestep.tables.openflow.flooding import ARP_PRIORITY
from sidestep.tables.openflow.guard_tag import WITH_GUARD
from sidestep.tables.openflow.pipeline import FROM_A_LINK, Drop, TableId, drop_flow
from sidestep.tables.openflow.rules import Fields, Flow, MaskedMac, Output, PopVlan, SetField

log = logging.getLogger(__name__)

# Priorities rise in twos, so that the flow which mutes a port fits above each.
_MISS_PRIORITY, _LISTEN_PRIORITY, _KNOWN_PRIORITY = 2, 10, 20
_FRAMES_PER_SECOND = 100  # from one port, in one table
_MUTE_SECONDS = 3
_TO_CONTROLLER = (Output(rules.CONTROLLER),)

_ARP: Fields = {"eth_type": rules.ETH_TYPE_ARP}
_ICMPV6: Fields = {"eth_type": rules.ETH_TYPE_IPV6, "ip_proto": 58}
_UNICAST: Fields = {"eth_dst": MaskedMac("00:00:00:00:00:00", "01:00:00:00:00:00")}
_SOLICITATION, _ADVERTISEMENT = 135, 136

_PROBE_PRIORITY = LINK_LOCAL_PRIORITY + 2
_PROBE: Fields = {"eth_type": rules.ETH_TYPE_LLDP, "eth_dst": PROBE_MAC}

PROBE_FLOW = Flow(TableId.ADMIT, _PROBE_PRIORITY, _PROBE, _TO_CONTROLLER)
UNKNOWN_SENDER_FLOW = Flow(TableId.ADMIT, _MISS_PRIORITY, {}, _TO_CONTROLLER)
PACKET_IN_FLOWS = (
    PROBE_FLOW,
    Flow(TableId.ADMIT, _PROBE_PRIORITY, {**_PROBE, "eth_dst": CONTROLLER_MAC}, _TO_CONTROLLER),
    # With this, a switch shows that it still forwards when it has no controller.
    Flow(
        TableId.ADMIT,
        _PROBE_PRIORITY,
        {**_PROBE, "eth_dst": ECHO_MAC},
        (SetField("eth_dst", PROBE_MAC), Output(rules.IN_PORT)),
    ),
    UNKNOWN_SENDER_FLOW,
    Flow(TableId.ENCODE, _MISS_PRIORITY, {}, _TO_CONTROLLER),
    Flow(TableId.DECODE, _MISS_PRIORITY, {}, _TO_CONTROLLER),  # on a switch without extensions
)


def _listening(match: Fields) -> Flow:
    return Flow(TableId.LEARN, _LISTEN_PRIORITY, match, _TO_CONTROLLER, goto=TableId.SOURCE)


def learning_flows(hosts: Iterable[Host]) -> Iterator[Flow]:
    """Yield the flows by which a switch reports unknown MACs and new addresses."""
    yield Flow(TableId.DESTINATION, _MISS_PRIORITY, _UNICAST, _TO_CONTROLLER)
    yield Flow(
        TableId.DESTINATION,
        _MISS_PRIORITY + 2,
        {**_UNICAST, **WITH_GUARD},
        (PopVlan(), *_TO_CONTROLLER),
    )
    # A link's cable may lead to a host now.
    on_a_link: Fields = {**_ARP, "eth_dst": "ff:ff:ff:ff:ff:ff", "metadata": FROM_A_LINK}
    yield Flow(TableId.DESTINATION, ARP_PRIORITY, on_a_link, _TO_CONTROLLER)
    # Addresses are only for the operator, so the controller gets a copy of what may show a new one.
    yield _listening(_ARP)
    yield from (_listening({**_ICMPV6, "icmpv6_type": x}) for x in (_SOLICITATION, _ADVERTISEMENT))
    for host in hosts:
        if not host.ipv4:
            yield _listening({"eth_type": rules.ETH_TYPE_IPV4, "eth_src": host.mac})
        for address in host.addresses:
            kind, name = (_ICMPV6, "ipv6_src") if is_ipv6(address) else (_ARP, "arp_spa")
            known = {**kind, "eth_src": host.mac, name: address}
            yield Flow(TableId.LEARN, _KNOWN_PRIORITY, known, goto=TableId.SOURCE)


class PacketInLimiter:
    """Limits each port's packet-ins, by flows that drop them for a while. Forwarding goes on."""

    def __init__(self) -> None:
        self.received = self.ignored = 0
        self._counts: Counter[tuple[int, int, int]] = Counter()
        self._noisy: dict[tuple[int, int], int] = {}  # seconds until a new flood is logged again

    def next_second(self) -> None:
        self._counts.clear()
        self._noisy = {at: left - 1 for at, left in self._noisy.items() if left}

    def is_noisy(self, at: SwitchPort) -> bool:
        """Say whether a port has been over its limit in the last minute."""
        return at in self._noisy

    def admits(self, session: SwitchSession, port: int, table: int) -> bool:
        """Count a packet-in, and say whether it is within its port's limit."""
        at, key = (session.dpid, port), (session.dpid, port, table)
        self.received += 1
        self._counts[key] += 1
        if self._counts[key] <= _FRAMES_PER_SECOND:
            return True
        self.ignored += 1
        if self._counts[key] == _FRAMES_PER_SECOND + 1 and session.rules:
            if at not in self._noisy:
                log.warning(
                    f"port {port_text(port)} of {session.label} floods the controller; "
                    f"it is ignored for {_MUTE_SECONDS} s at a time"
                )
            self._noisy[at] = 60
            flows = (
                x for x in session.rules.flows.values() if x.match.get("in_port", port) == port
            )
            senders = (x for x in flows if x.table == table and _TO_CONTROLLER[0] in x.actions)
            session.send_as_master(AddFlow(_muted(flow, port), _MUTE_SECONDS) for flow in senders)
        return False


def _muted(flow: Flow, port: int) -> Flow:
    """Return a flow that overrides this one on a port, and sends nothing to the controller."""
    match = {**flow.match, "in_port": port}
    if flow.goto is not None:
        return replace(flow, priority=flow.priority + 1, match=match, actions=())
    return drop_flow(flow.table, flow.priority + 1, match, Drop.CONTROLLER_BUSY)
