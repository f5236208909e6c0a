"""Lists that are safe by construction, for a search to start from."""

from __future__ import annotations

from collections.abc import Sequence

from sidestep.tables.model.distances import ways_round
from sidestep.tables.model.network import Arc

from .draft import Draft
from .kernel.arrays import Ints


def round_one_failure(draft: Draft) -> Ints:
    """Take all sources round any one failed link (Nelakuditi et al., failure insensitive routing).

    A packet that comes down the tree has met a failure above. It takes the way round the highest
    link that may be the cause, which gets it round the lower ones too.
    """
    order, tree, arcs = draft.natural_order(), draft.tree, draft.network.arcs
    inside = {at: draft.cost[at] for at in (draft.block.exit, *draft.switches)}
    ways = ways_round(draft.network, inside, {at: tree[at] for at in draft.switches})
    for at in reversed([at for at in draft.switches if at in ways]):
        arc = ways[at][0]
        while arc.tail != at:
            downward = arcs[tree[arc.tail].id ^ 1]
            draft.prefer(order, draft.after(downward), [arc])
            arc = downward
        from_above = tree[at].tail_port
        for port, state in draft.states_at(at):
            if port != from_above:
                draft.prefer(order, state, [tree[at], arc])
    return order


def along_disjoint_paths(draft: Draft, start: Ints, paths: Sequence[Sequence[Arc]]) -> Ints:
    """Make a packet try link-disjoint paths in turn, backing up at a failure.

    The in-port tells which path it is on and in which direction. Fewer failures than paths
    leave one of them whole.
    """
    order, arcs, ingress = start.copy(), draft.network.arcs, paths[0][0].tail
    first_arcs = [path[0] for path in paths]
    draft.prefer(order, draft.ingress(ingress), first_arcs)
    for number, path in enumerate(paths, start=1):
        if len(path) > 1 and first_arcs[number:]:
            draft.prefer(order, draft.after(arcs[path[0].id ^ 1]), first_arcs[number:])
        for entering, leaving in zip(path, path[1:]):
            back = arcs[entering.id ^ 1]
            draft.prefer(order, draft.after(entering), [leaving, back])
            if leaving is not path[-1]:
                draft.prefer(order, draft.after(arcs[leaving.id ^ 1]), [back])
    return order
