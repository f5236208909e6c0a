"""A plain reading of OpenFlow: what one switch's rules do to one frame. It knows no MPLS."""

from functools import cache
from ipaddress import IPv4Address
from typing import NamedTuple

from sidestep.tables.openflow import rules as r


class Frame(NamedTuple):
    eth_dst: int
    eth_src: int
    eth_type: int = 0x88B5
    tags: tuple = ()  # the outermost first, each with its priority in the top three of 16 bits
    in_port: int = 0
    metadata: int = 0
    ipv4_src: int = 0
    ip_proto: int = 0
    table: int = 0  # the one that sent it to the controller

    @property
    def vlan_vid(self):
        return r.VLAN_PRESENT | self.tags[0] & 0xFFF if self.tags else 0

    @property
    def vlan_pcp(self):
        return self.tags[0] >> 13 if self.tags else None


@cache
def number(value):
    if not isinstance(value, str):
        return value
    return int(IPv4Address(value)) if "." in value else int(value.replace(":", ""), 16)


def _fits(frame, match):
    for name, wanted in match.items():
        value = getattr(frame, name, None)
        wanted, mask = wanted if isinstance(wanted, tuple) else (wanted, -1)
        if value is None or value & number(mask) != number(wanted):
            return False
    return True


def _loaded(frame, name, offset, bits, value):
    old = frame.tags[0] if name == "vlan_tci" else getattr(frame, name)
    new = old & ~((1 << bits) - 1 << offset) | value << offset
    return frame._replace(
        **({"tags": (new, *frame.tags[1:])} if name == "vlan_tci" else {name: new})
    )


class FlowMachine:
    def __init__(self, flows, groups, is_up):
        self._groups, self._is_up, self._tables = groups, is_up, {}
        for flow in sorted(flows, key=lambda each: -each.priority):
            self._tables.setdefault(flow.table, []).append(flow)

    def run(self, frame, table=0):
        """Yield each port that it leaves by, with the frame as it is then."""
        while table is not None:
            flow = next((x for x in self._tables.get(table, ()) if _fits(frame, x.match)), None)
            if flow is None:
                return
            frame = yield from self._apply(flow.actions, frame, table)
            if written := flow.metadata:
                frame = frame._replace(metadata=frame.metadata & ~written.mask | written.value)
            table = flow.goto

    def _apply(self, actions, frame, table):
        for action in actions:
            if action == r.Output(r.IN_PORT):
                yield frame.in_port, frame
            elif action == r.Output(r.CONTROLLER):
                yield action.port, frame._replace(table=table)
            elif isinstance(action, r.Output):
                yield from [(action.port, frame)] * (action.port != frame.in_port)
            elif isinstance(action, r.ToGroupId):
                group = self._groups[action.id]
                live = [
                    x for x in group.buckets if x.watch_port == r.ANY or self._is_up(x.watch_port)
                ]
                for bucket in live if group.type == r.GroupType.ALL else live[:1]:
                    yield from self._apply(bucket.actions, frame, table)
            elif isinstance(action, r.Resubmit):
                yield from self.run(frame, action.table)
            elif isinstance(action, r.Load):
                frame = _loaded(frame, action.field, action.offset, action.bits, action.value)
            elif isinstance(action, r.SetField):
                offset, bits = {"vlan_vid": (0, 12), "vlan_pcp": (13, 3)}[action.field]
                frame = _loaded(frame, "vlan_tci", offset, bits, action.value & 0xFFF)
            else:
                tags = {r.PushVlan(): (0, *frame.tags), r.PopVlan(): frame.tags[1:]}[action]
                frame = frame._replace(tags=tags)
        return frame
