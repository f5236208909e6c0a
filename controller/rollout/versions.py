"""The flows that let frames follow the old tables while those are replaced.

A switch *keeps* a copy of each table that it is about to change, which only *pinned* frames see.
Then all switches pin the frames that enter, the tables are replaced, and the pinning ends. So each
frame follows one whole plan (Reitblatt et al., "Abstractions for Network Update").

While any switch pins, the pinned frames' plan is whole. While any does not, the others' is. That
holds after each single step, so a controller can start again from whatever it finds.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace

from sidestep.tables.openflow.guard_tag import OLD_VERSION_PAGE, ttl_pushed_by
from sidestep.tables.openflow.pipeline import (
    ABOVE_ENTRIES,
    BASE_PRIORITY,
    FRESH,
    GUARDED,
    MISS_PRIORITY,
    OLD_VERSION,
    Stage,
    all_marks,
    destination_mark,
    destination_of,
    serves_all_destinations,
)
from sidestep.tables.openflow.rules import Flow, FlowKey, Masked

ALL = 0  # in place of a destination's number, for entries that serve them all

Flows = Mapping[FlowKey, Flow]

_DIVERTING_PRIORITY = ABOVE_ENTRIES + 100
_ENTERING = Masked(FRESH.value, FRESH.mask | GUARDED.mask)
_PINNING = Flow(
    Stage.UNTOUCHED, ABOVE_ENTRIES + 3, {"metadata": _ENTERING}, (), OLD_VERSION, Stage.FAILOVER
)
_GUARDING = Flow(Stage.UNTOUCHED, MISS_PRIORITY, {})
_READING = Flow(Stage.READ_TAG, BASE_PRIORITY, OLD_VERSION_PAGE.match)

PINNING_KEY = _PINNING.key


def table_of(flow: Flow) -> int | None:
    """Return the destination whose table the flow is an entry of, if it is any."""
    if is_passing(flow):
        return None
    return destination_of(flow) or (ALL if serves_all_destinations(flow) else None)


def is_passing(flow: Flow) -> bool:
    """Say whether it is on a switch only during an update."""
    is_diverting = flow.table == Stage.FAILOVER and flow.priority == _DIVERTING_PRIORITY
    return is_diverting or flow.table == Stage.KEPT or flow.key == PINNING_KEY


def can_pin(flows: Flows) -> bool:
    """Labels and very many tags leave no room in a frame for that."""
    return _READING.key in flows and _GUARDING.key in flows


def pinning(held: Flows) -> Flow:
    ttl = ttl_pushed_by(held[_GUARDING.key].actions)
    return held.get(PINNING_KEY) or replace(_PINNING, actions=OLD_VERSION_PAGE.pushed(ttl))


def keeping(held: Flows, tables: Collection[int]) -> tuple[list[Flow], list[Flow]]:
    """Return copies of those tables that have none yet, and the flows that lead frames there."""
    if _diverting(ALL).key in held:
        return [], []
    entries = [(table_of(x), x) for x in held.values() if x.table == Stage.FAILOVER]
    wanted = {table for table, _ in entries if table is not None} if ALL in tables else tables
    new = {table for table in wanted if _diverting(table).key not in held}
    # No table may lead back to an earlier one, so a copy drops a frame without counting it.
    copies = [replace(x, table=Stage.KEPT, goto=None) for table, x in entries if table in new]
    return copies, list(map(_diverting, [ALL] if ALL in tables else sorted(new)))


def _diverting(table: int) -> Flow:
    marks = OLD_VERSION if table == ALL else all_marks(OLD_VERSION, destination_mark(table))
    return Flow(Stage.FAILOVER, _DIVERTING_PRIORITY, {"metadata": marks}, goto=Stage.KEPT)
