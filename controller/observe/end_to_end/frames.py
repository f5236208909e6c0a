"""The frames of end-to-end probes, and the flows that take them out of the network.

A probe is an IPv4 packet between two hosts' MACs, so that every switch treats it as their traffic.
Only its source address, which no host may have, and its protocol tell it apart.
"""

from __future__ import annotations

import struct
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from sidestep.controller.wire.frames import CONTROLLER_IPV4, serialized
from sidestep.controller.wire.runtime import ethernet, ipv4
from sidestep.tables.model.hosts import Host
from sidestep.tables.openflow import rules
from sidestep.tables.openflow.pipeline import ADMIT_PRIORITY, BASE_PRIORITY, TableId, tag_metadata
from sidestep.tables.openflow.rules import Fields, Flow, Output

_PLAIN, _TRACED = 253, 254  # the IP protocols that RFC 3692 keeps for experiments
_PROBE: Fields = {"eth_type": rules.ETH_TYPE_IPV4, "ipv4_src": CONTROLLER_IPV4}
_TO_CONTROLLER = (Output(rules.CONTROLLER),)
_NAME = b"sidestep end-to-end"
_BODY = struct.Struct("!4Q")
_HEADERS_BYTES = 64  # at most, with any tags


class ProbeBody(NamedTuple):
    """What a probe carries. Switches are given by dpid."""

    token: int  # random, so that no host can forge an arrival
    source: int
    destination: int
    last_switch: int = 0  # only in the master's report of a lost pair


def probe_fields(sender: Host, receiver: Host, is_traced: bool) -> Fields:
    """Return a probe's header. Each switch tells the controller of one that `is_traced`."""
    return {
        **_PROBE,
        "eth_src": sender.mac,
        "eth_dst": receiver.mac,
        "ipv4_dst": receiver.ipv4[0] if receiver.ipv4 else CONTROLLER_IPV4,
        "ip_proto": _TRACED if is_traced else _PLAIN,
    }


def probe_frame(fields: Fields, body: ProbeBody) -> bytes:
    return serialized(
        ethernet.ethernet(fields["eth_dst"], fields["eth_src"], rules.ETH_TYPE_IPV4),
        ipv4.ipv4(proto=fields["ip_proto"], src=CONTROLLER_IPV4, dst=fields["ipv4_dst"]),
        _NAME + _BODY.pack(*body),
    )


def read_probe(frame: bytes) -> ProbeBody | None:
    """Return the body of an end-to-end probe, or None for any other frame."""
    found = frame.find(_NAME, 0, _HEADERS_BYTES + len(_NAME))
    start = found + len(_NAME)
    if found < 0 or len(frame) < start + _BODY.size:
        return None
    return ProbeBody(*_BODY.unpack_from(frame, start))


def probe_flows(hosts: Iterable[Host], links: Iterable[int], has_waypoints: bool) -> Iterator[Flow]:
    """Yield the flows that catch probes for a switch's hosts, and report traced ones."""
    # A frame that still has to visit a waypoint only passes its destination.
    has_arrived: Fields = {"metadata": tag_metadata(0)} if has_waypoints else {}
    for host in hosts:
        match = {**_PROBE, "eth_dst": host.mac, **has_arrived}
        yield Flow(TableId.DESTINATION, BASE_PRIORITY + 4, match, _TO_CONTROLLER)
    for port in links:
        match = {**_PROBE, "ip_proto": _TRACED, "in_port": port}
        yield Flow(TableId.ADMIT, ADMIT_PRIORITY + 1, match, _TO_CONTROLLER, goto=TableId.READ_TAG)
