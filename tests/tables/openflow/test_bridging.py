"""The compiled rules against the model, on a plain reading of OpenFlow."""

from collections import Counter
from dataclasses import replace
from random import Random

import pytest
from command import FIXTURES
from drawing import at_most
from flow_machine import FlowMachine, Frame, number
from hypothesis import given
from hypothesis import strategies as st
from networks import multigraphs, network_of, plan_of, random_table, seeds

from sidestep.tables.errors import InputError
from sidestep.tables.model.forwarding import Alternative, Match, Table, Ttl
from sidestep.tables.model.guard import guard_of
from sidestep.tables.model.plan import Settings
from sidestep.tables.model.walk import walk
from sidestep.tables.openflow import rules as r
from sidestep.tables.openflow.compiler import compile_plan
from sidestep.tables.openflow.pipeline import TableId
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology
from sidestep.tables.storage.plan_file import load_plan

BROADCAST = 2**48 - 1


class Fabric:
    def __init__(self, plan, failed=()):
        self.network = network = plan.network
        self.ports = [dict(each) for each in network.ports]

        def machine(rules, own):
            return FlowMachine(rules.flows, rules.groups, lambda x: own[x].link not in failed)

        self.machines = list(map(machine, compile_plan(plan), network.ports))

    def send(self, host, to, **fields):
        """Return the arcs crossed, where it arrives unchanged, and whether it was touched."""
        sent = Frame(to, number(host.mac), **fields)
        under_way, arcs, arrivals = [(host.switch, sent._replace(in_port=host.port))], [], []
        for switch, frame in under_way:
            for port, leaving in self.machines[switch].run(frame):
                if arc := self.ports[switch].get(port):
                    arcs.append(arc)
                    under_way.append(
                        (arc.head, leaving._replace(in_port=arc.head_port, metadata=0))
                    )
                    assert len(arcs) < 100_000, "a loop without end"
                else:
                    assert leaving[:4] == sent[:4]
                    arrivals.append((switch, port))
        return arcs, sorted(arrivals), any(frame[:4] != sent[:4] for _, frame in under_way)


def assert_as_the_model(plan, failed, source):
    network, fabric = plan.network, Fabric(plan, failed)
    crossed, reached = Counter(), []
    for far in network.hosts:
        if far != source and far.switch in plan.tables:
            packet = walk(network, plan.tables[far.switch], source.switch, failed, laps=True)
            arcs, arrivals, _ = fabric.send(source, number(far.mac))
            assert Counter(arcs) == Counter(packet.crossings)
            assert arrivals == [(far.switch, far.port)] * packet.arrivals
            crossed.update(arcs)
            reached += arrivals
    arcs, arrivals, _ = fabric.send(source, BROADCAST)
    assert (Counter(arcs), arrivals) == (crossed, sorted(reached))


@at_most(60)
@given(
    multigraphs(5, 8), seeds, st.sampled_from(Ttl), st.sampled_from([(0,), (0, 1), (0, 9, 4094)])
)
def test_any_table_is_followed_and_every_loop_ends_where_the_model_says(network, seed, ttl, tags):
    rng = Random(seed)
    tables = [
        replace(random_table(network, at, rng, tags), ttl=rng.choice([ttl, Ttl.SHORT]))
        for at in range(len(network.switches))
    ]
    failed = [link for link in range(len(network.links)) if rng.random() < 0.25]
    assert_as_the_model(plan_of(network, tables), failed, rng.choice(network.hosts))


@pytest.mark.parametrize("scheme", ["auto", "header", "duplicate", "tour", "perfect", "lfa"])
@pytest.mark.parametrize("ttl", [None, Ttl.TURNS, Ttl.FAILOVERS])
def test_the_schemes_tables_within_their_certificates_and_beyond(scheme, ttl):
    plan, rng = make_plan(read_topology("clique:5"), Settings(scheme)), Random(1)
    plan = replace(plan, tables={at: replace(x, ttl=ttl or x.ttl) for at, x in plan.tables.items()})
    for count in (0, 2, 3, 5, 7):
        assert_as_the_model(plan, rng.sample(range(10), count), rng.choice(plan.network.hosts))


def test_any_tag_of_a_host_arrives_and_only_look_alikes_of_the_guard_are_touched():
    plan = make_plan(read_topology("ring:4"), Settings())
    near, far = plan.network.hosts[:2]
    whole, cut, touched = Fabric(plan), Fabric(plan, [0]), set()
    for tag in (
        priority << 13 | vlan for priority in range(8) for vlan in (*range(0, 4096, 85), 3839, 3840)
    ):
        _, arrivals, is_touched = whole.send(near, number(far.mac), tags=(tag, 7))
        assert arrivals == cut.send(near, number(far.mac), tags=(tag,))[1] == [(1, 1)]
        touched |= {(tag >> 13, tag & 0xFFF >> 8 << 8)} if is_touched else set()
    assert touched == {(1, 3840), (2, 3840)}


def test_unicast_under_the_default_scheme_is_standard_and_link_local_frames_stay():
    plan = make_plan(read_topology("sndlib/polska"), Settings())
    for rules in compile_plan(plan):
        flows = [x for x in rules.flows if not TableId.METER <= x.table <= TableId.FLOOD]
        groups = [
            rules.groups[a.id] for x in flows for a in x.actions if isinstance(a, r.ToGroupId)
        ]
        users = [*flows, *(bucket for group in groups for bucket in group.buckets)]
        kinds = {type(action) for user in users for action in user.actions}
        assert kinds == {r.Output, r.ToGroupId, r.PushVlan, r.PopVlan, r.SetField}
    fabric, host = Fabric(plan), plan.network.hosts[0]
    assert [len(fabric.send(host, 0x0180C2000000 + n)[1]) for n in (0, 2, 14, 15, 16)] == [
        0,
        0,
        0,
        0,
        11,
    ]


def test_a_frame_that_a_wrong_cable_brings_off_its_route_gets_the_guard():
    network = network_of([(0, 1), (1, 2), (2, 3), (3, 4), (2, 5), (5, 4)])
    plan = make_plan(network, Settings("shortest"))
    fabric, last = Fabric(plan), walk(network, plan.tables[4], 0).arcs[-1]
    (unused,) = (x for x in network.arcs_from(2) if x.head in {3, 5} - {last.tail})
    fabric.ports[last.tail][last.tail_port] = replace(last, head=2, head_port=unused.tail_port)
    arcs, arrivals, _ = fabric.send(network.hosts[0], number(network.hosts[4].mac))
    assert not arrivals and 60 < len(arcs) < 70


def test_hosts_that_share_a_mac_are_told_apart_by_address():
    ring = read_topology("ring:3")
    hosts = (replace(x, mac="02:00:00:00:00:09", addresses=(x.ip,)) for x in ring.hosts)
    rules = next(compile_plan(make_plan(replace(ring, hosts=tuple(hosts)), Settings())))
    onward = [x for x in rules.flows if x.table == TableId.DESTINATION and "ipv4_dst" in x.match]
    metadata = {x.match["ipv4_dst"]: x.metadata and x.metadata.value for x in onward}
    assert metadata == {"10.0.0.1": None, "10.0.0.2": 2, "10.0.0.3": 3}


def test_more_tags_on_one_switch_than_a_frame_has_room_for_are_refused_by_name():
    network = network_of([(0, 1)])

    def plan_with(count):
        entries = {Match(1, tag=100 + n): (Alternative(2),) for n in range(count)}
        return plan_of(network, [Table(0, entries)])

    assert list(compile_plan(plan_with(62)))
    with pytest.raises(InputError, match="63 tags toward 0, and a frame has room for 62"):
        list(compile_plan(plan_with(63)))


@pytest.mark.parametrize("scheme", ["spanning", "header", "duplicate", "circular", "random"])
def test_a_theorems_count_of_failovers_is_never_decremented_by_turns(scheme):
    network = read_topology("regular:5,12")
    for table in make_plan(network, Settings(scheme, max_failures=1)).tables.values():
        assert guard_of(network, replace(table, ttl=Ttl.FAILOVERS)).distance is None


@pytest.mark.parametrize("version", ["v1", "v2", "v3"])
def test_the_switches_follow_the_plans_of_earlier_releases(version):
    plan = load_plan(FIXTURES / f"plan-{version}.json")
    hosts = list({host.switch: host for host in plan.network.hosts}.values())  # one on each switch
    plan = replace(plan, network=replace(plan.network, hosts=tuple(hosts)))
    for source in hosts[1:3]:
        assert_as_the_model(plan, [0, 2], source)
