"""Converts backup paths to and from their form in a plan file."""

from __future__ import annotations

from typing import Literal

from sidestep.tables.errors import InputError
from sidestep.tables.model.backup.paths import BackupPaths
from sidestep.tables.model.distances import distances_to
from sidestep.tables.model.forwarding import FROM_HOST, Table, Ttl
from sidestep.tables.model.link_names import describe_links
from sidestep.tables.model.network import Network

from .table_records import Count, Record


class BackupRecord(Record):
    """The plan file's `backup_paths`."""

    frames_per_label: Literal[1, 2]
    paths: list[list[Count]]


def backup_record(backup: BackupPaths) -> BackupRecord:
    return BackupRecord(2 if backup.frames_per_label == 2 else 1, list(map(list, backup.paths)))


def backup_of(network: Network, record: BackupRecord) -> BackupPaths:
    """Return the backup paths of a record, after checking that each leads around its link."""
    links = range(len(network.links))
    if len(record.paths) != len(links) or any(
        x not in links for path in record.paths for x in path
    ):
        raise InputError("the backup paths are not for this network's links")
    backup = BackupPaths(tuple(map(tuple, record.paths)), record.frames_per_label)
    for arc in network.arcs[::2]:
        path = list(backup.around(network, arc))
        switches = [arc.tail, *(step.head for step in path)]
        if path:
            is_joined = [step.tail for step in path] + [arc.head] == switches
            is_sound = is_joined and len(set(switches)) == len(switches) and path != [arc]
        else:
            is_sound = arc.head not in distances_to(network, arc.tail, [arc.link])
        if not is_sound:
            name = describe_links(network, [arc.link])
            raise InputError(f"the backup path of {name} is no simple path round that link")
    return backup


def require_plain_routes(table: Table) -> None:
    """Refuse a table that does not fit backup paths.

    A detour can end on any port, so no entry may match one, and all failover is left to the
    detours.
    """
    if table.ttl is Ttl.TURNS:
        raise InputError("with backup paths, a table cannot have the ttl 'turns'")
    for match, entry in table.entries.items():
        is_plain = len(entry) == 1 and match.source is None and match.in_port in (None, FROM_HOST)
        if table.branches or not is_plain:
            raise InputError("with backup paths, an entry has one port, and no source or in-port")
