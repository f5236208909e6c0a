"""All that a browser can ask for. Switches and links go by their numbers, so no text gets in."""

from __future__ import annotations

from typing import Annotated, Union

import msgspec

Index = Annotated[int, msgspec.Meta(ge=0, lt=1 << 20)]


class _Action(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A JSON object whose `type` is the class's tag."""


class ToggleLink(_Action, frozen=True, tag="link"):
    """Fails a link, or restores it."""

    link: Index
    silent: bool = False


class CutPath(_Action, frozen=True, tag="cut"):
    """Fails a link that the stream is on."""

    silent: bool = False


class ToggleSwitch(_Action, frozen=True, tag="switch"):
    """Fails a switch, or restores it."""

    switch: Index


class RestoreAll(_Action, frozen=True, tag="restore"):
    """Restores all links and switches."""


class SetController(_Action, frozen=True, tag="controller"):
    """Starts or kills the controller."""

    alive: bool


class SetPair(_Action, frozen=True, tag="pair"):
    """Moves the stream to the hosts of two other switches."""

    source: Index
    destination: Index


class SetMethod(_Action, frozen=True, tag="method"):
    """Gives the lab on one side of the page another recovery method."""

    side: Index
    method: str


class SetSideBySide(_Action, frozen=True, tag="contrast"):
    """Starts or ends the second lab."""

    on: bool


class SetTour(_Action, frozen=True, tag="tour"):
    """Starts or ends the guided tour."""

    on: bool


# The actions that change the desired state, and all actions.
StateAction = Union[ToggleLink, CutPath, ToggleSwitch, RestoreAll, SetController, SetPair]
Action = Union[StateAction, SetMethod, SetSideBySide, SetTour]
