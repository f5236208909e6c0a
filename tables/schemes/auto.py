"""The default scheme: shortest paths, repaired until each pair survives its target.

Tables that match only the destination cannot always get there (Chiesa et al., "Exploring the
Limits of Static Resilient Routing", Theorem 11). A source that is left over gets rows of its own.
"""

from __future__ import annotations

from functools import cache
from random import Random

from ..forwarding import Alternatives, Match, Rows
from ..graphs.flows import disjoint_paths
from ..network import Network
from ..plan import Settings
from .draft import Draft
from .repair import repair

_EFFORT_PER_SWITCH = 200_000  # hops that the shared repair may follow
_EFFORT_PER_LEFTOVER = 200_000


def auto_rows(network: Network, destination: int, settings: Settings, rng: Random) -> Rows:
    shared = Draft(network, destination)
    targets = {source: settings.target(paths) for source, paths in shared.connectivity.items()}
    leftovers = repair(shared, targets, rng, _EFFORT_PER_SWITCH * len(targets))

    @cache
    def own_lists(entry: int, target: int) -> dict[tuple[int, int], Alternatives]:
        own = _draft_for_one(shared, entry, target, rng)
        return {
            (switch, in_port): own.alternatives(switch, state)
            for switch in shared.blocks
            for in_port, state in own.states_at(switch)
            if own.steps[state] != shared.steps[state]
        }

    rows = _shared_rows(shared)
    for source, target in targets.items():
        for entry in shared.entries(source):
            if entry in leftovers:
                for (switch, in_port), row in own_lists(entry, target).items():
                    rows[Match(switch, in_port, source)] = row
    return rows


def _shared_rows(draft: Draft) -> dict[Match, Alternatives]:
    rows = {}
    for switch in draft.blocks:
        default = rows[Match(switch)] = draft.alternatives(switch, draft.entry_state(switch))
        for in_port, state in draft.states_at(switch):
            row = draft.alternatives(switch, state)
            if row != default:
                rows[Match(switch, in_port)] = row
    return rows


def _draft_for_one(shared: Draft, entry: int, target: int, rng: Random) -> Draft:
    """Return lists that take one source across its block, changing few if that is enough."""
    repaired = shared.copy()
    if not repair(repaired, {entry: target}, rng, _EFFORT_PER_LEFTOVER):
        return repaired
    along_paths = shared.copy()
    if target >= walk_disjoint_paths(along_paths, entry):
        # Only --min-failures asks for this much. No construction here reaches it, so search.
        repaired = along_paths.copy()
        if not repair(repaired, {entry: target}, rng, _EFFORT_PER_LEFTOVER, keep_shortest=False):
            return repaired
    return along_paths


def walk_disjoint_paths(draft: Draft, entry: int) -> int:
    """Make a packet from `entry` try its link-disjoint paths in turn, backing up at a failure.

    The in-port tells which path it is on and in which direction. Returns the number of paths;
    fewer failures than that leave one of them whole.
    """
    arcs = draft.network.arcs
    paths = disjoint_paths(draft.network, entry, draft.blocks[entry].exit)
    first_arcs = [path[0] for path in paths]
    draft.prefer(draft.entry_state(entry), first_arcs)
    for number, path in enumerate(paths, start=1):
        draft.prefer(path[0].id ^ 1, first_arcs[number:])
        for entering, leaving in zip(path, path[1:]):
            back = arcs[entering.id ^ 1]
            draft.prefer(entering.id, [leaving, back])
            draft.prefer(leaving.id ^ 1, [back])
    return len(paths)
