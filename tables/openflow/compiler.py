"""The one compiler behind both the controller and the exported files."""

from __future__ import annotations

from collections.abc import Iterator

from ..forwarding import Match
from ..network import Host, Network
from ..plan import Plan
from .failover import FailoverStage, Inlets
from .pipeline import (
    BASE_PRIORITY,
    FROM_HOST_MARK,
    MISS_PRIORITY,
    NEXT_ON_MISS,
    Stage,
    destination_mark,
    source_mark,
)
from .rules import (
    ETH_TYPE_ARP,
    ETH_TYPE_IPV4,
    IN_PORT,
    VLAN_NONE,
    VLAN_PRESENT,
    Fields,
    Flow,
    Masked,
    Output,
    PopVlan,
    SetField,
    SwitchRules,
)

_ARP_REQUEST, _ARP_REPLY = 1, 2
_IPV4: Fields = {"eth_type": ETH_TYPE_IPV4}
_ARP: Fields = {"eth_type": ETH_TYPE_ARP}


def compile_plan(plan: Plan) -> Iterator[SwitchRules]:
    """Yield each switch's rules, in the order of `plan.network.switches`."""
    network = plan.network
    inlets = {destination: Inlets(network, table) for destination, table in plan.tables.items()}
    matches: list[dict[int, list[Match]]] = [{} for _ in network.switches]
    for destination, table in plan.tables.items():
        for match in table.rows:
            matches[match.switch].setdefault(destination, []).append(match)

    for switch in range(len(network.switches)):
        failover = FailoverStage(network)
        for destination, own in matches[switch].items():
            for match in own:
                failover.add_row(plan.tables[destination], inlets[destination], match)
        local = [network.hosts[host] for host in network.hosts_on(switch)]
        flows = [
            *(Flow(stage, MISS_PRIORITY, {}, goto=NEXT_ON_MISS.get(stage)) for stage in Stage),
            *_admission(network, switch, local),
            *_addressing(plan, switch, failover.sources),
            *failover.flows,
            *_arp_responder(network, local),
        ]
        # Last stage first, so that a half-loaded switch never admits a packet it would misroute.
        flows.sort(key=lambda flow: (-flow.table, -flow.priority))
        yield SwitchRules(failover.groups, tuple(flows))


def _admission(network: Network, switch: int, local: list[Host]) -> Iterator[Flow]:
    for port in network.ports[switch]:
        yield Flow(Stage.ADMIT, BASE_PRIORITY, {**_IPV4, "in_port": port}, goto=Stage.SOURCE)
    for host in local:
        # Tags belong to the tables, so a host may not bring its own.
        untagged: Fields = {"in_port": host.port, "vlan_vid": VLAN_NONE}
        request: Fields = {**_ARP, **untagged, "arp_op": _ARP_REQUEST}
        ip = {**_IPV4, **untagged}
        yield Flow(Stage.ADMIT, BASE_PRIORITY, ip, metadata=FROM_HOST_MARK, goto=Stage.SOURCE)
        yield Flow(Stage.ADMIT, BASE_PRIORITY, request, goto=Stage.ARP_TARGET)
        # An answer about its own address would look to the host like a conflict.
        yield Flow(Stage.ADMIT, BASE_PRIORITY + 1, {**request, "arp_tpa": host.ip})


def _addressing(plan: Plan, switch: int, sources: set[int]) -> Iterator[Flow]:
    for host in plan.network.hosts:
        if host.switch in sources:
            from_host: Fields = {**_IPV4, "ipv4_src": host.ip}
            mark = source_mark(host.switch)
            yield Flow(
                Stage.SOURCE, BASE_PRIORITY, from_host, metadata=mark, goto=Stage.DESTINATION
            )
        to_host: Fields = {**_IPV4, "ipv4_dst": host.ip}
        table = plan.tables.get(host.switch)
        if host.switch == switch:
            yield Flow(Stage.DESTINATION, BASE_PRIORITY, to_host, (Output(host.port),))
            if table and table.uses_tags:
                tagged = {**to_host, "vlan_vid": Masked(VLAN_PRESENT, VLAN_PRESENT)}
                untag = (PopVlan(), Output(host.port))
                yield Flow(Stage.DESTINATION, BASE_PRIORITY + 1, tagged, untag)
        elif table:
            mark = destination_mark(host.switch)
            yield Flow(
                Stage.DESTINATION, BASE_PRIORITY, to_host, metadata=mark, goto=Stage.FAILOVER
            )


def _arp_responder(network: Network, local: list[Host]) -> Iterator[Flow]:
    """ARP has no TTL, so it never crosses a link: the asker's own switch answers.

    OpenFlow 1.3 cannot copy a field. Two stages keep the flows at targets plus askers, where
    one would need their product.
    """
    for target in network.hosts if local else ():
        answer = (
            SetField("arp_op", _ARP_REPLY),
            SetField("eth_src", target.mac),
            SetField("arp_sha", target.mac),
            SetField("arp_spa", target.ip),
        )
        asked: Fields = {**_ARP, "arp_tpa": target.ip}
        yield Flow(Stage.ARP_TARGET, BASE_PRIORITY, asked, answer, goto=Stage.ARP_ASKER)
    for asker in local:
        address = (
            SetField("eth_dst", asker.mac),
            SetField("arp_tha", asker.mac),
            SetField("arp_tpa", asker.ip),
            Output(IN_PORT),
        )
        yield Flow(Stage.ARP_ASKER, BASE_PRIORITY, {**_ARP, "in_port": asker.port}, address)
