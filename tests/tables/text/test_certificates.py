"""The sentences that describe a plan, held against brute force."""

import re
from dataclasses import replace
from itertools import combinations
from random import Random

import networkx as nx
import pytest
from command import FIXTURES
from hypothesis import given
from networks import multigraphs, network_of, seeds, with_random_groups

from sidestep.tables.model.plan import Settings
from sidestep.tables.model.walk import walk
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology
from sidestep.tables.storage.plan_file import load_plan
from sidestep.tables.text.certificates import certificate_text
from sidestep.tables.text.splits import find_splits


def lines_for(network, destinations=None, **settings):
    if isinstance(network, str):
        network = read_topology(network)
    text = certificate_text(make_plan(network, Settings(**settings), destinations))
    return [line.strip() for line in text.splitlines()]


def joined_pairs(network, failed=()):
    graph = nx.empty_graph(len(network.switches))
    graph.add_edges_from((x.switch, x.peer) for x in network.without(failed).links)
    parts = nx.connected_components(graph)
    return {pair for part in parts for pair in combinations(sorted(part), 2)}


@given(multigraphs(9, 14), seeds)
def test_the_splitting_failures_are_those_that_separate_a_pair(network, seed):
    network = with_random_groups(network, Random(seed))
    before = joined_pairs(network)

    def separates(links, switch=None):
        return any(switch not in pair for pair in before - joined_pairs(network, links))

    splits, switches = find_splits(network), range(len(network.switches))
    assert splits.links == [link for link in range(len(network.links)) if separates([link])]
    assert splits.switches == [at for at in switches if separates(network.links_at(at), at)]
    assert splits.groups == [name for name, links in network.groups.items() if separates(links)]
    assert splits.parts == len(set(switches) - {later for _, later in before})


@pytest.mark.parametrize("scheme", ["shortest", "lfa", "perfect"])
@given(multigraphs(6, 8))
def test_the_sentences_count_no_more_survivors_than_brute_force_finds(scheme, network):
    plan, links = make_plan(network, Settings(scheme)), range(len(network.links))
    pairs = [(source, destination) for source, destination, _ in plan.claims()]

    def survivors(failure_sets):
        lost = {
            (source, destination)
            for failed in failure_sets
            for pair in joined_pairs(network, failed)
            for source, destination in (pair, pair[::-1])
            if not walk(network, plan.tables[destination], source, failed).delivered
        }
        return len(pairs) - len(lost)

    text, so_far = certificate_text(plan), 0
    subject = r"^  (?:All )?(\d+|No) (?:of \d+ )?pairs? (?:\w+ sure to )?survives? any "
    for count, extent in re.findall(subject + r"(\w+) (?:of )?failed link", text, re.M):
        most = int({"one": 1, "number": len(links)}.get(extent, extent))
        so_far += int(count)  # the strongest sentence comes first
        assert so_far <= survivors(x for size in range(most + 1) for x in combinations(links, size))
    for count in re.findall(subject + "one failed switch", text, re.M):
        expected = survivors(map(network.links_at, range(len(network.switches))))
        assert int(count.replace("No", "0")) == expected
    assert "as long as a path is left" in text
    assert ("nothing is protected" in text) != ("any one failed switch" in text)


def test_a_line_does_not_read_as_protected():
    lines = lines_for(network_of(["ab", "bc", "cd"]))
    assert "The network splits if any one of 3 links fails: a -- b, b -- c, c -- d." in lines
    assert "The network splits if any one of 2 switches fails: b, c." in lines
    assert any(line.endswith("no pair has a second path: nothing is protected.") for line in lines)
    assert not any("any number" in line or "target" in line for line in lines)


def test_a_ring_survives_anything_that_leaves_a_path():
    lines = lines_for("ring:5")
    assert "No single failed link or switch splits the network." in lines
    at = lines.index("The following holds as long as a path is left between the two:")
    assert lines[at + 1].startswith("All 20 pairs survive any number of failed links (proved by ")
    assert lines[at + 2 : at + 4] == [
        "All 20 pairs survive any one failed switch.",
        "The target was to survive 2 failed links. All 20 pairs meet it.",
    ]


def test_a_long_list_of_splitting_links_is_cut_short():
    lines = lines_for(network_of([(0, leaf) for leaf in range(1, 14)]), [0])
    assert lines[2].startswith("The network splits if any one of 13 links fails: 0 -- 1, ")
    assert lines[2].endswith("0 -- 10 and 3 more.")
    assert lines[3] == "The network splits if the switch 0 fails."


def test_a_network_in_parts_says_so_and_parallel_links_split_nothing():
    lines = lines_for(network_of(["ab", "bc", "ca", "cd", "xy", "xy"], "z"))
    assert lines[2:5] == [
        "The network is already in 3 separate parts.",
        "The network splits further if the link c -- d fails.",
        "The network splits further if the switch c fails.",
    ]
    assert "Not counted below: 28 pairs with no path to begin with." in lines
    assert "6 of 14 pairs depend on a link that splits the network." in lines


def test_one_switch_has_nothing_to_prove():
    assert lines_for(network_of([], "a"))[1:] == [
        "",
        "No switch has a path to a destination, so there is nothing to prove.",
    ]


def test_a_shared_risk_group_that_splits_the_network_is_named():
    network = read_topology("ring:4").with_groups({"duct": [0, 2], "pole": [1]})
    lines = lines_for(network)
    assert "The network splits if the shared-risk group duct fails." in lines
    assert "All 12 pairs survive any one failed shared-risk group (the network has 2)." in lines


def test_waypoints_are_named_as_points_of_failure():
    lines = lines_for("torus:3x3", [0], scheme="backup-paths", via=("s2_2", "s3_3"))
    assert "Every route passes s2_2, then s3_3. If a waypoint fails, no path is left." in lines
    assert "The backup paths form no loop under any 3 failed links." in lines


def test_a_theorem_is_named_where_the_claim_rests_on_it():
    claim = "All 6 pairs survive any 5 failed links (proved by Chiesa et al., Theorem 21)."
    assert claim in lines_for("clique:7", [0], scheme="header")


def test_old_and_edited_plans_claim_only_what_was_proved():
    old = load_plan(FIXTURES / "plan-v3.json")
    assert "Nothing is proved about failed switches" in certificate_text(old)
    text = certificate_text(replace(old, edited=True))
    assert "No certificate" in text and "survive" not in text and "splits" in text


def test_the_cases_that_one_failed_link_loses_are_counted_as_brute_force_counts_them():
    plan = make_plan(read_topology("ring:5"), Settings("lfa"))
    lost = sum(
        not walk(plan.network, plan.tables[destination], source, {link}).delivered
        for source, destination, _ in plan.claims()
        for link in range(len(plan.network.links))
    )
    assert lost and f"When one link fails, packets are lost in {lost} cases" in certificate_text(
        plan
    )
