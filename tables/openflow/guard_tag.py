"""The loop guard as an outer 802.1Q tag.

The VLAN id's low byte is the TTL. Its top four bits and the priority name a *page*, which says that
the tag is ours, which tag of the scheme the frame has, and whether this hop is free. A bucket
cannot subtract, so the next switch lowers the TTL.

A host's own tag may look like a page in use. Such a frame gets the guard on entering, so that no
switch ever takes the host's tag for ours.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from sidestep.tables.errors import InputError
from sidestep.tables.model.forwarding import UNTAGGED, Table, Ttl, alternatives_in
from sidestep.tables.model.network import Network

from .pipeline import (
    ABOVE_ENTRIES,
    BASE_PRIORITY,
    FRESH,
    GUARDED,
    MISS_PRIORITY,
    OLD_VERSION,
    Stage,
    all_marks,
    tag_mark,
)
from .rules import VLAN_PRESENT, Actions, Fields, Flow, Load, Masked, PushVlan, SetField

GUARD_BYTES = 4
MOST_SLOTS = 64  # for the scheme's tags: two pages each
WITH_ANY_TAG: Fields = {"vlan_vid": Masked(VLAN_PRESENT, VLAN_PRESENT)}
WITH_GUARD: Fields = {"metadata": GUARDED, **WITH_ANY_TAG}

_PRIORITIES = 2, 1, 3, 4, 7, 6, 5, 0  # the first are those that hosts seldom use
_TTL_BITS = 8
_OLD_VERSION_SLOTS = MOST_SLOTS // 2  # the upper half, where a plan leaves it free
_PAGE_BITS = VLAN_PRESENT | 0xF00


@dataclass(frozen=True)
class Page:
    slot: int = 0
    is_free: bool = False

    @property
    def high_bits(self) -> int:
        return 0xF - self.slot // 4

    @property
    def priority(self) -> int:
        return _PRIORITIES[2 * (self.slot % 4) + self.is_free]

    def vlan(self, ttl: int) -> int:
        return VLAN_PRESENT | self.high_bits << _TTL_BITS | ttl

    @property
    def match(self) -> Fields:
        return {"vlan_vid": Masked(self.vlan(0), _PAGE_BITS), "vlan_pcp": self.priority}

    def pushed(self, ttl: int) -> Actions:
        return PushVlan(), SetField("vlan_vid", self.vlan(ttl)), SetField("vlan_pcp", self.priority)

    def changed_to(self, new: Page) -> Actions:
        actions: Actions = ()
        if new.high_bits != self.high_bits:
            # Left alone, the top bit keeps a pinned frame pinned.
            bits = 3 if max(self.slot, new.slot) < _OLD_VERSION_SLOTS else 4
            actions += (Load("vlan_tci", _TTL_BITS, bits, new.high_bits % (1 << bits)),)
        if new.priority != self.priority:
            actions += (SetField("vlan_pcp", new.priority),)
        return actions


OLD_VERSION_PAGE = Page(_OLD_VERSION_SLOTS)


def ttl_pushed_by(actions: Actions) -> int:
    ids = (x.value for x in actions if isinstance(x, SetField) and x.field == "vlan_vid")
    return int(next(ids, 0)) % (1 << _TTL_BITS)


class Slots:
    """Where one table's tags go. Small ones are their own slot; others are numbered by switch."""

    def __init__(self, network: Network, table: Table) -> None:
        self._tags: dict[int, list[int]] | None = None
        self.count = 1
        if table.backup or not table.uses_tags:
            return
        sent = {each.tag for entry in table.entries.values() for each in alternatives_in(entry)}
        self.count = 1 + max(sent | {match.tag for match in table.entries})
        if self.count <= MOST_SLOTS:
            return
        known = [{UNTAGGED} for _ in network.switches]
        for match in table.entries:
            known[match.switch].add(match.tag)
        self._tags = dict(enumerate(map(sorted, known)))
        self.count = 1 + max(map(len, known))  # the last is for tags that no entry expects
        if self.count > MOST_SLOTS:
            raise InputError(
                f"a switch has rules for {self.count - 2} tags toward "
                f"{network.name_of(table.destination)}, and a frame has room for {MOST_SLOTS - 2}"
            )

    def at(self, switch: int, tag: int) -> int:
        if self._tags is None:
            return tag
        tags = self._tags[switch]
        return tags.index(tag) if tag in tags else len(tags)


@dataclass(frozen=True)
class GuardTag:
    """As much of the tag as one plan needs."""

    ttl: int = Ttl.SHORT.budget  # the highest
    slots: int = 1

    @property
    def reading_flows(self) -> Iterator[Flow]:
        yield from self._reading(0)
        yield Flow(Stage.UNTOUCHED, ABOVE_ENTRIES + 2, {"metadata": GUARDED}, goto=Stage.FAILOVER)

    @property
    def adding_flows(self) -> Iterator[Flow]:
        yield from self._guarding_look_alikes(0)
        # Off its failure-free route, as when switches disagree or a cable is wrong, it may circle.
        push = Page().pushed(self.ttl)
        yield Flow(Stage.UNTOUCHED, MISS_PRIORITY, {}, push, goto=Stage.FAILOVER)

    @property
    def pinning_flows(self) -> Iterator[Flow]:
        """A second set of pages, for frames that an update pins to the tables from before it."""
        if self.slots <= _OLD_VERSION_SLOTS:
            yield from self._reading(_OLD_VERSION_SLOTS, OLD_VERSION)
            yield from self._guarding_look_alikes(_OLD_VERSION_SLOTS)

    def _reading(self, first: int, *further_marks: Masked) -> Iterator[Flow]:
        for slot in range(self.slots):
            spending, free = Page(first + slot), Page(first + slot, is_free=True)
            marks = all_marks(GUARDED, tag_mark(slot), *further_marks)
            yield Flow(Stage.READ_TAG, BASE_PRIORITY, spending.match, (), marks, Stage.COUNT)
            # The next hop spends, unless its bucket says otherwise.
            reset = free.changed_to(spending)
            yield Flow(Stage.READ_TAG, BASE_PRIORITY, free.match, reset, marks, Stage.SOURCE)
        for page in map(Page, range(first, first + self.slots, 4)):
            for left in range(self.ttl):
                match: Fields = {"vlan_vid": page.vlan(left + 1)}
                lower = (SetField("vlan_vid", page.vlan(left)),)
                yield Flow(Stage.COUNT, BASE_PRIORITY, match, lower, goto=Stage.SOURCE)

    def _guarding_look_alikes(self, first: int) -> Iterator[Flow]:
        push = Page().pushed(self.ttl)
        for slot in range(first, first + self.slots):
            for page in (Page(slot), Page(slot, is_free=True)):
                look_alike: Fields = {**page.match, "metadata": FRESH}
                yield Flow(
                    Stage.UNTOUCHED, ABOVE_ENTRIES + 1, look_alike, push, goto=Stage.FAILOVER
                )
