"""Parham et al., "Maximally Resilient Replacement Paths for a Family of Product Graphs"."""

import json
from dataclasses import replace
from functools import reduce
from itertools import combinations, groupby
from random import Random

import networkx as nx
import oracle
import pytest
from drawing import at_most
from hypothesis import given
from hypothesis import strategies as st
from networks import multigraphs, nested_cuts, network_of, seeds, shuffled

from sidestep.tables.errors import InputError
from sidestep.tables.model.backup.paths import BackupPaths
from sidestep.tables.model.forwarding import UNTAGGED, Alternative
from sidestep.tables.model.hops import Outcome
from sidestep.tables.model.plan import Settings
from sidestep.tables.model.walk import walk
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology
from sidestep.tables.schemes.backup import backup_paths
from sidestep.tables.storage.plan_file import decode_plan, encode_plan
from sidestep.tables.verifier.checks import verify
from sidestep.tables.verifier.verifier import Verifier

SETTINGS = Settings("backup-paths")
GRAPHS = {"K": nx.complete_graph, "C": nx.cycle_graph, "P": nx.path_graph}
PRODUCTS = [
    *(f"K{n}" for n in range(3, 13)),
    *(f"K{a} K{b}" for a, b in combinations(range(2, 8), 2)),
    *(f"C{a} C{b}" for a in range(3, 9) for b in range(a, 10)),
    *(f"P{a} P{b}" for a in (2, 3, 6) for b in (3, 4, 7)),
    *("K5 K5", "K3 K4 K5", "K4 K4 K4", "K2 K2 K2 K2 K2 K2", "K3 K2 K3 K4"),
    *("C7", "C3 C3 C3", "C3 C5 C4", "C7 C5 C6", "C5 C3 C3 C5"),
    *("P3 P3 P3", "P5 P4 P3", "P3 P2 P4 P3"),
    *("K6 K2", "C7 K2", "K5 C6", "P5 C5", "K5 P4", "K4 C5 P3", "C5 K3 P4 K4"),
]


def product(text):
    graphs = [GRAPHS[word[0]](int(word[1:])) for word in text.split()]
    graph = nx.convert_node_labels_to_integers(reduce(nx.cartesian_product, graphs))
    return shuffled(network_of(graph.edges), Random(text))


def detour(network, backup, arc, failed, under_way=()):
    """Definition 2, by plain recursion: the arcs that replace one, or None if that never ends."""
    if arc.link not in failed:
        return [arc]
    if arc.link in under_way or not backup.paths[arc.link]:
        return None
    arcs, switch = [], arc.tail
    links = backup.paths[arc.link]
    for link in links if network.links[arc.link].switch == switch else links[::-1]:
        step = next(each for each in network.arcs_from(switch) if each.link == link)
        if (part := detour(network, backup, step, failed, (*under_way, arc.link))) is None:
            return None
        arcs, switch = arcs + part, step.head
    assert switch == arc.head
    return arcs


def is_resilient(network, backup, failures):
    return all(
        detour(network, backup, network.arcs[2 * link], failed)
        for failed in combinations(range(len(network.links)), failures)
        for link in failed
        if backup.paths[link]
    )


@pytest.mark.parametrize("text", PRODUCTS)
def test_products_reach_the_bound_of_theorem_12(text):
    network = product(text)
    bound = sum({"K": int(word[1:]) - 1, "C": 2, "P": 1}[word[0]] for word in text.split())
    backup = backup_paths(network, SETTINGS)
    cycle = backup.dependencies.shortest_cycle
    assert len(set(cycle)) == len(cycle) == bound
    assert all(after in backup.paths[link] for link, after in nx.utils.pairwise(cycle, cyclic=True))
    for arc in network.arcs[::2]:
        switches = [arc.tail, *(step.head for step in detour(network, backup, arc, [arc.link]))]
        assert len(set(switches)) == len(switches)
    if len(network.links) <= 20 and bound <= 5:
        assert is_resilient(network, backup, bound - 1) and not is_resilient(network, backup, bound)


@given(multigraphs(6, 10))
def test_on_any_network_the_shortest_cycle_is_the_exact_resilience(network):
    backup = backup_paths(network, SETTINGS)
    bridges = {
        index
        for index, link in enumerate(network.links)
        if not nx.has_path(oracle.graph_of(network, [index]), link.switch, link.peer)
    }
    assert {link for link, path in enumerate(backup.paths) if not path} == bridges
    if cycle := backup.dependencies.shortest_cycle:
        assert len(cycle) >= 2 and is_resilient(network, backup, len(cycle) - 1)
        assert detour(network, backup, network.arcs[2 * cycle[0]], cycle) is None


@pytest.mark.parametrize(
    ("topology", "k"), [("regular:3,20,3", 3), ("bipartite:4x5", 4), ("fattree:8", 4)]
)
def test_the_search_lengthens_the_cycle_to_the_connectivity(topology, k):
    assert len(backup_paths(read_topology(topology), SETTINGS).dependencies.shortest_cycle) == k


def test_the_loop_of_figure_1_is_found():
    network = network_of(list(combinations(range(5), 2)))
    link_at = {(arc.tail, arc.head): arc.link for arc in network.arcs}
    paths = []
    for link in network.links:
        i, j = link.switch, link.peer
        # Between neighbours, the caption's formula i, j + 1, i + 1, j names one end twice.
        switches = [i, *(x for x in ((j + 1) % 5, (i + 1) % 5) if x not in (i, j)), j]
        paths.append(tuple(map(link_at.get, nx.utils.pairwise(switches))))
    backup = BackupPaths(tuple(paths), 2)
    assert len(backup.dependencies.shortest_cycle) == 3
    failed = [link_at[0, 3], link_at[2, 4], link_at[1, 3]]
    table = replace(make_plan(network, SETTINGS, [3]).tables[3], backup=backup)
    packet = walk(network, table, 0, failed)
    assert [arc.head for arc in packet.arcs[:4]] == [4, 1, 4, 3] and not packet.delivered
    assert len(Verifier(network, table).verdict(0, 4).breaking_links) == 3


@at_most(60)
@given(multigraphs(5, 9), seeds, st.sampled_from([1, 2]))
def test_walks_verdicts_and_claims_agree_with_brute_force(network, seed, per_label):
    rng = Random(seed)
    joined = sorted(nx.node_connected_component(oracle.graph_of(network), 0))
    waypoints = rng.choices(joined, k=rng.randint(0, 2))
    plan = make_plan(network, replace(SETTINGS, via=tuple(map(network.name_of, waypoints))), [0])
    assert decode_plan(encode_plan(plan), "p") == plan and verify(plan).holds
    table = plan.tables[0]
    other = replace(table, backup=replace(table.backup, frames_per_label=per_label))
    for source, _, claim in plan.claims():
        route, losing = walk(network, table, source).arcs, []
        visits = iter([source, *(arc.head for arc in route)])
        assert all(each in visits for each, _ in groupby(waypoints))
        for failed in oracle.failure_sets(network, 4):
            parts = [detour(network, table.backup, arc, failed) for arc in route]
            packet = walk(network, other, source, failed)
            if packet.delivered or (all(parts) and len(failed) <= other.backup.depth):
                assert packet.delivered and list(packet.arcs) == [x for part in parts for x in part]
            has_path = nx.node_connected_component(oracle.graph_of(network, failed), 0)
            if has_path >= {source, *waypoints}:
                if not packet.delivered:
                    losing.append(len(failed))
                if len(failed) <= claim.survives:
                    covered = walk(network, table, source, failed)
                    assert (
                        covered.delivered and len(covered.hops) <= plan.certificates[0].longest_walk
                    )
        assert Verifier(network, other).verdict(source, 4).survives == min(losing, default=5) - 1


def test_the_certificate_stops_where_the_labels_do():
    network = read_topology("clique:10")
    plan = make_plan(network, SETTINGS)
    assert len(plan.backup.dependencies.shortest_cycle) == 9
    assert {claim.survives for *_, claim in plan.claims()} == {6}
    source, destination, cuts = nested_cuts(plan, 6, Random(1))
    packet = walk(network, plan.tables[destination], source, cuts)
    deepest = next(hop for hop in packet.hops if len(hop.detours) == 6)
    assert packet.delivered and max(hop.labels for hop in packet.hops) == 3
    too_many = walk(network, plan.tables[destination], source, [*cuts, deepest.arc.link])
    assert too_many.outcome is Outcome.TOO_DEEP


def test_a_route_that_skips_its_waypoint_is_a_counterexample():
    network = read_topology("ring:6")
    plan = make_plan(network, replace(SETTINGS, via=("s4",)), [0])
    table = plan.tables[0]
    entries = {
        match: (Alternative(entry[0].port, UNTAGGED),) for match, entry in table.entries.items()
    }
    entries |= make_plan(network, SETTINGS, [0]).tables[0].entries
    table = replace(table, entries=entries)
    found = verify(replace(plan, tables={0: table})).counterexamples
    assert {each.source for each in found} == {1, 5} and not any(each.failed for each in found)
    assert walk(network, table, 1).outcome is Outcome.MISSED_WAYPOINT


def test_bad_waypoints_and_bad_paths_are_refused():
    ring = read_topology("ring:4")
    with pytest.raises(InputError, match="the scheme backup-paths does"):
        make_plan(ring, Settings(via=("s1",)))
    with pytest.raises(InputError, match="no switch 's9'"):
        make_plan(ring, replace(SETTINGS, via=("s9",)))
    with pytest.raises(InputError, match="no path joins the waypoints 0 and 2"):
        make_plan(network_of([(0, 1), (2, 3)]), replace(SETTINGS, via=("0", "2")))
    document = json.loads(encode_plan(make_plan(ring, SETTINGS)))
    for path in ([], [0], [1, 2], [1, 2, 3]):
        document["backup_paths"]["paths"][0] = path
        with pytest.raises(InputError, match="backup path of s1 -- s2 is no simple path"):
            decode_plan(json.dumps(document).encode(), "p")
