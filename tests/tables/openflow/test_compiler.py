import networkx as nx
from hypothesis import given
from hypothesis import strategies as st
from networks import multigraphs, network_of

from sidestep.tables.model.plan import Settings
from sidestep.tables.openflow.compiler import compile_plan
from sidestep.tables.openflow.masks import covering_masks
from sidestep.tables.openflow.pipeline import TableId
from sidestep.tables.openflow.rules import ToGroupId
from sidestep.tables.planner import make_plan


@given(multigraphs(7, 14))
def test_equal_groups_are_shared_and_no_flow_replaces_another(network):
    for rules in compile_plan(make_plan(network, Settings())):
        assert len(set(rules.groups.values())) == len(rules.groups)
        used = {a.id for flow in rules.flows for a in flow.actions if isinstance(a, ToGroupId)}
        assert used == set(rules.groups)
        keys = {(flow.table, flow.priority, frozenset(flow.match.items())) for flow in rules.flows}
        assert len(keys) == len(rules.flows)


def test_a_further_host_adds_few_flows_and_no_failover_rule():
    def compiled(hosts):
        network = network_of(nx.petersen_graph().edges, range(10), hosts)
        return compile_plan(make_plan(network, Settings()))

    def failover_size(rules):
        routing = (
            flow for flow in rules.flows if flow.table in (TableId.PRIMARY, TableId.FAILOVER)
        )
        return len(rules.groups), len(list(routing))

    for switch, (before, after) in enumerate(zip(compiled({}), compiled({0: 2}))):
        assert failover_size(before) == failover_size(after)
        assert 0 < len(after.flows) - len(before.flows) <= (4 if switch == 0 else 2)


@given(st.sets(st.integers(0, 70), min_size=1))
def test_masked_sources_match_exactly_their_sources(numbers):
    masks = covering_masks(numbers)
    fits = [n for n in range(128) for value, free in masks if n & ~free == value]
    assert fits == sorted(numbers) and len(covering_masks(range(8, 24))) == 2
