"""Reads the dpids and ports that files give."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable

from sidestep.tables.errors import InputError, at_line
from sidestep.tables.model.network import MAX_PORT

Interface = tuple[str, str]  # a node, and its name there


def dpid_of(text: object, line: int, base: int) -> int:
    """Read a dpid. `0x`, colons or 16 digits mean hexadecimal, whatever the format's `base`."""
    written = str(text).strip().lower()
    digits = written.removeprefix("0x").replace(":", "")
    is_hex = base == 16 or digits != written or (len(digits) == 16 and digits[0] == "0")
    if not re.fullmatch("[0-9a-f]{1,16}" if is_hex else "[0-9]{1,20}", digits):
        raise InputError(f"{at_line(line)}{written[:40]!r} is no dpid")
    return int(digits, 16 if is_hex else 10)


def port_of(text: object, line: int, base: int = 10) -> int:
    digits = str(text).strip().lower()
    if not re.fullmatch("[0-9a-f]{1,10}" if base == 16 else "[0-9]{1,10}", digits):
        raise InputError(f"{at_line(line)}{digits[:40]!r} is no port number")
    return int(digits, base)


def ports_by_name(interfaces: Iterable[Interface]) -> dict[Interface, int]:
    """Take `eth3` for port 3, on each node whose interfaces end in different numbers above 0."""
    by_node: defaultdict[str, dict[Interface, int]] = defaultdict(dict)
    for node, name in interfaces:
        digits = name[len(name.rstrip("0123456789")) :]
        by_node[node][node, name] = int(digits) if 0 < len(digits) < 9 else 0
    return {
        interface: port
        for ports in by_node.values()
        if len({x for x in ports.values() if 1 <= x <= MAX_PORT}) == len(ports)
        for interface, port in ports.items()
    }
