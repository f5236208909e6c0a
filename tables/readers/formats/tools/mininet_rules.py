"""Derives dpids and delays as Mininet does, for scripts and for MiniEdit's and P4's files."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from itertools import count
from typing import Optional

from sidestep.tables.readers.parsed import ParsedTopology

Listed = tuple[str, Mapping[str, object], int, Optional[int]]  # name, attributes, line and dpid


def add_switches(parsed: ParsedTopology, switches: Sequence[Listed]) -> None:
    """Add switches. One with no dpid gets the number in its name, or a free one and a notice."""
    wanted = [_number_in(name) if dpid is None else dpid for name, *_, dpid in switches]
    taken = set(wanted)
    free, owners = (dpid for dpid in count(1) if dpid not in taken), dict[object, str]()
    for (name, attributes, line, _), dpid in zip(switches, wanted):
        if not dpid or dpid in owners:
            cause = "has no number, so Mininet gives it no dpid"
            if dpid is not None:
                other = f"as {owners[dpid]} does" if dpid else "which Open vSwitch does not take"
                cause = f"gets the dpid {dpid} in Mininet, {other}"
            dpid = next(free)
            parsed.notices.append(
                f"the switch {name} {cause}; it is planned with dpid='{dpid:x}', so give it that "
                "in your own Mininet too"
            )
        owners[dpid] = name
        parsed.add_node(name, attributes, line, dpid)


def _number_in(name: str) -> int | None:
    digits = re.search(r"[0-9]{1,18}", name)
    return int(digits[0]) if digits else None


def with_delay_unit(options: Mapping[str, object]) -> dict[str, object]:
    """Mark a delay without a unit as microseconds, which is how Mininet's `tc` takes it."""
    is_bare = re.fullmatch(r"[\d.]+", delay := str(options.get("delay", "")).strip())
    return {**options, "delay": f"{delay}us"} if is_bare else dict(options)
