"""Wraps a change in a bundle, which a switch applies whole or not at all."""

from __future__ import annotations

from collections.abc import Sequence

from sidestep.controller.wire.messages import (
    AddFlow,
    AddGroup,
    Bundled,
    DeleteFlow,
    DeleteGroup,
    DeleteMeter,
    Query,
    Request,
    SetMeter,
)

from .installed import with_barriers


def bundled(requests: Sequence[Request]) -> Sequence[Request]:
    """Put flows and groups into one bundle. Meters are added before it, and deleted after it."""
    kinds = AddFlow, DeleteFlow, AddGroup, DeleteGroup
    rules = [Bundled(each) for each in requests if isinstance(each, kinds)]
    if len(rules) < 2:
        return requests
    new: list[Request] = [each for each in requests if isinstance(each, SetMeter)]
    old: list[Request] = [each for each in requests if isinstance(each, DeleteMeter)]
    return list(with_barriers(new, [Query.OPEN_BUNDLE, *rules, Query.COMMIT_BUNDLE], old))


def is_of_a_bundle(request: Request) -> bool:
    return isinstance(request, Bundled) or request in (Query.OPEN_BUNDLE, Query.COMMIT_BUNDLE)
