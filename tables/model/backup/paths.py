"""Backup paths, and how a stack of MPLS labels carries a packet along them.

A packet whose link has failed takes that link's backup path to its other end, and so on
recursively. Each *detour* under way is identified by the arc that it replaces. A label names one
detour, or two if the second replaces a link of the first one's path.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import NamedTuple

from sidestep.tables.model.network import Arc, Network

from .dependencies import Dependencies

MAX_LABELS = 3  # Open vSwitch drops a packet that would get a fourth
LABEL_BYTES = 4
LABEL_TTL = 255  # each change decrements it, which ends a loop that never grows the stack

Label = tuple[int, ...]  # arc ids


@dataclass(frozen=True)
class BackupPaths:
    """One backup path for each link of a network."""

    # By link: the links from its switch to its peer; none if it is a bridge.
    paths: tuple[tuple[int, ...], ...]
    frames_per_label: int  # the detours that one label can name: 1 or 2

    @property
    def depth(self) -> int:
        """The most detours that can be under way at once."""
        return MAX_LABELS * self.frames_per_label

    @cached_property
    def dependencies(self) -> Dependencies:
        return Dependencies(self.paths)

    @cached_property
    def survives(self) -> list[int]:
        """For each link, how many failures its packets surely survive on the way to its peer."""
        return [min(size - 1, self.depth) for size in self.dependencies.trap_sizes(self.depth)]

    def around(self, network: Network, arc: Arc) -> Iterator[Arc]:
        """Yield the backup path in the direction of `arc`."""
        switch, path = arc.tail, self.paths[arc.link]
        for link in reversed(path) if arc.id % 2 else path:
            forward, backward = network.arcs[2 * link : 2 * link + 2]
            step = forward if forward.tail == switch else backward
            yield step
            switch = step.head


class Change(Enum):
    """What a switch does to the top label before it tries an arc."""

    NONE = "none"
    PUSH = "push"
    SWAP = "swap"


class Attempt(NamedTuple):
    """One arc that a switch tries, after the label changes of all the attempts before it."""

    change: Change
    label: Label  # the top one, after the change
    arc: Arc
    pops: bool  # the arc ends the label's only detour, so the label is popped before sending


def attempts(network: Network, backup: BackupPaths, label: Label, arc: Arc) -> Iterator[Attempt]:
    """Yield what a switch tries in turn for a packet that wants `arc`. Its label may be empty."""
    change, tried, pushes = Change.NONE, set(), 0
    while arc.link not in tried and pushes <= MAX_LABELS:
        pops = len(label) == 1 and arc.head == network.arcs[label[0]].head
        yield Attempt(change, label, arc, pops)
        tried.add(arc.link)
        if not backup.paths[arc.link]:
            return
        if pops:  # the old detour would have ended with this arc
            change, label = Change.SWAP, (arc.id,)
        elif 0 < len(label) < backup.frames_per_label:
            change, label = Change.SWAP, (*label, arc.id)
        else:
            change, label, pushes = Change.PUSH, (arc.id,), pushes + 1
        arc = next(backup.around(network, arc))


def resume(network: Network, backup: BackupPaths, label: Label, switch: int) -> tuple[Label, Arc]:
    """Return the label without a detour that ends at this switch, and the arc to take next."""
    if len(label) > 1 and network.arcs[label[-1]].head == switch:
        label = label[:-1]
    path = backup.around(network, network.arcs[label[-1]])
    return label, next(arc for arc in path if arc.tail == switch)
