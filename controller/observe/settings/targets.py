"""Whom a bridge calls as its controller, and why it does not reach this one."""

from __future__ import annotations

import re
from collections.abc import Iterator
from ipaddress import IPv4Address, IPv6Address, ip_address
from typing import NamedTuple

from sidestep.controller.ovsdb.records import TargetRow, is_true
from sidestep.controller.wire.addresses import (
    OPENFLOW_PORT,
    Listening,
    address_text,
    is_loopback,
    is_own_address,
)

from .machines import Bridge, shown

_TARGET = re.compile(r"(tcp|ssl):(\[[0-9a-fA-F:.]+\]|[0-9.]+|localhost)(?::([0-9]{1,5}))?")


class Target(NamedTuple):
    """An address that Open vSwitch calls."""

    row: TargetRow
    uses_tls: bool
    host: IPv4Address | IPv6Address
    port: int


def targets_of(rows: tuple[TargetRow, ...]) -> Iterator[Target]:
    """Yield the targets that have an IP address. Looking a name up could take long."""
    for row in sorted(rows, key=lambda each: each.target):
        if found := _TARGET.fullmatch(row.target):
            text = "127.0.0.1" if found[2] == "localhost" else found[2].strip("[]")
            try:
                host = ip_address(text)
            except ValueError:
                continue
            yield Target(row, found[1] == "ssl", host, int(found[3] or OPENFLOW_PORT))


def obstacles(bridge: Bridge, listening: Listening, may_be_astray: bool) -> Iterator[str]:
    """Yield what keeps a bridge that calls this machine from connecting to the controller.

    One that calls only other ports is taken for another controller's, unless it `may_be_astray`.
    """
    row, machine = bridge.row, bridge.machine
    here = [each for each in targets_of(row.controller) if _is_here(each, bridge)]
    at_our_port = [each for each in here if each.port in listening.ports]
    calls = [each for each in at_our_port if _is_heard(each, listening)]
    if not calls and may_be_astray and not any(each.is_connected for each in row.controller):
        calls = at_our_port or here
    if not calls or any(each.row.is_connected for each in calls):
        return
    subject = f"the bridge {shown(row.name)}"
    if not any(_is_right(each, listening) for each in calls):
        yield f"{subject} {_wrong_target(bridge, calls[0], listening)}"
    if row.protocols and "OpenFlow13" not in row.protocols:
        remedy = machine.remedy("add", "bridge", row.name, "protocols", "OpenFlow13")
        yield f"{subject} cannot connect, since its protocols lack OpenFlow13; {remedy}"
    if is_true(machine.root.other_config, "flow-restore-wait"):
        remedy = machine.remedy("remove", "Open_vSwitch", ".", "other_config", "flow-restore-wait")
        yield f"{subject} calls no controller while flow-restore-wait is set; {remedy}"


def _wrong_target(bridge: Bridge, target: Target, listening: Listening) -> str:
    port = target.port if target.port in listening.ports else listening.ports[0]
    is_heard = _is_heard(target, listening)
    host = str(target.host) if is_heard else listening.host
    if host == "0.0.0.0":  # it calls over IPv6
        host = bridge.machine.origin.called or "127.0.0.1"
    right = f"{'ssl' if listening.uses_tls else 'tcp'}:{address_text((host, port))}"
    fact = f"calls {target.row.target}, but the controller listens on {right}"
    if bridge.machine.origin.host and not is_heard and is_loopback(host):
        return (
            f"{fact}; start the controller with --listen {address_text((str(target.host), port))}"
        )
    if listening.uses_tls and not target.uses_tls:
        fact += ", which needs the certificates of `ovs-vsctl set-ssl`"
    others = sorted(each.target for each in bridge.row.controller if each is not target.row)
    return f"{fact}; {bridge.machine.remedy('set-controller', bridge.row.name, right, *others)}"


def _is_here(target: Target, bridge: Bridge) -> bool:
    """Say whether a target is on the controller's machine."""
    origin = bridge.machine.origin
    if target.host.is_loopback:
        return not origin.host or is_own_address(origin.host)
    return is_own_address(str(target.host))


def _is_heard(target: Target, listening: Listening) -> bool:
    wildcards = ("0.0.0.0", "::") if target.host.version == 4 else ("::",)
    return listening.host in (str(target.host), *wildcards)


def _is_right(target: Target, listening: Listening) -> bool:
    is_same_kind = target.uses_tls == listening.uses_tls
    return is_same_kind and target.port in listening.ports and _is_heard(target, listening)
