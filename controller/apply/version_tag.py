"""The flows that let frames follow the old failover tables while those are replaced.

Each switch first *copies* the tables that it is about to change. Frames that enter the network
then get a *version tag*, which *diverts* them to the copies at every switch. `two_phase.py` has
the order of the steps.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace

from sidestep.tables.openflow import pipeline
from sidestep.tables.openflow.guard_tag import OLD_VERSION_CODE, ttl_pushed_by
from sidestep.tables.openflow.pipeline import TableId
from sidestep.tables.openflow.rules import Flow, FlowKey, Masked

ALL_DESTINATIONS = 0  # in place of a destination's number, for entries that serve them all
FlowsByKey = Mapping[FlowKey, Flow]

_DIVERTING_PRIORITY = pipeline.ABOVE_ENTRIES + 100
_ENTERING = Masked(pipeline.AT_INGRESS.value, pipeline.AT_INGRESS.mask | pipeline.GUARDED.mask)
_TAGGING = Flow(
    TableId.PRIMARY,
    pipeline.ABOVE_ENTRIES + 3,
    {"metadata": _ENTERING},
    (),
    pipeline.OLD_VERSION,
    TableId.FAILOVER,
)
_ADDING_GUARD = Flow(TableId.PRIMARY, pipeline.MISS_PRIORITY, {})
_READING_TAG = Flow(TableId.READ_TAG, pipeline.BASE_PRIORITY, OLD_VERSION_CODE.match)
TAGGING_KEY = _TAGGING.key


def destination_served_by(flow: Flow) -> int | None:
    """Return the number of the destination whose failover table has this flow, if any has."""
    if is_temporary(flow):
        return None
    if destination := pipeline.destination_of(flow):
        return destination
    return ALL_DESTINATIONS if pipeline.serves_all_destinations(flow) else None


def is_temporary(flow: Flow) -> bool:
    """Say whether a flow is on a switch only during an update."""
    is_diverting = flow.table == TableId.FAILOVER and flow.priority == _DIVERTING_PRIORITY
    return is_diverting or flow.table == TableId.OLD_FAILOVER or flow.key == TAGGING_KEY


def can_tag(flows: FlowsByKey) -> bool:
    """Say whether these rules leave room for a version tag. Labels and very many tags do not."""
    return _READING_TAG.key in flows and _ADDING_GUARD.key in flows


def tagging_flow(installed: FlowsByKey) -> Flow:
    """Return the flow that gives the version tag to every frame that enters at a switch."""
    ttl = ttl_pushed_by(installed[_ADDING_GUARD.key].actions)
    return installed.get(TAGGING_KEY) or replace(
        _TAGGING, actions=OLD_VERSION_CODE.push_actions(ttl)
    )


def copies_of(installed: FlowsByKey, changed: Collection[int]) -> tuple[list[Flow], list[Flow]]:
    """Return the missing copies for the `changed` destinations, and the flows that lead there."""
    if _diverting(ALL_DESTINATIONS).key in installed:
        return [], []
    entries = [
        (destination_served_by(x), x) for x in installed.values() if x.table == TableId.FAILOVER
    ]
    is_whole = ALL_DESTINATIONS in changed
    wanted = {at for at, _ in entries if at is not None} if is_whole else changed
    new = {at for at in wanted if _diverting(at).key not in installed}
    # No flow table may lead back to an earlier one, so a copy drops a frame without counting it.
    copies = [replace(x, table=TableId.OLD_FAILOVER, goto=None) for at, x in entries if at in new]
    return copies, list(map(_diverting, [ALL_DESTINATIONS] if is_whole else sorted(new)))


def _diverting(destination: int) -> Flow:
    metadata = pipeline.OLD_VERSION
    if destination != ALL_DESTINATIONS:
        metadata = pipeline.merge_metadata(
            pipeline.OLD_VERSION, pipeline.destination_metadata(destination)
        )
    return Flow(
        TableId.FAILOVER, _DIVERTING_PRIORITY, {"metadata": metadata}, goto=TableId.OLD_FAILOVER
    )
