"""Turns one entry for each in-port into as few entries as say the same."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

from sidestep.tables.model.forwarding import Alternatives, Match


def fewest_entries(
    entries_by_port: Iterable[tuple[int, int, Alternatives]],
) -> dict[Match, Alternatives]:
    """Given (switch, in-port, entry), give each switch the default that covers most in-ports."""
    by_switch: defaultdict[int, dict[int, Alternatives]] = defaultdict(dict)
    for switch, in_port, alternatives in entries_by_port:
        by_switch[switch][in_port] = alternatives
    entries = {}
    for switch, by_port in by_switch.items():
        needed = {port: _until(port, alternatives) for port, alternatives in by_port.items()}
        uncovered = {
            default: [port for port in needed if _until(port, default) != needed[port]]
            for default in dict.fromkeys(by_port.values())
        }
        default = entries[Match(switch)] = min(uncovered, key=lambda entry: len(uncovered[entry]))
        entries.update((Match(switch, port), by_port[port]) for port in uncovered[default])
    return entries


def _until(in_port: int, alternatives: Alternatives) -> Alternatives:
    """Cut an entry off after the in-port. That link is up, so nothing after it is ever taken."""
    for position, alternative in enumerate(alternatives):
        if alternative.port == in_port:
            return alternatives[: position + 1]
    return alternatives
