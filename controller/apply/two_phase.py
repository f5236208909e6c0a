"""Replaces failover tables on all switches, so that each frame follows one whole plan.

This is the two-phase update of Reitblatt et al., "Abstractions for Network Update". While any
switch gives frames the version tag, the copies of the old tables are whole. While any does not,
the main tables are. That holds after each single step, so a controller can start again from
whatever it finds.
"""

from __future__ import annotations

from collections import deque
from enum import Enum, auto

from . import version_tag
from .switch_sync import SwitchSync

# Open vSwitch answers a barrier before its datapath's cache follows.
_CACHE_SECONDS = 0.04
_DRAIN_SECONDS = 0.15  # for the frames under way to arrive, besides the links' known delays


class UpdateStep(Enum):
    """The steps of an update, in order. All switches confirm each before the next begins."""

    DRAIN_LEFTOVERS = auto()  # wait for frames that follow the copies of an abandoned update
    REMOVE_LEFTOVERS = auto()  # remove those copies
    COPY = auto()  # copy the tables that will change
    TAG = auto()  # tag the frames that enter, so that they follow the copies
    REPLACE = auto()  # replace the tables, which no frame follows any more
    UNTAG = auto()  # stop tagging, so that frames follow the new tables
    CLEAN_UP = auto()  # remove the copies, and the groups that are no longer used


class TwoPhaseUpdate:
    """One update under way. `advance` takes its steps, one at a time."""

    def __init__(self, members: list[SwitchSync], longest_delay: float) -> None:
        self.members = members
        self.steps_left = deque(_steps_for(members))
        self._drain_seconds = _DRAIN_SECONDS + longest_delay
        self._pause = 0.0  # that must follow the last step's confirmation
        self._confirmed_at: float | None = None

    def advance(self, now: float) -> None:
        """Take the next step, if all switches have confirmed the last and its pause is over."""
        if not all(each.is_ready and each.may_write for each in self.members):
            return
        if self._confirmed_at is None:
            self._confirmed_at = now
        if now >= self._confirmed_at + self._pause:
            step = self.steps_left.popleft()
            for each in self.members:
                _take(step, each)
            self._confirmed_at, self._pause = None, self._pause_after(step)

    def _pause_after(self, step: UpdateStep) -> float:
        if step in (UpdateStep.DRAIN_LEFTOVERS, UpdateStep.TAG, UpdateStep.UNTAG):
            return self._drain_seconds
        return _CACHE_SECONDS if step in (UpdateStep.COPY, UpdateStep.REPLACE) else 0


def _steps_for(members: list[SwitchSync]) -> list[UpdateStep]:
    steps = []
    if any(each.changed_destinations for each in members):
        rule_sets = (flows for each in members for flows in (each.rules.flows, each.wanted))
        if all(map(version_tag.can_tag, rule_sets)):
            if _have_leftovers(members):
                steps += [UpdateStep.DRAIN_LEFTOVERS, UpdateStep.REMOVE_LEFTOVERS]
            steps += [UpdateStep.COPY, UpdateStep.TAG]
        steps.append(UpdateStep.REPLACE)
    return [*steps, UpdateStep.UNTAG, UpdateStep.CLEAN_UP]


def _have_leftovers(members: list[SwitchSync]) -> bool:
    """Say whether there are copies that no switch sends frames to. They may be out of date."""
    if any(version_tag.TAGGING_KEY in each.rules.flows for each in members):
        return False
    return any(version_tag.is_temporary(flow) for each in members for flow in each.unwanted)


def _take(step: UpdateStep, switch: SwitchSync) -> None:
    rules = switch.rules
    if step is UpdateStep.REMOVE_LEFTOVERS:
        leftovers = (key for key, flow in rules.flows.items() if version_tag.is_temporary(flow))
        switch.send(rules.remove(leftovers))
    elif step is UpdateStep.COPY and switch.changed_destinations:
        copies, diverting = version_tag.copies_of(rules.flows, switch.changed_destinations)
        switch.send(rules.add(copies), rules.add(diverting))
    elif step is UpdateStep.TAG:
        switch.send(rules.add([version_tag.tagging_flow(rules.flows)]))
    elif step is UpdateStep.REPLACE:
        switch.replace_tables()
    elif step is UpdateStep.UNTAG:
        switch.send(rules.remove([version_tag.TAGGING_KEY]))
    elif step is UpdateStep.CLEAN_UP:
        switch.finish()
