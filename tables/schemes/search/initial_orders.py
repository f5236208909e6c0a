"""Orders that are safe by construction, for a search to start from."""

from __future__ import annotations

from collections.abc import Sequence

from sidestep.tables.model.distances import cheapest_detours
from sidestep.tables.model.network import Arc

from .encoding import BlockEncoding
from .kernel.arrays import Ints


def round_one_failure(encoding: BlockEncoding) -> Ints:
    """Return an order that takes all sources round any one failed link.

    A packet that comes down the tree has met a failure above. It takes the way round the highest
    link that may be the cause, which gets it round the lower ones too. This is the failure
    insensitive routing of Nelakuditi et al.
    """
    order, tree, arcs = encoding.natural_order(), encoding.tree, encoding.network.arcs
    ways = cheapest_detours(
        encoding.network, encoding.cost, {at: tree[at] for at in encoding.switches}
    )
    for at in reversed([at for at in encoding.switches if at in ways]):
        arc = ways[at][0]
        while arc.tail != at:
            downward = arcs[tree[arc.tail].reverse_id]
            encoding.prefer(order, encoding.after(downward), [arc])
            arc = downward
        from_above = tree[at].tail_port
        for port, state in encoding.states_at(at):
            if port != from_above:
                encoding.prefer(order, state, [tree[at], arc])
    return order


def along_disjoint_paths(
    encoding: BlockEncoding, start: Ints, paths: Sequence[Sequence[Arc]]
) -> Ints:
    """Return an order in which a packet tries link-disjoint paths in turn, backing up at a failure.

    The in-port tells which path it is on and in which direction. Fewer failures than paths
    leave one of them whole.
    """
    order, arcs, ingress = start.copy(), encoding.network.arcs, paths[0][0].tail
    first_arcs = [path[0] for path in paths]
    encoding.prefer(order, encoding.ingress(ingress), first_arcs)
    for number, path in enumerate(paths, start=1):
        if len(path) > 1 and first_arcs[number:]:
            encoding.prefer(order, encoding.after(arcs[path[0].reverse_id]), first_arcs[number:])
        for entering, leaving in zip(path, path[1:]):
            back = arcs[entering.reverse_id]
            encoding.prefer(order, encoding.after(entering), [leaving, back])
            if leaving is not path[-1]:
                encoding.prefer(order, encoding.after(arcs[leaving.reverse_id]), [back])
    return order
