"""Encodes the loop guard as an outer 802.1Q tag, and compiles the flows that read and add it.

The VLAN id's low byte is the TTL. Its top four bits and the priority together are the *guard code*.
The code says that the tag is ours, which tag of the scheme the frame has, and whether this hop
keeps the TTL. A bucket cannot subtract, so it is the next switch that decrements the TTL.

A host's own VLAN tag may look like a code in use. Such a frame gets the guard at its ingress, so
that no switch ever takes the host's tag for ours.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from sidestep.tables.errors import InputError
from sidestep.tables.model.forwarding import UNTAGGED, Table, Ttl, alternatives_in
from sidestep.tables.model.network import Network

from .pipeline import (
    ABOVE_ENTRIES,
    AT_INGRESS,
    BASE_PRIORITY,
    GUARDED,
    MISS_PRIORITY,
    OLD_VERSION,
    TableId,
    merge_metadata,
    tag_metadata,
)
from .rules import VLAN_PRESENT, Actions, Fields, Flow, Load, Masked, PushVlan, SetField

GUARD_BYTES = 4
_TAG_INDEXES = 64  # for the scheme's tags: two codes each
WITH_ANY_TAG: Fields = {"vlan_vid": Masked(VLAN_PRESENT, VLAN_PRESENT)}
WITH_GUARD: Fields = {"metadata": GUARDED, **WITH_ANY_TAG}

_PRIORITIES = (2, 1), (3, 4), (7, 6), (5, 0)  # the first are those that hosts seldom use
_TTL_BITS = 8
_OLD_VERSION_OFFSET = _TAG_INDEXES // 2  # old-version frames use the upper half, if it is unused
_CODE_BITS = VLAN_PRESENT | 0xF00


@dataclass(frozen=True)
class GuardCode:
    """The bits of the guard's tag besides the TTL: the VLAN id's top four, and the priority."""

    tag_index: int = 0
    keeps_ttl: bool = False

    @property
    def high_bits(self) -> int:
        return 0xF - self.tag_index // 4

    @property
    def priority(self) -> int:
        decrementing, keeping = _PRIORITIES[self.tag_index % 4]
        return keeping if self.keeps_ttl else decrementing

    def vlan(self, ttl: int) -> int:
        """Return the value of `vlan_vid` for this code and a TTL."""
        return VLAN_PRESENT | self.high_bits << _TTL_BITS | ttl

    @property
    def match(self) -> Fields:
        return {"vlan_vid": Masked(self.vlan(0), _CODE_BITS), "vlan_pcp": self.priority}

    def push_actions(self, ttl: int) -> Actions:
        """Return the actions that add the guard to a frame."""
        return PushVlan(), SetField("vlan_vid", self.vlan(ttl)), SetField("vlan_pcp", self.priority)

    def actions_to_become(self, new: GuardCode) -> Actions:
        """Return the actions that change this code into another, and leave the TTL as it is."""
        actions: Actions = ()
        if new.high_bits != self.high_bits:
            # The top bit tells old-version frames from others, so leave it alone if possible.
            bits = 3 if max(self.tag_index, new.tag_index) < _OLD_VERSION_OFFSET else 4
            actions += (Load("vlan_tci", _TTL_BITS, bits, new.high_bits % (1 << bits)),)
        if new.priority != self.priority:
            actions += (SetField("vlan_pcp", new.priority),)
        return actions


OLD_VERSION_CODE = GuardCode(_OLD_VERSION_OFFSET)


def with_ttl(left: int) -> Fields:
    """Return the match for the frames whose guard has this much TTL left."""
    return {"vlan_vid": Masked(VLAN_PRESENT | left, VLAN_PRESENT | (1 << _TTL_BITS) - 1)}


def ttl_pushed_by(actions: Actions) -> int:
    """Return the TTL of the guard that these actions add, or 0 if they add none."""
    ids = (x.value for x in actions if isinstance(x, SetField) and x.field == "vlan_vid")
    return int(next(ids, 0)) % (1 << _TTL_BITS)


class TagIndexes:
    """Maps one table's tags to the few indexes that a guard code has room for.

    Small tags are their own index. Otherwise each switch numbers the tags that it matches.
    """

    def __init__(self, network: Network, table: Table) -> None:
        self._tags: dict[int, list[int]] | None = None
        self.count = 1
        if table.backup or not table.uses_tags:
            return
        sent = {each.tag for entry in table.entries.values() for each in alternatives_in(entry)}
        self.count = 1 + max(sent | {match.tag for match in table.entries})
        if self.count <= _TAG_INDEXES:
            return
        known = [{UNTAGGED} for _ in network.switches]
        for match in table.entries:
            known[match.switch].add(match.tag)
        self._tags = dict(enumerate(map(sorted, known)))
        self.count = 1 + max(map(len, known))  # the last is for tags that no entry expects
        if self.count > _TAG_INDEXES:
            raise InputError(
                f"a switch has entries for {self.count - 2} tags toward "
                f"{network.name_of(table.destination)}, and a frame has room for {_TAG_INDEXES - 2}"
            )

    def at(self, switch: int, tag: int) -> int:
        """Return the index by which a switch knows a tag."""
        if self._tags is None:
            return tag
        tags = self._tags[switch]
        return tags.index(tag) if tag in tags else len(tags)


@dataclass(frozen=True)
class GuardTag:
    """The flows that read and add the guard's tag, for the TTLs and tags of one plan."""

    ttl: int = Ttl.SHORT.budget  # the highest
    tag_indexes: int = 1

    @property
    def reading_flows(self) -> Iterator[Flow]:
        """The flows that recognise the guard on a frame from a link, and decrement its TTL."""
        yield from self._reading(0)
        yield Flow(TableId.PRIMARY, ABOVE_ENTRIES + 2, {"metadata": GUARDED}, goto=TableId.FAILOVER)

    @property
    def adding_flows(self) -> Iterator[Flow]:
        """The flows that add the guard to a frame that has not failed over but needs it."""
        yield from self._guarding_look_alikes(0)
        # Off its failure-free route, as when switches disagree or a cable is wrong, it may loop.
        push = GuardCode().push_actions(self.ttl)
        yield Flow(TableId.PRIMARY, MISS_PRIORITY, {}, push, goto=TableId.FAILOVER)

    @property
    def old_version_flows(self) -> Iterator[Flow]:
        """The flows for a second set of codes, which mark old-version frames during an update."""
        if self.tag_indexes <= _OLD_VERSION_OFFSET:
            yield from self._reading(_OLD_VERSION_OFFSET, OLD_VERSION)
            yield from self._guarding_look_alikes(_OLD_VERSION_OFFSET)

    def _reading(self, first: int, *flags: Masked) -> Iterator[Flow]:
        for tag_index in range(self.tag_indexes):
            decrementing, keeping = (
                GuardCode(first + tag_index),
                GuardCode(first + tag_index, keeps_ttl=True),
            )
            metadata = merge_metadata(GUARDED, tag_metadata(tag_index), *flags)
            yield Flow(
                TableId.READ_TAG, BASE_PRIORITY, decrementing.match, (), metadata, TableId.TTL
            )
            # The next hop decrements the TTL, unless its bucket says otherwise.
            reset = keeping.actions_to_become(decrementing)
            yield Flow(
                TableId.READ_TAG, BASE_PRIORITY, keeping.match, reset, metadata, TableId.SOURCE
            )
        for code in map(GuardCode, range(first, first + self.tag_indexes, 4)):
            for left in range(self.ttl):
                match: Fields = {"vlan_vid": code.vlan(left + 1)}
                decrement = (SetField("vlan_vid", code.vlan(left)),)
                yield Flow(TableId.TTL, BASE_PRIORITY, match, decrement, goto=TableId.SOURCE)

    def _guarding_look_alikes(self, first: int) -> Iterator[Flow]:
        """Yield the flows that add the guard on top of a host's VLAN tag that looks like ours."""
        push = GuardCode().push_actions(self.ttl)
        for tag_index in range(first, first + self.tag_indexes):
            for code in (GuardCode(tag_index), GuardCode(tag_index, keeps_ttl=True)):
                look_alike: Fields = {**code.match, "metadata": AT_INGRESS}
                yield Flow(
                    TableId.PRIMARY, ABOVE_ENTRIES + 1, look_alike, push, goto=TableId.FAILOVER
                )
