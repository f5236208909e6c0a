"""What is proved of the network now, for the tables that frames may be following."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from itertools import product
from typing import Any, NamedTuple

from sidestep.controller.core import Controller
from sidestep.controller.planning.compiled import CompiledPlan
from sidestep.tables.model.plan import Claim, coverage


class _Margin(NamedTuple):
    """What one pair survives on top of the links that are down."""

    links: int
    any_switch: bool
    any_group: bool


_UNPROVED = _Margin(-1, False, False)


class _Proof(NamedTuple):
    """The plans in force, the links that are down, and each pair's margin under them."""

    in_force: list[CompiledPlan]
    down: frozenset[int]
    margins: dict[tuple[int, int], _Margin]  # of the pairs that have a path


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

    lookups = [_margins_under(each, down) for each in in_force]
    margins = {}
    for pair in _joined_pairs(in_force[-1], down):
        if unsure.intersection(pair):
            margins[pair] = _UNPROVED
        else:  # a frame may follow any of the plans, so the worst counts
            margins[pair] = _Margin(*map(min, zip(*(lookup(*pair) for lookup in lookups))))
    return _Proof(in_force, down, margins)


def exposed_pairs(controller: Controller) -> list[tuple[int, int, str]] | None:
    """Return the pairs of dpids that are not proved to survive one more cut, and why."""
    if not (proof := _proof_of(controller)):
        return None
    plan, exposed = proof.in_force[-1].plan, []
    dpids = [switch.dpid for switch in plan.network.switches]
    for source, destination in product(range(len(dpids)), plan.tables):
        margin = proof.margins.get((source, destination))
        if source == destination:
            continue
        if not margin:
            exposed.append((dpids[source], dpids[destination], "no path"))
        elif margin.links < 1:
            why = "one more cut may lose it" if margin.links == 0 else "not proved"
            exposed.append((dpids[source], dpids[destination], why))
    return exposed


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
