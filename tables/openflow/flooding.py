"""Compiles broadcast and multicast: the ingress makes one unicast copy for each switch.

The top two bytes of a group MAC, its *prefix*, take few values. On links they are replaced by a
code for the prefix, and the id of the switch that the copy is for:

    prefix code (4 bits), id (3 bits), the group bit, id (8 bits)
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from sidestep.tables.model.network import LOCAL_PORT, MAX_PORT

from . import rules
from .pipeline import BASE_PRIORITY, FROM_A_HOST, SWITCH_BITS, Drop, TableId, drop_flow
from .rules import ANY, Actions, Bucket, Fields, Flow, Group, GroupType, Load, Resubmit, masked_mac

MAX_IDS = (1 << 11) - 1
FLOOD_RATE = 5000  # frames a second from one port: 60 Mbit/s at full size
MAX_FLOOD_RATE = 1_000_000
METER_IDS = range(29_441, 29_441 + MAX_PORT + 1)
ARP_PRIORITY = BASE_PRIORITY + 40  # in the destination table, above all that floods

# By code. 0, 3 and 15 stay unused, so that no frame of a switch's own machine looks like a copy.
_PREFIXES = {
    0x1: 0xFFFF,  # broadcast
    0x2: 0x0100,  # IPv4, MPLS and Cisco's protocols
    0x4: 0x3333,  # IPv6
    0x5: 0x0180,  # IEEE 802.1 beyond one link, and IS-IS
    0x6: 0x0900,  # IS-IS, ES-IS and AppleTalk
    0x7: 0x011B,  # PTP
    0x8: 0x010C,  # IEC 61850
    0x9: 0x010E,  # PROFINET
    0xA: 0x0111,  # POWERLINK
    0xB: 0x0115,  # HSR and PRP
    0xC: 0x0300,  # NetBIOS
    0xD: 0x03BF,  # Microsoft's load balancing
    0xE: 0x91E0,  # audio and video bridging
}
_PREFIX_SHIFT, _CODE_SHIFT = 32, 44
_GROUP_BIT = 1 << 40
_MAX_BUCKETS = 500  # so that a group fits in one message


def match_copies_for(flood_id: int) -> Fields:
    """Return the match for the copies that are addressed to one switch."""
    return {"eth_dst": masked_mac(_id_bits(flood_id) << _PREFIX_SHIFT, 0xFFF << _PREFIX_SHIFT)}


def flood_id_in(frame: bytes) -> int:
    """Return the id of the switch that a copy on a link is for."""
    return (frame[0] & 0xF) >> 1 << 8 | frame[1]


def decoded(copy: bytes) -> bytes | None:
    """Return the host's frame that a copy was made of, or None if it has no code."""
    prefix = _PREFIXES.get(copy[0] >> 4) if copy else None
    return prefix.to_bytes(2, "big") + copy[2:] if prefix else None


def _id_bits(flood_id: int) -> int:
    """Return a switch's id with the group bit in its middle."""
    return flood_id >> 8 << 9 | 1 << 8 | flood_id & 0xFF


def _prefix_flows() -> Iterator[Flow]:
    """Yield the flows that replace each prefix with its code, and those that restore it."""
    from_host: Fields = {"eth_dst": masked_mac(_GROUP_BIT, _GROUP_BIT), "metadata": FROM_A_HOST}
    yield Flow(TableId.DESTINATION, BASE_PRIORITY + 30, from_host, goto=TableId.METER)
    for code in range(16):
        coded: Fields = {
            "eth_dst": masked_mac(code << _CODE_SHIFT | _GROUP_BIT, 0xF << _CODE_SHIFT | _GROUP_BIT)
        }
        if code not in _PREFIXES:
            yield drop_flow(TableId.DESTINATION, BASE_PRIORITY + 20, coded, Drop.STRAY)
            continue
        prefix = _PREFIXES[code]
        plain: Fields = {"eth_dst": masked_mac(prefix << _PREFIX_SHIFT, 0xFFFF << _PREFIX_SHIFT)}
        encode = (Load("eth_dst", _CODE_SHIFT, 4, code),)
        yield Flow(TableId.ENCODE, BASE_PRIORITY, plain, encode, goto=TableId.COPY)
        decode = (Load("eth_dst", _PREFIX_SHIFT, 16, prefix),)
        yield Flow(TableId.DECODE, BASE_PRIORITY, coded, decode, goto=TableId.FLOOD)


PREFIX_FLOWS = tuple(_prefix_flows())
LOCAL_COPY = Bucket(ANY, (Resubmit(TableId.DECODE),))
# Linux refuses to push a label for one copy after it has popped that of the copy before.
CLONE_FLOW = Flow(TableId.CLONE, BASE_PRIORITY, {}, (rules.CloneTo(TableId.PRIMARY),))


def copy_toward(number: int, flood_id: int, has_labels: bool) -> Bucket:
    """Return the bucket that addresses a copy to one switch, and routes it there."""
    addressing = Load("eth_dst", _PREFIX_SHIFT, 12, _id_bits(flood_id))
    onward = TableId.CLONE if has_labels else TableId.PRIMARY
    routing = Load("metadata", 0, SWITCH_BITS, number), Resubmit(onward)
    return Bucket(ANY, (addressing, *routing))


def copy_flow(buckets: Sequence[Bucket]) -> Flow:
    """Return the flow that makes one copy of a broadcast for each bucket."""
    return Flow(TableId.COPY, BASE_PRIORITY, {}, _to_all(buckets))


def flood_flow(ports: Iterable[int]) -> Flow:
    """Return the flow that sends a copy out of these ports. A switch skips the in-port itself."""
    buckets = [Bucket(ANY, (rules.Output(port),)) for port in sorted(ports)]
    return Flow(TableId.FLOOD, BASE_PRIORITY, {}, _to_all(buckets))


def meter_flow(port: int, rate: int) -> Flow:
    """Return the flow that limits a host port to `rate` broadcasts and multicasts a second."""
    meter = rules.Meter(METER_IDS[0 if port == LOCAL_PORT else port], rate)
    return Flow(TableId.METER, BASE_PRIORITY, {"in_port": port}, goto=TableId.ENCODE, meter=meter)


def port_of_meter(meter_id: int) -> int:
    return METER_IDS.index(meter_id) or LOCAL_PORT


def is_flooding(group: Group) -> bool:
    """Say whether a group is for broadcasts. A scheme's own `all` group leads to further groups."""
    first = group.buckets[0].actions[-1] if group.type == GroupType.ALL else None
    return isinstance(first, (rules.Output, Resubmit))


def _to_all(buckets: Sequence[Bucket]) -> Actions:
    """Return actions that run all these buckets, in as many `all` groups as they need."""
    parts = (buckets[at : at + _MAX_BUCKETS] for at in range(0, len(buckets), _MAX_BUCKETS))
    return tuple(rules.ToGroup(Group(tuple(part), GroupType.ALL)) for part in parts)
