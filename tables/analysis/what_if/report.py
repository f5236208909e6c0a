"""The answers of `sidestep what-if`, in the form of its JSON. Switches go by their names."""

from __future__ import annotations

from typing import Any

from sidestep.tables.model.link_names import describe_failures, describe_links, link_json
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Plan
from sidestep.tables.workers import Workers

from .impact import ArcLoad, Failures, Pair, impact_of
from .weakness import weaknesses_of

Report = dict[str, Any]


def impact_report(
    plan: Plan, current: frozenset[int], failures: Failures, workers: Workers
) -> Report:
    """Say what these failures would do, on top of the `current` ones."""
    network, (impact, loads) = plan.network, impact_of(plan, current, failures, workers)
    return {
        **_setting(plan, current),
        "failed": describe_failures(network, *failures),
        "cut_off": [_pair(network, pair) for pair in impact.cut_off],
        "lost": [_pair(network, pair) for pair in impact.lost],
        "longer": [
            {**_pair(network, each.pair), "hops_before": each.before, "hops_after": each.after}
            for each in impact.longer
        ],
        "loads": [_load(network, each) for each in loads],
    }


def weakness_report(plan: Plan, current: frozenset[int], workers: Workers) -> Report:
    """Say where the network is weakest, with the `current` failures."""
    network, found = plan.network, weaknesses_of(plan, current, workers)
    cable, count = found.new_cable, len(network.switches)
    return {
        **_setting(plan, current),
        "busiest": found.busiest and _load(network, found.busiest),
        "single_failures": [
            {
                "failed": describe_failures(network, *each.failures),
                "pairs_cut_off": each.pairs_cut_off,
                "pairs_lost": each.pairs_lost,
                "busiest": each.busiest and _load(network, each.busiest),
            }
            for each in found.single_failures
        ],
        "smallest_cuts": [
            {
                "links": [describe_links(network, [link]) for link in cut.links],
                "switches": list(map(network.name_of, cut.switches)),
                "pairs": 2 * len(cut.switches) * (count - len(cut.switches)),
            }
            for cut in found.smallest_cuts
        ],
        "new_cable": cable and {**cable._asdict(), "ends": list(map(network.name_of, cable.ends))},
    }


def _setting(plan: Plan, current: frozenset[int]) -> Report:
    network = plan.network
    return {
        "network": network.name,
        "already_failed": [link_json(network, link) for link in sorted(current)],
        "load_unit": "demand" if network.demands else "pairs",
        "is_random": any(table.draws for table in plan.tables.values()),
    }


def _pair(network: Network, pair: Pair) -> Report:
    return {"source": network.name_of(pair[0]), "destination": network.name_of(pair[1])}


def _load(network: Network, load: ArcLoad) -> Report:
    return {
        "switch": network.name_of(load.arc.tail),
        "port": load.arc.tail_port,
        "peer": network.name_of(load.arc.head),
        "load_before": load.before,
        "load": load.after,
        "capacity": load.capacity,
    }
