"""Compiles backup paths into MPLS flows, which serve all destinations.

A bucket is an action set, and so changes one label at most. Each further attempt of a switch is
therefore a further group. A detour can come in by any port, so its flows clear the in-port, and the
packet may then leave by any port too.

Open vSwitch caches a changed label as all 32 bits, whichever of them the flow looked at. So a flow
that changes one matches its stack bit and traffic class, and decrements its TTL.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache

from sidestep.tables.errors import InputError
from sidestep.tables.model.backup.paths import (
    LABEL_TTL,
    Attempt,
    BackupPaths,
    Change,
    Label,
    attempts,
    resume,
)
from sidestep.tables.model.network import Arc, Network

from . import rules
from .guard_tag import WITH_ANY_TAG
from .pipeline import ADMIT_PRIORITY, BASE_PRIORITY, MISS_PRIORITY, Drop, TableId, drop_flow
from .rules import ANY, Actions, Bucket, Fields, Flow, Group, Output, SetField, ToGroup

_LABEL_NUMBERS = range(16, 1 << 20)  # the lower ones are reserved
_CLEAR_IN_PORT = SetField("in_port", 0)
# A pop must say what lies beneath, so the lowest label's traffic class remembers that.
_TRAFFIC_CLASS = {rules.ETH_TYPE_IPV4: 0, rules.ETH_TYPE_IPV6: 1, rules.ETH_TYPE_ARP: 2}
CARRIED_TYPES = tuple(_TRAFFIC_CLASS)
_BENEATH: dict[int, Fields] = {
    rules.ETH_TYPE_MPLS: {"mpls_bos": 0},
    **{eth_type: {"mpls_bos": 1, "mpls_tc": tc} for eth_type, tc in _TRAFFIC_CLASS.items()},
}

# Frames get no guard, since Linux refuses MPLS actions on one that has a VLAN tag.
FIXED_LABEL_FLOWS = (
    drop_flow(TableId.PRIMARY, BASE_PRIORITY + 1, WITH_ANY_TAG, Drop.UNSUPPORTED),
    Flow(TableId.PRIMARY, MISS_PRIORITY, {}, goto=TableId.FAILOVER),
    drop_flow(TableId.FAILOVER, MISS_PRIORITY + 1, {}, Drop.UNSUPPORTED),
    *(
        drop_flow(TableId.FAILOVER, MISS_PRIORITY + 2, {"eth_type": eth_type}, Drop.NO_ROUTE)
        for eth_type in CARRIED_TYPES
    ),
    drop_flow(TableId.LABEL, MISS_PRIORITY, {}, Drop.NO_ROUTE),
)


class LabelCompiler:
    """Numbers the labels of a set of backup paths, and compiles each switch's flows for them."""

    def __init__(self, network: Network, backup: BackupPaths) -> None:
        self._network, self._backup = network, backup
        self._seen_at: list[list[Label]] = [[] for _ in network.switches]
        self.actions_for = cache(self._actions_for)
        self._fallbacks: dict[object, Bucket] = {}
        labels: dict[Label, list[Arc]] = {}  # each with the arcs over which it is carried
        for arc in network.arcs:
            labels[(arc.id,)] = inner = list(backup.around(network, arc))[:-1]
            if backup.frames_per_label > 1:
                labels |= {(arc.id, x.id): list(backup.around(network, x)) for x in inner}
        if len(labels) > len(_LABEL_NUMBERS):
            raise InputError(f"these backup paths need {len(labels):,} labels, more than MPLS has")
        self._numbers = dict(zip(labels, _LABEL_NUMBERS))
        for label, arcs in labels.items():
            for arc in arcs:
                self._seen_at[arc.head].append(label)

    def _actions_for(self, arc: Arc, eth_type: int) -> Actions:
        """Return the actions that send an unlabelled frame over a link, or around it."""
        tries = list(attempts(self._network, self._backup, (), arc))
        return _CLEAR_IN_PORT, ToGroup(self._group(tries, eth_type))

    def flows(self, switch: int) -> Iterator[Flow]:
        """Yield one switch's flows for labelled frames."""
        self._fallbacks.clear()  # no two switches share one
        mpls: Fields = {"eth_type": rules.ETH_TYPE_MPLS}
        for port in self._network.ports[switch]:
            yield Flow(
                TableId.ADMIT, ADMIT_PRIORITY + 1, {**mpls, "in_port": port}, goto=TableId.LABEL
            )
        for label in self._seen_at[switch]:
            left, arc = resume(self._network, self._backup, label, switch)
            tries = list(attempts(self._network, self._backup, left, arc))
            relabel = () if left == label else (rules.DecrementMplsTtl(), self._set(left))
            match = {**mpls, "mpls_label": self._numbers[label]}
            may_change = relabel or tries[0].pops or any(x.change is Change.SWAP for x in tries[:2])
            variants = _BENEATH if may_change else {rules.ETH_TYPE_MPLS: {}}
            for beneath, fields in variants.items():
                actions = _CLEAR_IN_PORT, ToGroup(self._group(tries, beneath, relabel))
                yield Flow(TableId.LABEL, BASE_PRIORITY, {**match, **fields}, actions)

    def _group(self, tries: Sequence[Attempt], beneath: int, relabel: Actions = ()) -> Group:
        """Return a group that makes the first attempt, and falls back on the others.

        `beneath` is the Ethernet type under the top label, or the frame's own if it has no label.
        """
        first, *rest = tries
        port = first.arc.tail_port
        leaving = (rules.PopMpls(beneath),) if first.pops else relabel
        buckets = [Bucket(port, (*leaving, Output(port)))]
        if rest:
            buckets.append(self._fallback(rest, beneath, bool(first.label)))
        return Group(tuple(buckets))

    def _fallback(self, tries: Sequence[Attempt], beneath: int, is_labelled: bool) -> Bucket:
        """Return the bucket that changes the labels for the first of these, and tries them."""
        change, label = tries[0].change, tries[0].label
        if change is Change.PUSH and is_labelled:
            beneath = rules.ETH_TYPE_MPLS
        key = change, label, len(tries), beneath  # the label settles what follows, up to the length
        if key not in self._fallbacks:
            actions: Actions = rules.DecrementMplsTtl(), self._set(label)
            if change is Change.PUSH:
                actions = rules.PushMpls(), self._set(label), rules.SetMplsTtl(LABEL_TTL)
                if not is_labelled:
                    actions += (SetField("mpls_tc", _TRAFFIC_CLASS[beneath]),)
            self._fallbacks[key] = Bucket(ANY, (*actions, ToGroup(self._group(tries, beneath))))
        return self._fallbacks[key]

    def _set(self, label: Label) -> SetField:
        return SetField("mpls_label", self._numbers[label])
