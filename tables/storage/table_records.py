"""Converts a failover table and its certificate to and from their form in a plan file."""

from __future__ import annotations

from dataclasses import astuple
from typing import Annotated, Optional, TypeVar, Union

import msgspec

from sidestep.tables.errors import InputError
from sidestep.tables.interning import Interner
from sidestep.tables.model.forwarding import (
    FROM_HOST,
    MAX_DRAW_WEIGHT,
    MAX_TAG,
    UNTAGGED,
    Alternative,
    Choice,
    Copies,
    Draw,
    Entry,
    Match,
    Table,
    Ttl,
    alternatives_in,
)
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Certificate, Claim, DeliveryBound, Detours

Count = Annotated[int, msgspec.Meta(ge=0)]
_Tag = Annotated[int, msgspec.Meta(ge=0, le=MAX_TAG)]
_Item = TypeVar("_Item")


class Record(msgspec.Struct, forbid_unknown_fields=True):
    """A part of the plan file. It refuses unknown fields, since they may change forwarding."""


class _ChoiceRecord(Record, omit_defaults=True):
    """A port with a tag, or copies, or a draw."""

    port: Optional[int] = None
    tag: Optional[_Tag] = None
    copies: Optional[list[list[Union[int, _ChoiceRecord]]]] = None
    draw: Optional[list[tuple[int, Annotated[int, msgspec.Meta(ge=1)]]]] = None


class _EntryRecord(Record, array_like=True):
    switch: Count
    in_port: Optional[Count]
    source: Optional[Count]
    tag: _Tag
    alternatives: list[Union[int, _ChoiceRecord]]


class _ClaimRecord(Record, array_like=True):
    source: Count
    connectivity: Count
    survives: Annotated[int, msgspec.Meta(ge=-1)]
    method: Annotated[str, msgspec.Meta(pattern=r"^[ -~]{1,80}\Z")]


class _Odds(Record):
    failures: Count
    probability: Annotated[float, msgspec.Meta(ge=0, le=1)]


class _DetoursRecord(Record):
    walked: float
    best: float
    worst: float
    lost: Count
    longer_routes: Count


class _CertificateRecord(Record, omit_defaults=True):
    longest_walk: Count
    claims: list[_ClaimRecord]
    odds: Optional[_Odds] = None
    exposed_to_a_switch: Optional[list[Count]] = None  # sources; absent if nothing is claimed
    exposed_to_groups: Optional[dict[str, list[Count]]] = None
    detours: Optional[_DetoursRecord] = None


class TableRecord(Record, omit_defaults=True):
    """One destination's table and certificate. The file calls the entries `rows`."""

    destination: Count
    ttl: Ttl
    rows: list[_EntryRecord]
    certificate: _CertificateRecord
    waypoints: tuple[Count, ...] = ()
    arborescences: tuple[tuple[Count, ...], ...] = ()


def omissible(items: tuple[_Item, ...]) -> tuple[_Item, ...]:
    """Return the items so that msgspec omits them if there are none.

    It omits only the default object itself, and Python 3.9 has many empty tuples.
    """
    return items or ()


def table_record(table: Table, certificate: Certificate) -> TableRecord:
    rows = [
        _EntryRecord(*match, list(map(_choice_record, x))) for match, x in table.entries.items()
    ]
    return TableRecord(
        table.destination,
        table.ttl,
        rows,
        _certificate_record(certificate),
        omissible(table.waypoints),
        omissible(table.trees),
    )


def _certificate_record(certificate: Certificate) -> _CertificateRecord:
    claims, odds, detours = (
        certificate.claims.items(),
        certificate.delivery_bound,
        certificate.detours,
    )
    groups: dict[str, list[int]] = {}
    for source, claim in claims:
        for name in claim.exposed_to:
            groups.setdefault(name, []).append(source)
    exposed = [source for source, claim in claims if not claim.any_switch]
    is_old_plan = all(claim.any_switch is None for _, claim in claims)
    return _CertificateRecord(
        longest_walk=certificate.longest_walk,
        claims=[_ClaimRecord(source, x.connectivity, x.survives, x.method) for source, x in claims],
        odds=_Odds(*astuple(odds)) if odds else None,
        exposed_to_a_switch=None if is_old_plan else exposed,
        exposed_to_groups=groups or None,
        detours=_DetoursRecord(*astuple(detours)) if detours else None,
    )


def _choice_record(choice: Choice) -> int | _ChoiceRecord:
    if isinstance(choice, Copies):
        return _ChoiceRecord(copies=[list(map(_choice_record, entry)) for entry in choice.entries])
    if isinstance(choice, Draw):
        return _ChoiceRecord(draw=list(choice.weights))
    return choice.port if choice.tag == UNTAGGED else _ChoiceRecord(*choice)


def table_of(
    network: Network, record: TableRecord, interner: Interner
) -> tuple[Table, Certificate]:
    """Return a record's table and certificate, after checking them against the network."""
    sources = (claim.source for claim in record.certificate.claims)
    _require_switches(network, record.destination, *record.waypoints, *sources)
    return _table(network, record, interner), _certificate(network, record.certificate, interner)


def _certificate(network: Network, record: _CertificateRecord, interner: Interner) -> Certificate:
    exposed = set(record.exposed_to_a_switch or ())
    groups: dict[int, tuple[str, ...]] = {}
    for name, sources in sorted((record.exposed_to_groups or {}).items()):
        network.links_in(name)
        groups |= {source: (*groups.get(source, ()), name) for source in sources}

    def claim(x: _ClaimRecord) -> Claim:
        any_switch = None if record.exposed_to_a_switch is None else x.source not in exposed
        return Claim(x.connectivity, x.survives, x.method, any_switch, groups.get(x.source, ()))

    return Certificate(
        interner.mapping((each.source, claim(each)) for each in record.claims),
        record.longest_walk,
        DeliveryBound(*msgspec.structs.astuple(record.odds)) if record.odds else None,
        Detours(*msgspec.structs.astuple(record.detours)) if record.detours else None,
    )


def _table(network: Network, record: TableRecord, interner: Interner) -> Table:
    entries = {}
    for row in record.rows:
        _require_switches(network, row.switch, row.source or 0)
        match = Match(row.switch, row.in_port, row.source, row.tag)
        entry = _entry(row.alternatives)
        ports = {alternative.port for alternative in alternatives_in(entry)}
        if row.in_port is not None and row.in_port != FROM_HOST:
            ports.add(row.in_port)
        problem = None
        if unknown := ports - network.ports[row.switch].keys():
            problem = f"names port {min(unknown)}, which has no link"
        elif match in entries:
            problem = "repeats the match of another"
        elif row.switch == record.destination and not (row.tag and record.waypoints):
            problem = "is on the destination itself"
        if problem:
            where = f"{network.name_of(row.switch)} for {network.name_of(record.destination)}"
            raise InputError(f"an entry of {where} {problem}")
        entries[match] = entry
    if any(arc >= len(network.arcs) for tree in record.arborescences for arc in tree):
        raise InputError("an arborescence names a link that does not exist")
    table = Table(
        record.destination,
        interner.mapping(entries.items()),
        record.ttl,
        waypoints=record.waypoints,
        trees=record.arborescences,
    )
    if table.draws:
        copies = any(entry and isinstance(entry[-1], Copies) for entry in entries.values())
        if table.ttl is not Ttl.FAILOVERS or table.uses_tags or table.matched_sources or copies:
            raise InputError(
                "a table that draws has the ttl 'failovers', and no tags, sources or copies"
            )
    return table


def _entry(records: list[int | _ChoiceRecord], may_draw: bool = True) -> Entry:
    entry = tuple(Alternative(x) if isinstance(x, int) else _choice(x, may_draw) for x in records)
    if not all(isinstance(choice, Alternative) for choice in entry[:-1]):
        raise InputError("copies or a draw must end their entry")
    return entry


def _choice(record: _ChoiceRecord, may_draw: bool) -> Choice:
    given = sum(value is not None for value in msgspec.structs.astuple(record))
    if given == 2 and record.port is not None and record.tag is not None:
        return Alternative(record.port, record.tag)
    if given == 1 and record.copies:
        return Copies(tuple(_entry(each, may_draw=False) for each in record.copies))
    weights = dict(record.draw or ())
    total = sum(weights.values())
    has_each_port_once = len(weights) == len(record.draw or ())
    if given == 1 and may_draw and has_each_port_once and 0 < total <= MAX_DRAW_WEIGHT:
        return Draw(tuple(weights.items()))
    raise InputError(
        f"an alternative is no tagged port, no copies, and no draw with a total weight "
        f"of up to {MAX_DRAW_WEIGHT}"
    )


def _require_switches(network: Network, *switches: int) -> None:
    if max(switches) >= len(network.switches):
        raise InputError(f"a table names switch {max(switches)}, which does not exist")
