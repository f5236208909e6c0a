"""The local search behind `auto`. Other schemes take its entries where they have none.

Numba is slow to import, so the functions here import the rest only when they are called.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from random import Random
from typing import TYPE_CHECKING

from sidestep.tables import limits
from sidestep.tables.graphs.blocks import Block
from sidestep.tables.graphs.flows import connectivity_to
from sidestep.tables.model.distances import next_hops
from sidestep.tables.model.forwarding import Entries, Table
from sidestep.tables.model.network import Arc, Network
from sidestep.tables.model.plan import Claim, Settings

if TYPE_CHECKING:
    from .designer import Designer
    from .draft import Draft


def designer_for(
    network: Network,
    block: Block,
    tree: Mapping[int, Arc],
    sources: Mapping[int, int],
    settings: Settings,
) -> Designer:
    """`sources` counts those that enter the block at each switch. They will follow the `tree`."""
    from .designer import Designer
    from .draft import Draft
    from .repair import Goal

    draft = Draft(network, block, tree)
    # On a large network, counting the paths alone takes a while.
    _require_an_end(draft, dict.fromkeys(draft.switches, settings.target(1)))
    paths = connectivity_to(network, block.exit)
    # No source has more paths than its ingress, so the ingress's goal covers it.
    goals = {
        at: Goal(settings.target(paths[at]), settings.aim(paths[at]), sources[at])
        for at in draft.switches
    }
    _require_an_end(draft, {at: goal.required for at, goal in goals.items()})
    switches = [network.links_at(at) for at in draft.switches if settings.demands_switches]
    groups = [x for x in network.groups.values() if draft.has_any_of(x)]
    rng = Random(f"{settings.seed}/{block.exit}/{draft.switches[0]}")
    return Designer(draft, goals, switches, groups, rng)


def _require_an_end(draft: Draft, required: Mapping[int, int]) -> None:
    """The failures may be at any junctions of a route, and each set of them takes a walk."""
    junctions = {draft.block.exit: 0}
    for at in draft.switches:
        count = junctions[at] = junctions[draft.tree[at].head] + (len(draft.leaving[at]) > 2)
        if (failures := min(required[at], count // 2)) > 2:
            limits.search_steps(failures).check(math.comb(count, failures) * count // 2)


def mend(
    network: Network,
    table: Table,
    claims: Mapping[int, Claim],
    failed: frozenset[int],
    further: int,
) -> tuple[Entries, set[int]]:
    from .mending import mended_entries

    return mended_entries(network, table, claims, failed, further)


def compile_search(network: Network) -> None:
    """Call each compiled function once, on a network that is a single block."""
    from .draft import Draft
    from .repair import Repair

    block = Block(0, frozenset(range(len(network.switches))))
    draft = Draft(network, block, next_hops(network, 0))
    repair = Repair(draft, (), Random(0))
    repair.start(draft.natural_order(), {}, {}, draft.natural_order())
    repair.secure(0, 0)
    repair.cheapen(0)
    repair.lower_loss(0)
    repair.tidy()
    repair.go_back(repair.order)
