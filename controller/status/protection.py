"""What is proved of the network now, for the tables that frames may be following."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from enum import Enum
from functools import cached_property, lru_cache
from itertools import product
from typing import Any, NamedTuple, cast

import networkx as nx

from sidestep.controller.core import Controller
from sidestep.controller.planning.compiled import CompiledPlan
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Claim, coverage


class _Margin(NamedTuple):
    """What one pair survives on top of the links that are down."""

    links: int
    any_switch: bool
    any_group: bool


_UNPROVED = _Margin(-1, False, False)


class PairRisk(Enum):
    """Why a pair of switches is at risk. The values are how the map says it."""

    NO_PATH = "no path"
    UNPROVED = "not proved"
    ONE_CUT_FROM_LOSS = "one more cut may lose it"  # although a path would be left
    ONE_CUT_FROM_NO_PATH = "one more cut would leave no path"


@dataclass(frozen=True)
class _Proof:
    """The plans in force, the links that are down, and what follows for each pair."""

    in_force: tuple[CompiledPlan, ...]
    down: frozenset[int]
    unsure: frozenset[int]  # switches that may hold other rules

    @cached_property
    def margins(self) -> dict[tuple[int, int], _Margin]:
        """The margin of each pair that has a path."""
        lookups = [_margins_under(each, self.down) for each in self.in_force]
        margins = {}
        for pair in _joined_pairs(self.in_force[-1], self.down):
            if self.unsure.intersection(pair):
                margins[pair] = _UNPROVED
            else:  # a frame may follow any of the plans, so the worst counts
                margins[pair] = _Margin(*map(min, zip(*(lookup(*pair) for lookup in lookups))))
        return margins

    @cached_property
    def exposure(self) -> dict[PairRisk, list[tuple[int, int]]]:
        """The pairs of dpids that are at risk, by the reason. A pair can have the last two."""
        plan = self.in_force[-1].plan
        dpids = [switch.dpid for switch in plan.network.switches]
        component = _two_edge_components(plan.network, self.down)
        exposed: dict[PairRisk, list[tuple[int, int]]] = {kind: [] for kind in PairRisk}
        for source, destination in product(range(len(dpids)), plan.tables):
            margin, pair = (
                self.margins.get((source, destination)),
                (dpids[source], dpids[destination]),
            )
            if source == destination:
                continue
            if not margin:
                exposed[PairRisk.NO_PATH].append(pair)
                continue
            if margin.links < 0:
                exposed[PairRisk.UNPROVED].append(pair)
            elif margin.links == 0:
                exposed[PairRisk.ONE_CUT_FROM_LOSS].append(pair)
            if component[source] != component[destination]:
                exposed[PairRisk.ONE_CUT_FROM_NO_PATH].append(pair)
        return exposed


# The state is asked for in every cycle, and seldom changes.
_shared_proof = lru_cache(maxsize=2)(_Proof)


def _proof_of(controller: Controller) -> _Proof | None:
    """Return what is proved now, or None unless the switches surely hold certified tables."""
    links, selected = controller.monitor.links, controller.selector.plan
    in_force = controller.updater.in_force
    if not in_force or any(x.base is not in_force[0].base or x.plan.edited for x in in_force):
        return None
    network = in_force[-1].plan.network
    if not selected or selected.base is not in_force[0].base:
        return None
    unnoticed = links.matching(network, lambda x: x.status.is_unnoticed)
    down = links.matching(network, lambda x: x.status.is_bad).union(*(x.excluded for x in in_force))
    if any(unnoticed - each.excluded for each in in_force):
        return None  # the switches do not fail over there
    sure = {
        dpid
        for dpid, each in controller.updater.switches.items()
        if each.holds_plan_in_force and not each.problem and not each.session.rules_are_unknown
    }
    unsure = {at for at, switch in enumerate(network.switches) if switch.dpid not in sure}
    # No packet of another pair passes a switch that has a single link.
    if any(sum(arc.link not in down for arc in network.arcs_from(at)) > 1 for at in unsure):
        return None
    return _shared_proof(tuple(in_force), down, frozenset(unsure))


def exposure_of(controller: Controller) -> dict[PairRisk, list[tuple[int, int]]] | None:
    """Return the pairs of dpids that are lost, or that one more cut could lose, by the reason."""
    proof = _proof_of(controller)
    return proof.exposure if proof else None


def exposed_pairs(controller: Controller) -> list[tuple[int, int, str]] | None:
    """Return each of those pairs once, with its gravest reason."""
    if (exposure := exposure_of(controller)) is None:
        return None
    reasons = {pair: kind.value for kind in reversed(PairRisk) for pair in exposure[kind]}
    return [(*pair, reason) for pair, reason in sorted(reasons.items())]


def unproved_pairs(controller: Controller) -> int | None:
    """Count the pairs that have a path, and of which nothing is proved now."""
    exposure = exposure_of(controller)
    return None if exposure is None else len(exposure[PairRisk.UNPROVED])


def protection_of(controller: Controller) -> dict[str, Any] | None:
    """Count the pairs of switches by the further failures that they are proved to survive."""
    if not (proof := _proof_of(controller)):
        return None
    in_force, down, margins = proof.in_force, proof.down, proof.margins.values()
    plan, network = in_force[-1].plan, in_force[-1].plan.network
    working = len(network.links) - len(down)
    counts = Counter(margin.links for margin in margins)
    return {
        "scheme": plan.settings.scheme,
        "failed_links": len(down),
        "pairs_by_further_failures": {
            "any" if left == working else str(left): counts[left]
            for left in sorted(counts.keys() - {-1})
        },
        "pairs_surviving_any_switch": sum(margin.any_switch for margin in margins),
        "pairs_surviving_any_group": sum(x.any_group for x in margins) if network.groups else None,
        "pairs_unproved": counts[-1],
        "pairs_without_path": len(plan.tables) * (len(network.switches) - 1) - len(margins),
        "pairs_given_up": max(each.pairs_given_up for each in in_force),
    }


def _two_edge_components(network: Network, down: frozenset[int]) -> dict[int, int]:
    """Give two switches the same number if no single link's failure would part them."""
    working = (link for index, link in enumerate(network.links) if index not in down)
    graph: nx.MultiGraph[int] = nx.MultiGraph((link.switch, link.peer) for link in working)
    graph.add_nodes_from(range(len(network.switches)))
    graph.remove_edges_from(list(cast(Iterable[tuple[int, int]], nx.bridges(graph))))
    parts = enumerate(nx.connected_components(graph))
    return {switch: number for number, part in parts for switch in part}


def _joined_pairs(compiled: CompiledPlan, down: frozenset[int]) -> Iterator[tuple[int, int]]:
    network = compiled.plan.network
    for destination, table in compiled.plan.tables.items():
        joined = table.reaching(network, down)
        sources = (at for at in range(len(network.switches)) if at in joined and at != destination)
        yield from ((source, destination) for source in sources)


def _margins_under(compiled: CompiledPlan, down: frozenset[int]) -> Callable[[int, int], _Margin]:
    """Return a function from a pair to the best margin that any of a plan's claims gives it."""
    plan, working = compiled.plan, len(compiled.plan.network.links) - len(down)
    is_covered = coverage(plan.network, down)

    def margin(claim: Claim | None, beyond: int) -> _Margin:
        """Return what is left of a claim when `beyond` more links are down than it assumes."""
        if claim is None or claim.survives < beyond:
            return _UNPROVED
        left = min(claim.survives - beyond, working)
        # These claims are for one failure alone, unless the pair survives anything.
        survives_all = left == working
        switch = survives_all or (not beyond and bool(claim.any_switch))
        return _Margin(left, switch, survives_all or (not beyond and not claim.exposed_to))

    def best_margin(source: int, destination: int) -> _Margin:
        base = plan.certificates[destination].claims.get(source)
        found = [margin(base, len(down))]
        if base and is_covered(base):
            found.append(_Margin(0, False, False))
        if compiled.failed <= down:
            further = compiled.further_claims.get(destination, {}).get(source)
            found.append(margin(further, len(down - compiled.failed)))
        return _Margin(*map(max, zip(*found)))

    return best_margin
