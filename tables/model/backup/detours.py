"""Follows a packet along backup paths, label by label as the switches do."""

from __future__ import annotations

from collections.abc import Container

from sidestep.tables.model.hops import Hop, Outcome
from sidestep.tables.model.network import Network

from .paths import LABEL_TTL, MAX_LABELS, Attempt, BackupPaths, Change, Label, attempts, resume


def detour(
    network: Network, backup: BackupPaths, wanted: Hop, failed: Container[int], laps: bool
) -> tuple[list[Hop], Outcome]:
    """Return the hops that replace the `wanted` one, and DELIVERED if they reach its other end."""
    hops: list[Hop] = []
    labels: list[Label] = []
    ttls: list[int] = []
    seen = set()
    label: Label = ()
    arc, in_port = wanted.arc, wanted.in_port
    while True:
        skipped: tuple[int, ...] = ()
        for attempt in attempts(network, backup, label, arc):
            if attempt.change is Change.PUSH:
                labels.append(attempt.label)
                ttls.append(LABEL_TTL)
            elif attempt.change is Change.SWAP or (
                labels and _is_relabelled(attempt, labels[-1], failed)
            ):
                labels[-1] = attempt.label
                ttls[-1] -= 1
            if len(labels) > MAX_LABELS:
                return hops, Outcome.TOO_DEEP
            if 0 in ttls:
                return hops, Outcome.EXPIRED
            if attempt.arc.link not in failed:
                break
            skipped += (attempt.arc.tail_port,)
        else:
            return hops, Outcome.DROPPED
        replaced = tuple(network.arcs[x] for each in (*labels[:-1], attempt.label) for x in each)
        if attempt.pops:
            del labels[-1], ttls[-1]
        hops.append(
            Hop(attempt.arc, in_port, skipped, wanted.tag, detours=replaced, labels=len(labels))
        )
        if not labels:
            return hops, Outcome.DELIVERED
        if (attempt.arc, *labels) in seen and not laps:
            return hops, Outcome.LOOPED
        seen.add((attempt.arc, *labels))
        label, arc = resume(network, backup, labels[-1], attempt.arc.head)
        in_port = attempt.arc.head_port


def _is_relabelled(attempt: Attempt, top: Label, failed: Container[int]) -> bool:
    """Say whether the top label is rewritten on the way out, to forget a finished detour."""
    return attempt.label != top and not attempt.pops and attempt.arc.link not in failed
