"""Reads and writes the plan file, which docs/reference/files.md describes.

The record classes below are the format. They are separate from the model's classes, so that those
can change while every released version still opens.
"""

from __future__ import annotations

import hashlib
import logging
from collections.abc import Iterator
from dataclasses import astuple, replace
from pathlib import Path
from typing import Annotated, Any, Optional

import msgspec

from sidestep.tables.errors import InputError
from sidestep.tables.files import marked_encoding, read_bytes, write_files
from sidestep.tables.interning import Interner
from sidestep.tables.limits import FILE_MIB, NESTING, PLAN_MIB
from sidestep.tables.model.hosts import Host
from sidestep.tables.model.network import Link, Network, Switch
from sidestep.tables.model.plan import Plan, Settings
from sidestep.tables.model.shaping import UNSHAPED, Shaping

from .backup_records import BackupRecord, backup_of, backup_record, require_plain_routes
from .table_records import Count, Record, TableRecord, omissible, table_of, table_record

log = logging.getLogger(__name__)

FORMAT = "sidestep-plan"
VERSION = 4


class _SettingsRecord(Record, omit_defaults=True):
    scheme: Annotated[str, msgspec.Meta(pattern=r"^[\w.-]+\Z")]
    seed: int
    min_failures: Optional[Count]
    max_failures: Count
    weight: Optional[str]
    q: Optional[float] = None
    via: tuple[str, ...] = ()


class _SwitchRecord(Record, omit_defaults=True):
    name: str
    dpid: Annotated[str, msgspec.Meta(pattern=r"^[0-9a-f]{16}\Z")]
    position: Optional[tuple[float, float]] = None


class _ShapingRecord(Record, omit_defaults=True):
    bw: Optional[float] = None
    delay_ms: float = 0.0
    loss: float = 0.0
    max_queue_size: Optional[int] = None


class _HostRecord(Record, omit_defaults=True):
    name: str
    switch: int
    port: int
    mac: str
    addresses: list[str]
    prefixes: list[str]
    shaping: Optional[_ShapingRecord] = None


class _NetworkRecord(Record, omit_defaults=True):
    name: str
    switches: list[_SwitchRecord]
    links: list[tuple[int, int, int, int, float]]
    hosts: list[_HostRecord]
    risks: Optional[dict[str, list[Count]]] = None  # each group's links
    shaping: Optional[list[Optional[_ShapingRecord]]] = None  # of each link


class _HostOfVersion1(Record):
    name: str
    switch: int
    port: int
    mac: str
    ip: str


class _NetworkOfVersion1(_NetworkRecord):
    hosts: list[_HostOfVersion1]  # type: ignore[assignment]


class _PlanRecord(Record, omit_defaults=True):
    format: str
    version: int
    settings: _SettingsRecord
    network: _NetworkRecord
    tables: list[msgspec.Raw]  # each a TableRecord; unpacking all at once would take gigabytes
    backup_paths: Optional[BackupRecord] = None


class _PlanOfVersion1(_PlanRecord):
    network: _NetworkOfVersion1


def _upgraded(old: _PlanOfVersion1) -> _PlanRecord:
    hosts = [_HostRecord(x.name, x.switch, x.port, x.mac, [x.ip], []) for x in old.network.hosts]
    network = _NetworkRecord(old.network.name, old.network.switches, old.network.links, hosts)
    return _PlanRecord(FORMAT, VERSION, old.settings, network, old.tables)


def looks_like_plan(data: bytes) -> bool:
    """Say whether these bytes are meant as a plan file, be it damaged or not."""
    return f'"{FORMAT}"'.encode() in _as_utf8(data[: FILE_MIB.usual << 20], "ignore")


def _as_utf8(data: bytes, errors: str = "strict") -> bytes:
    """Convert the bytes to UTF-8, since an editor or a shell may have saved them otherwise."""
    encoding = marked_encoding(data)
    return data.decode(encoding, errors).encode() if encoding else data


def read_plan_or_other(path: Path) -> bytes:
    """Read a file under the size limit for plans if it is one, or else that for topologies."""
    return read_bytes(path, lambda start: PLAN_MIB if looks_like_plan(start) else FILE_MIB)


def save_plan(plan: Plan, path: Path) -> None:
    write_files([(path, encode_plan(plan))])


def load_plan(path: Path) -> Plan:
    return decode_plan(read_plan_or_other(path), str(path))


def encode_plan(plan: Plan) -> bytes:
    """Return the bytes of the plan file. Equal plans give equal bytes."""
    settings = _SettingsRecord(*astuple(plan.settings))
    settings.via = omissible(settings.via)
    tables = [_canonical(table_record(x, plan.certificates[at])) for at, x in plan.tables.items()]
    backup = backup_record(plan.backup) if plan.backup else None
    record = _PlanRecord(FORMAT, VERSION, settings, _network_record(plan.network), tables, backup)
    # Saving an edited plan must not make its certificate look proved.
    digest = "" if plan.edited else _digest(record)
    return b"".join(_lines(record, digest))


def _network_record(network: Network) -> _NetworkRecord:
    shaping = [_shaping_record(link.shaping) for link in network.links]
    return _NetworkRecord(
        name=network.name,
        switches=[_SwitchRecord(x.name, x.hex_dpid, x.position) for x in network.switches],
        links=[(x.switch, x.port, x.peer, x.peer_port, float(x.weight)) for x in network.links],
        hosts=list(map(_host_record, network.hosts)),
        risks={name: list(links) for name, links in network.groups.items()} or None,
        shaping=shaping if any(shaping) else None,
    )


def _network_of(record: _NetworkRecord) -> Network:
    shaping = record.shaping or [None] * len(record.links)
    if len(shaping) != len(record.links):
        raise InputError("`shaping` does not have one item for each link")
    network = Network(
        record.name,
        tuple(Switch(x.name, int(x.dpid, 16), x.position) for x in record.switches),
        tuple(Link(*ends, shaping=_shaping_of(x)) for ends, x in zip(record.links, shaping)),
        tuple(map(_host_of, record.hosts)),
    )
    for name, members in (record.risks or {}).items():
        if not members or max(members) >= len(record.links):
            raise InputError(f"the group {name!r} has no links, or one that does not exist")
    return network.with_groups(record.risks or {})


def _host_record(host: Host) -> _HostRecord:
    addresses = list(host.addresses), list(host.prefixes)
    shaping = _shaping_record(host.shaping)
    return _HostRecord(host.name, host.switch, host.port, host.mac, *addresses, shaping)


def _host_of(record: _HostRecord) -> Host:
    addresses = tuple(record.addresses), tuple(record.prefixes)
    shaping = _shaping_of(record.shaping)
    return Host(record.name, record.switch, record.port, record.mac, *addresses, shaping)


def _shaping_record(shaping: Shaping) -> _ShapingRecord | None:
    if not shaping:
        return None
    bw = float(shaping.bw) if shaping.bw else None
    return _ShapingRecord(bw, float(shaping.delay_ms), float(shaping.loss), shaping.max_queue_size)


def _shaping_of(record: _ShapingRecord | None) -> Shaping:
    return Shaping(*msgspec.structs.astuple(record)) if record else UNSHAPED


def _lines(record: _PlanRecord, digest: str) -> Iterator[bytes]:
    """Yield the file with one line for each key and each table, which suits `head` and `diff`."""
    head = {**msgspec.structs.asdict(record), "digest": digest}
    tables = head.pop("tables")
    yield b"{\n"
    for key, value in head.items():
        if value is not None:
            yield b'"%s": %s,\n' % (key.encode(), msgspec.json.encode(value))
    yield b'"tables": [\n' + b",\n".join(map(msgspec.json.encode, tables)) + b"\n]\n}\n"


def _canonical(content: Any) -> msgspec.Raw:
    """Encode JSON with sorted keys, so that the digest does not depend on the file's layout."""
    return msgspec.Raw(msgspec.json.encode(content, order="sorted"))


def _digest(record: object) -> str:
    return hashlib.sha256(_canonical(record)).hexdigest()


def decode_plan(data: bytes, origin: str) -> Plan:
    """Return the plan in these bytes. It counts as edited if its digest does not match."""
    if not looks_like_plan(data):
        raise InputError(f"{origin} is not a plan file; 'sidestep plan' makes one")
    try:
        parts = msgspec.json.decode(_as_utf8(data), type=dict[str, msgspec.Raw])
        all_tables = parts.pop("tables", b"null")
        content = {key: msgspec.json.decode(part) for key, part in parts.items()}
        version = content.get("version")
        if isinstance(version, int) and version > VERSION:
            raise InputError(f"it has format version {version}, which needs a newer Sidestep")
        if content.get("format") != FORMAT or version not in range(1, VERSION + 1):
            raise InputError("its format or version is not known")
        digest = content.pop("digest", None)
        record = msgspec.convert(
            {**content, "tables": []}, _PlanOfVersion1 if version == 1 else _PlanRecord
        )
        tables = msgspec.json.decode(all_tables, type=list[msgspec.Raw])
        record.tables = [_canonical(msgspec.json.decode(table)) for table in tables]
        edited = digest != _digest(record)
        if isinstance(record, _PlanOfVersion1):
            record = _upgraded(record)
        plan = _plan_of(record, edited)
    except RecursionError:
        raise InputError(f"{origin} is a damaged plan file: {NESTING.refusal()}") from None
    except (msgspec.DecodeError, UnicodeError) as error:
        raise InputError(f"{origin} is a damaged plan file: {error}") from None
    except InputError as error:
        raise InputError(f"cannot open the plan {origin}: {error}") from None
    if edited:
        log.warning(
            f"{origin} was edited after it was proved, so its certificate may be wrong; "
            "'sidestep verify PLAN.json -o PLAN.json' proves a new one"
        )
    return plan


def _plan_of(record: _PlanRecord, edited: bool) -> Plan:
    network = _network_of(record.network)
    tables, certificates = {}, {}
    interner = Interner()
    backup = backup_of(network, record.backup_paths) if record.backup_paths else None
    for raw in record.tables:
        table, certificate = table_of(network, msgspec.json.decode(raw, type=TableRecord), interner)
        if backup:
            require_plain_routes(table)
            table = replace(table, backup=backup)
        elif table.waypoints:
            raise InputError("a table has waypoints, but there are no backup paths to keep them")
        if table.destination in tables:
            raise InputError(f"{network.name_of(table.destination)} has two tables")
        tables[table.destination], certificates[table.destination] = table, certificate
    settings = Settings(*msgspec.structs.astuple(record.settings))
    return Plan(network, settings, tables, certificates, edited)
