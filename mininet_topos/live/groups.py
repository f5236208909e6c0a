"""A switch's groups, with their counters and live buckets, as Open vSwitch reports them."""

from __future__ import annotations

import re
from typing import Any

from sidestep.mininet_topos.lab import openvswitch


def groups_of(bridge: str) -> list[dict[str, Any]]:
    """Return a bridge's groups as JSON.

    A bucket is `dead`, `live` if it is used, or else `spare`.
    """
    listed = re.findall(
        r"group_id=(\d+),type=(\w+)(.*)", openvswitch.ofctl("--no-names", "dump-groups", bridge)
    )
    buckets = {number: rest.split(",bucket=")[1:] for number, _, rest in listed}
    stats = re.findall(r"group_id=(\d+),(.*)", openvswitch.ofctl("dump-group-stats", bridge))
    counts = {
        number: list(map(int, re.findall(r"packet_count=(\d+)", rest))) for number, rest in stats
    }
    ports = openvswitch.live_ports(bridge)

    def is_live(bucket: str) -> bool:
        if group := re.search(r"watch_group:(\d+)", bucket):
            return any(map(is_live, buckets.get(group[1], ())))
        return _watched(bucket) in (None, *ports)

    groups = []
    for number, kind, _ in listed:
        total, *packets = counts.get(number) or [0]
        states = ["live" if is_live(each) else "dead" for each in buckets[number]]
        if kind == "ff" and "live" in states:
            first = states.index("live") + 1
            states[first:] = (state.replace("live", "spare") for state in states[first:])
        rows = [
            {"text": text, "port": _watched(text), "state": state, "packets": count}
            for text, state, count in zip(buckets[number], states, packets)
        ]
        groups.append({"id": int(number), "type": kind, "packets": total, "buckets": rows})
    return groups


def _watched(bucket: str) -> int | None:
    found = re.search(r"watch_port:(\d+)", bucket)
    return int(found[1]) if found else None
