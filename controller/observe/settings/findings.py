"""Finds the settings of a connected switch that do harm. docs/reference/settings.md lists them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from sidestep.controller.ovsdb.records import PortRow, is_true
from sidestep.controller.switches.session import SwitchSession
from sidestep.tables.model.hosts import Host
from sidestep.tables.model.network import LOCAL_PORT, port_text

from .machines import Attached, Bridge, shown
from .targets import targets_of

_HELLO_SECONDS = 10  # for the two ends of a link to be set up, and to find each other


class SettingFinding(NamedTuple):
    """A sentence on one setting, with the command that mends it."""

    text: str
    is_defect: bool = True  # it defeats the guarantee; any other finding is only a problem
    patience: float = 0  # the seconds that it must have lasted


@dataclass(frozen=True)
class CheckedSwitch:
    """A connected switch, with its settings and its place in the network."""

    name: str
    session: SwitchSession
    bridge: Bridge
    far_ends: Mapping[int, Attached | None]  # of each link port; None if that is unchecked
    hosts: Mapping[int, list[Host]]  # by port
    addresses: Mapping[str, Host]  # of all hosts in the network
    is_discovered: bool

    def port_name(self, number: int) -> str:
        interface = self.bridge.ports[number].interface
        return f"{self.name}:{port_text(number)} ({shown(interface.name)})"

    def remedy(self, *words: object) -> str:
        return self.bridge.machine.remedy(*words)

    def set_bridge(self, setting: str) -> str:
        return self.remedy("set", "bridge", self.bridge.row.name, setting)

    def may_hide_link(self, number: int) -> bool:
        """Say whether a cable is plugged in where discovery has found neither link nor host."""
        port = self.session.ports.get(number)
        is_empty = number not in self.far_ends and number not in self.hosts
        return bool(self.is_discovered and is_empty and number != LOCAL_PORT and port and port.up)


def findings_of(switch: CheckedSwitch) -> Iterator[SettingFinding]:
    for check in _CHECKS:
        yield from check(switch)


def _fail_mode(switch: CheckedSwitch) -> Iterator[SettingFinding]:
    if switch.bridge.row.fail_mode != "secure":
        yield SettingFinding(
            f"{switch.name} has the fail mode standalone, so without a controller it drops its "
            f"rules and floods like a learning switch; {switch.set_bridge('fail_mode=secure')}"
        )


def _spanning_tree(switch: CheckedSwitch) -> Iterator[SettingFinding]:
    row = switch.bridge.row
    for kind, is_on in (("stp", row.stp_enable), ("rstp", row.rstp_enable)):
        ports = (x.port for x in switch.bridge.ports.values() if x.interface.type != "internal")
        if is_on and any(is_true(port.other_config, f"{kind}-enable", True) for port in ports):
            yield SettingFinding(
                f"{switch.name} runs {kind.upper()}, and the spanning tree blocks links that "
                f"failover needs; {switch.set_bridge(f'{kind}_enable=false')}"
            )


def _in_band_control(switch: CheckedSwitch) -> Iterator[SettingFinding]:
    """Its hidden flows outrank ours, and give the frames that they match to NORMAL switching."""
    row, root = switch.bridge.row, switch.bridge.machine.root
    if is_true(row.other_config, "disable-in-band"):
        return
    managers = (each for each in targets_of(root.manager_options) if not each.host.is_loopback)
    called = [
        str(each.host)
        for each in (*targets_of(row.controller), *managers)
        if each.host.version == 4 and each.row.connection_mode != "out-of-band"
    ]
    hit = [switch.addresses[each] for each in called if each in switch.addresses]
    for host in switch.hosts.get(LOCAL_PORT, ()) if called else ():
        # Discovery also finds an unused interface, by what IPv6 sends when it comes up.
        if not switch.is_discovered or any("." in each for each in host.addresses):
            hit.append(host)
    if hit:
        remedy = switch.set_bridge("other-config:disable-in-band=true")
        yield SettingFinding(
            f"{switch.name} has in-band control, whose hidden flows take the ARP of the host "
            f"{hit[0].name} past the tables; {remedy}"
        )


def _flow_limits(switch: CheckedSwitch) -> Iterator[SettingFinding]:
    row, rules = switch.bridge.row, switch.session.rules
    limits = {n: x.flow_limit for n, x in row.flow_tables.items() if x.flow_limit is not None}
    if limits and rules:
        counts = Counter(flow.table for flow in rules.flows.values())
        for table, limit in sorted(limits.items()):
            if counts[table] >= max(limit, 1):
                remedy = switch.remedy("remove", "bridge", row.name, "flow_tables", table)
                yield SettingFinding(
                    f"table {table} of {switch.name} has reached its flow_limit of {limit:,}, "
                    f"so it refuses further rules; {remedy}"
                )


def _protected_ports(switch: CheckedSwitch) -> Iterator[SettingFinding]:
    for number, (port, _) in switch.bridge.ports.items():
        if port.protected and number in switch.far_ends:
            remedy = switch.remedy("set", "port", port.name, "protected=false")
            yield SettingFinding(
                f"the link port {switch.port_name(number)} is protected, so no frame can go back "
                f"over it, or on to another such port; {remedy}"
            )


def _mirrors(switch: CheckedSwitch) -> Iterator[SettingFinding]:
    row = switch.bridge.row
    for mirror in sorted(row.mirrors, key=lambda each: each.uuid):
        remedy = switch.remedy("remove", "bridge", row.name, "mirrors", mirror.uuid)
        for number, (port, _) in switch.bridge.ports.items():
            is_link = number in switch.far_ends
            if port == mirror.output_port and (is_link or number in switch.hosts):
                harm = "is the output of a mirror, so what comes in there is dropped"
            elif is_link and mirror.output_vlan and _carries(port, mirror.output_vlan):
                harm = f"carries a mirror's copies in VLAN {mirror.output_vlan} to the next switch"
            else:
                continue
            yield SettingFinding(f"{switch.port_name(number)} {harm}; {remedy}")
            break


def _carries(port: PortRow, vlan: int) -> bool:
    if port.tag is not None:
        return port.tag == vlan
    return not port.trunks or vlan in port.trunks


def _own_lldp(switch: CheckedSwitch) -> Iterator[SettingFinding]:
    for number, (_, interface) in switch.bridge.ports.items():
        is_link = number in switch.far_ends
        if is_true(interface.lldp, "enable") and (is_link or switch.may_hide_link(number)):
            remedy = switch.remedy("set", "interface", interface.name, "lldp:enable=false")
            yield SettingFinding(
                f"{switch.port_name(number)} runs Open vSwitch's own LLDP, which swallows the "
                f"probes that find and check links; {remedy}",
                is_link,
                0 if is_link else _HELLO_SECONDS,
            )


def _unanswered_hellos(switch: CheckedSwitch) -> Iterator[SettingFinding]:
    """BFD, CFM and LACP each keep a port from being live until the other end answers."""
    for number, near in switch.bridge.ports.items():
        port, far = switch.session.ports.get(number), switch.far_ends.get(number)
        if not port or not port.up or port.live:
            continue
        if number not in switch.far_ends and not switch.may_hide_link(number):
            continue
        for protocol, words in _hello_protocols(near).items():
            start, remedy = f"{switch.port_name(number)} runs {protocol}", switch.remedy(*words)
            if not far:
                text = f"{start} and gets no answer, so it is not used; if the other end runs none"
                yield SettingFinding(f"{text}, {remedy}", is_defect=False, patience=_HELLO_SECONDS)
            elif protocol not in _hello_protocols(far):
                text = f"{start} and the link's other end does not, so the link is not used"
                yield SettingFinding(f"{text}; turn it on there too, or {remedy}")


def _hello_protocols(end: Attached) -> dict[str, tuple[str, ...]]:
    """Return those that a port runs, each with the words that let the port do without it."""
    port, interface = end
    protocols: dict[str, tuple[str, ...]] = {}
    if is_true(interface.bfd, "enable"):
        protocols["BFD"] = "set", "interface", interface.name, "bfd:enable=false"
    if interface.cfm_mpid is not None:
        protocols["CFM"] = "clear", "interface", interface.name, "cfm_mpid"
    if port.lacp in ("active", "passive"):
        # After `lacp=off`, Open vSwitch 3.1 leaves the port dead until it goes down and up.
        protocols["LACP"] = "set", "port", port.name, "other_config:lacp-fallback-ab=true"
    return protocols


def _vlans(switch: CheckedSwitch) -> Iterator[SettingFinding]:
    """Only NORMAL switching obeys these, so hosts that they should keep apart reach each other."""
    for number, (port, _) in switch.bridge.ports.items():
        if port.tag is not None:
            column, setting = "tag", f"tag={port.tag}"
        elif port.trunks and number in switch.hosts:
            column, setting = "trunks", "trunks"
        else:
            continue
        yield SettingFinding(
            f"{switch.port_name(number)} has the setting {setting}, which is ignored, so it keeps "
            f"no VLANs apart; {switch.remedy('clear', 'port', port.name, column)}",
            is_defect=False,
        )


_CHECKS: tuple[Callable[[CheckedSwitch], Iterator[SettingFinding]], ...] = (
    _fail_mode,
    _spanning_tree,
    _in_band_control,
    _flow_limits,
    _protected_ports,
    _mirrors,
    _own_lldp,
    _unanswered_hellos,
    _vlans,
)
