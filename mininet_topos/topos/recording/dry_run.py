"""Runs a Mininet script dry. Only a child process may do this."""

from __future__ import annotations

from pathlib import Path

from sidestep.tables.readers.parsed import Sketch

from .choosing import chosen_network
from .conversion import parsed_topology_of
from .dry_mininet import DryMininet
from .no_commands import forbid_commands


def run_dry(path: Path, choice: str) -> Sketch:
    """Return the network that the script would start. It changes this process for good."""
    skipped = forbid_commands()
    topology = parsed_topology_of(chosen_network(path, choice, DryMininet()))
    if skipped:
        topology.notices.append(f"its commands were not run, such as {skipped[0][:60]!r}")
    return topology
