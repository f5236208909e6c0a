"""The state is `protected` only on evidence: of paths, of the switches' flows, and of probes."""

from dataclasses import replace
from itertools import permutations, product
from random import Random

import networkx as nx
import oracle
import pytest
from mock_switches import MockNetwork, MockSwitch
from networks import arp_frame, network_of

from sidestep.controller.observe.matches import bits_of, covers, intersection
from sidestep.controller.status.document import status_of
from sidestep.tables.model.plan import Settings
from sidestep.tables.openflow.rules import CONTROLLER, COOKIE, Flow, Masked, MaskedMac, Output
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology

RING = make_plan(read_topology("ring:5"), Settings())
MESH = make_plan(read_topology("regular:3,8,5"), Settings())
H1, H2, H3 = (host.mac for host in RING.network.hosts[:3])


def installed(plan=RING, discovered=False, **config):
    net = MockNetwork(plan.network).start(None if discovered else plan, **config)
    net.run(2)
    for host in plan.network.hosts:
        net.receive(host.switch, host.port, arp_frame(host.mac, host.ip, host.ip))
    net.run(1)
    assert is_well(net.status)
    return net


def is_well(status):
    return status["state"] == "protected" and not status["problems"]


def cut(net, *links, up=False):
    net.set_ports(set().union(*map(net.ends, links)), up)


@pytest.mark.parametrize("discovered", [False, True])
def test_a_network_in_two_parts_is_not_protected(discovered):
    net = installed(discovered=discovered)
    links = [*RING.network.links_at(0), *RING.network.links_at(1)]
    apart = [link for link in links if links.count(link) == 1]
    cut(net, *apart)
    for _ in range(20):
        net.run(0.5)
        assert net.status["state"] != "protected"
    assert net.status["reason"] == "s1, s2 are cut off from the other switches"
    assert net.status["exposed"]["no_path"]["count"] == 12
    cut(net, *apart, up=True)
    net.run(3)
    assert is_well(net.status)


def test_parts_that_no_link_has_ever_joined_are_not_protected():
    net = MockNetwork(network_of([(0, 1), (1, 2), (3, 4)])).start()
    net.run(3)
    assert (net.status["state"], net.status["reason"][:16]) == ("degraded", "3, 4 are cut off")


@pytest.mark.parametrize("seed", range(4))
def test_the_exposed_pairs_are_those_that_trying_each_cut_finds(seed):
    plan = make_plan(MESH.network, Settings(["auto", "lfa"][seed % 2]))
    net, network = installed(plan), plan.network
    failed = set(Random(seed).sample(range(12), 3))
    cut(net, *failed)
    net.run(4)
    names = {host.name: network.name_of(host.switch) for host in network.hosts}

    def parted(links):
        graph, name = oracle.graph_of(network, links), network.name_of
        pairs = permutations(range(8), 2)
        return {(name(a), name(b)) for a, b in pairs if not nx.has_path(graph, a, b)}

    listed = {key: set(map(tuple, x["pairs"])) for key, x in net.status["exposed"].items()}
    further = [failed | {link} for link in set(range(12)) - failed]
    assert listed["no_path"] == parted(failed)
    assert listed["one_cut_from_no_path"] == set().union(*map(parted, further)) - parted(failed)
    lost = {(names[a], names[b]) for links in further for a, b in net.lost_with(links)}
    assert lost <= listed["one_cut_from_loss"] | listed["unproved"]
    assert bool(lost) == bool(seed % 2)
    splitting = [
        link not in failed and parted(failed | {link}) != parted(failed) for link in range(12)
    ]
    assert [link["only_path"] for link in net.status["links"]] == splitting


def test_the_state_changes_the_moment_that_switches_disconnect():
    net = installed()
    net.disconnect(net.switches[0])
    assert net.status["state"] == "unconfirmed"
    for switch in net.switches:
        net.disconnect(switch)
    for _ in range(30):
        assert net.status["reason"] == "all switches have disconnected"
        net.run(0.5)


def test_what_a_switch_said_long_ago_is_no_evidence():
    net = installed()
    net.switches[3].is_frozen = True
    net.run(3)
    assert (net.status["state"], net.status["reason"]) == (
        "unconfirmed",
        "there is no answer from s4",
    )
    net.switches[3].is_frozen = False
    net.run(1)
    assert is_well(net.status)
    net.time += 5
    net.controller.tick(net.time)
    assert net.status["reason"] == "the controller was stalled, and is catching up"
    net.run(1)
    assert is_well(net.status)


def test_a_host_whose_port_is_down_is_shown_as_unplugged():
    net = installed()
    net.set_ports([(0, 1)], up=False)
    net.disconnect(net.switches[1])
    assert [host["plugged"] for host in net.status["hosts"]] == [False, None, True, True, True]


def test_two_switches_with_one_dpid_are_named_and_the_first_is_kept(caplog):
    net = installed()
    clone = MockSwitch(net, 2)
    clone.dpid, clone.bridge_name, before = 1, "copy", net.changes
    net.switches.append(clone)
    net.connect(clone)
    net.run(15)
    assert net.status["state"] == "degraded" and net.changes == before and not clone.flows
    assert (
        "share the dpid 0000000000000001: s1 from 127.0.0.1:1, and copy"
        in net.status["problems"][0]
    )
    net.disconnect(clone)
    assert is_well(net.status) and "disconnected" not in caplog.text


def test_a_switch_that_reconnects_before_its_old_connection_closes_shares_no_dpid(caplog):
    net = installed()
    net.switches[0].channel.close()  # and the controller is not told
    net.connect(net.switches[0])
    net.run(3)
    assert is_well(net.status) and "share" not in caplog.text


def put(net, switch, flow, cookie=0):
    net.switches[switch].flows[flow.key] = cookie, flow


LLDP = {"eth_type": 0x88CC, "eth_dst": "01:80:c2:00:00:0e"}
HARMLESS = [
    Flow(0, 0, {}, (Output(CONTROLLER),)),  # where our own table-miss flow would be
    Flow(0, 1, {"eth_dst": H2}, (Output(2),)),
    Flow(0, 999, {"in_port": 2}, (Output(1),)),
    Flow(0, 65535, LLDP, (Output(CONTROLLER),)),  # it only takes frames that we would drop
    Flow(14, 99, {"eth_dst": H2}, (Output(2),)),
    Flow(100, 65535, {}, (Output(2),)),
]
DIVERTING = [
    Flow(0, 32768, {"eth_dst": H2}, (Output(2),)),
    Flow(0, 1000, {"in_port": 2, "eth_type": 0x0806}, (Output(0xFFFFFFFA),)),
    Flow(0, 5000, {"eth_type": 0x0800, "ipv4_dst": MaskedMac("10.0.0.0", "255.0.0.0")}, goto=50),
    Flow(14, 100, {"eth_dst": MaskedMac(H2, "ff:ff:ff:ff:ff:fe")}, (Output(3),)),
    Flow(21, 400, {}, (Output(3),)),
]


@pytest.mark.parametrize("discovered", [False, True])
def test_foreign_flows_that_no_frame_of_ours_reaches_are_only_counted(discovered):
    net = installed(discovered=discovered)
    for flow in HARMLESS:
        put(net, 0, flow)
    net.run(8)
    assert is_well(net.status) and not net.status["policy"]
    assert net.status["switches"][0]["foreign_flows"] == len(HARMLESS)


@pytest.mark.parametrize(
    "flow, cookie", list(zip(DIVERTING, (0, 7, COOKIE ^ 2, COOKIE ^ 1 << 63, 2**64 - 1)))
)
def test_a_foreign_flow_that_can_take_our_traffic_is_a_problem_until_it_goes(flow, cookie):
    net = installed()
    before = net.changes
    put(net, 0, flow, cookie)
    net.run(5)
    assert net.status["reason"] == "foreign flows on s1 can take our traffic"
    (problem,) = net.status["problems"]
    assert f"cookie={cookie:#x},table={flow.table},priority={flow.priority}" in problem
    del net.switches[0].flows[flow.key]
    net.run(5)
    assert is_well(net.status) and net.changes == before


def test_a_flow_that_takes_only_unknown_hosts_frames_matters_where_hosts_are_learnt():
    for discovered in (False, True):
        net = installed(discovered=discovered)
        put(net, 0, Flow(0, 100, {"eth_dst": H2}, (Output(2),)))
        net.run(5)
        assert is_well(net.status) != discovered


def test_a_flow_that_only_drops_is_policy_until_it_is_changed_in_place():
    net = installed()
    flow = Flow(0, 40000, {"eth_src": H1, "eth_dst": H3})
    put(net, 1, flow, 5)
    net.run(20)
    assert is_well(net.status) and ("h1", "h3") in net.lost_pairs()
    assert net.status["policy"] == [
        "s2 drops frames by a foreign flow: "
        f"cookie=0x5,table=0,priority=40000,eth_src={H1},eth_dst={H3},actions=drop"
    ]
    put(net, 1, replace(flow, actions=(Output(1),)), 5)
    net.run(5)
    assert net.status["state"] == "degraded" and not net.status["policy"]


@pytest.mark.parametrize(
    ("table", "match", "is_blanket"),
    [
        (0, {"in_port": 2, "eth_type": 0x0800}, True),
        (0, {"eth_type": 0x0806}, True),
        (0, {"vlan_vid": Masked(0x1000, 0x1000)}, True),  # only a detour would meet it
        (21, {}, True),
        (0, {"in_port": 1}, False),
        (0, {"eth_type": 0x86DD}, False),
        (0, {"vlan_vid": 0x1064}, False),
        (0, {"eth_type": 0x0800, "ip_proto": 17}, False),
    ],
)
def test_a_policy_that_drops_everybodys_frames_from_a_link_is_a_problem_too(
    table, match, is_blanket
):
    net = installed()
    put(net, 1, Flow(table, 40000, match))
    net.run(10)
    assert net.status["policy"] and is_well(net.status) != is_blanket
    assert (net.status["state"] == "degraded") == is_blanket


def test_very_many_foreign_flows_give_few_lines():
    net = installed()
    for number in range(200):
        put(net, 0, Flow(0, 2000 + number, {}, (Output(2),)), number)
    net.run(8)
    problems = [each for each in net.status["problems"] if "foreign" in each]
    assert len(problems) == 6 and "195 more" in problems[-1]


def test_matches_compare_as_the_sets_of_frames_that_they_take():
    rng, frames = Random(0), list(product(range(8), repeat=2))

    def random_match():
        masks = {name: rng.randrange(1, 8) for name in "ab" if rng.random() < 0.7}
        return {name: Masked(rng.randrange(8) & mask, mask) for name, mask in masks.items()}

    def taken(match):
        fields = [match.get(name, (0, 0)) for name in "ab"]
        return {f for f in frames if all(x & mask == value for x, (value, mask) in zip(f, fields))}

    for _ in range(500):
        first, second = random_match(), random_match()
        both = intersection(bits_of(first), bits_of(second))
        assert (set() if both is None else taken(both)) == taken(first) & taken(second)
        assert covers(bits_of(first), bits_of(second)) == (taken(second) <= taken(first))


def test_probes_pass_at_a_bounded_rate_and_reach_no_host():
    net = installed(MESH, discovered=True, probe_rate=20)
    before = net.status["totals"]
    net.run(10)
    totals = net.status["totals"]
    assert 150 < totals["probes_sent"] - before["probes_sent"] <= 203 and not totals["probes_lost"]
    assert not any(b"end-to-end" in frame for _, _, frame in net.edge_frames)


def test_pairs_that_keep_failing_are_named_with_their_last_switch_also_by_a_standby():
    net = installed()
    standby = net.add_controller(RING)
    net.run(3)
    (end,) = (near for near, far in net.cables.items() if (near[0], far[0]) == (1, 2))
    hosts = RING.network.hosts
    routes = (net.route(a, b) for a, b in permutations(hosts, 2))
    crossing = [way for way in routes if (1, 2) in zip(way, way[1:])]
    net.loses_data = {end}
    net.run(10)
    expected = [
        {"source": f"s{way[0] + 1}", "destination": f"s{way[-1] + 1}", "last_switch": "s2"}
        for way in crossing
    ]
    for status in (net.status, status_of(standby)):
        assert (status["state"], status["lost_pairs"]) == ("degraded", expected)
        assert status["problems"][0].startswith("probes from s1 to s3 do not arrive")
    net.loses_data = set()
    net.run(8)
    assert is_well(net.status) and is_well(status_of(standby))


def test_a_group_that_was_edited_from_outside_is_found_by_probes_and_restored():
    net = installed()
    groups = net.switches[1].groups
    groups.update({number: replace(group, buckets=()) for number, group in groups.items()})
    assert net.lost_pairs()
    net.run(8)
    assert not net.lost_pairs() and is_well(net.status)
