"""Scenario files, campaigns, measures and Mininet files: what needs no switch."""

import runpy
from itertools import combinations, permutations
from random import Random

import pytest
from command import sidestep

from sidestep.mininet_topos.campaigns import Campaign
from sidestep.mininet_topos.custom import network_of_topo, read_custom
from sidestep.mininet_topos.measures import Span, measure_probes, measure_tcp, throughput
from sidestep.mininet_topos.scenario import State
from sidestep.mininet_topos.scenario_file import read_scenario
from sidestep.mininet_topos.topo import SidestepTopo
from sidestep.mininet_topos.wiretap import Probe
from sidestep.tables.errors import InputError
from sidestep.tables.failures import worst_cases
from sidestep.tables.plan import Settings
from sidestep.tables.plan_file import load_plan
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology
from sidestep.tables.walk import walk
from sidestep.tables.workers import in_this_process

HEAD = "topology: ring:4\ntraffic: [{from: s1, to: h3}]\n"


def scenario(tmp_path, text, **overrides):
    (tmp_path / "s.yaml").write_text(text)
    return read_scenario(tmp_path / "s.yaml", {"weight": None, "ipv6": False}, overrides)


def test_events_lead_through_states_in_the_order_of_time(tmp_path):
    events = """seed: 5
rate: 200
events:
  - {at: 3, flap: [s2, s3], times: 2, period: 1}
  - {at: 1, cut: [s1, s2]}
  - {at: 1, drop: [[s4, s3]]}
  - {at: 2, restore: [s2, s1]}
  - {at: 5, fail_switch: s4}
  - {at: 6, restore: all}
"""
    read = scenario(tmp_path, HEAD + events, seed=7)
    assert (read.options["seed"], read.options["rate"], read.duration) == (7, 200, 7)
    assert read.events[0].name == "cut s1 -- s2; drop s3 -- s4"
    quiet, flapped = State(silenced={2}), State({1}, {2})
    assert [(step.at, step.state) for event in read.events for step in event.steps] == [
        (1, State({0}, {2})),
        (2, quiet),
        *zip((3, 3.5, 4, 4.5), (flapped, quiet) * 2),
        (5, State(silenced={2}, switches={3})),
        (6, State()),
    ]


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("evnts: []", "did you mean 'events'"),
        ("scheme: atuo", "did you mean 'auto'"),
        ("rate: fast", "whole number from 1"),
        ("control_delay_ms: nan", "must be a number"),
        ("bfd: maybe", "must be true or false"),
        ("events: [{at: 1, cut: [s1, s3]}]", "no link between s1 and s3"),
        ("events: [{at: 1, cut: s1}]", r"a link is \[A, B\]"),
        ("events: [{at: 1, restore: [s1, s2]}]", "has not failed"),
        ("events: [{at: 1, cut: [s1, s2]}, {at: 2, drop: [s1, s2]}]", "already failed"),
        ("events: [{at: 1, flap: [s1, s2]}, {at: 1.1, kill: controller}]", "lasts until 1.5"),
        ("events: [{at: 1}]", "exactly one of"),
        ("events: [{at: 1e9, kill: controller}]", "must be a number"),
        ("campaigns: [every-lnk]", "did you mean 'every-link'"),
        ("campaigns: [{random: 5}]", "from 1 to 4"),
        ("campaigns: [{worst: 2, sets: 2}]", "only a random campaign"),
        ("pairs: [[s1, s9]]", "no switch 's9'"),
    ],
)
def test_a_fault_is_named_with_its_file_and_line(tmp_path, text, problem):
    with pytest.raises(InputError, match=f"s.yaml: line 3: .*{problem}"):
        scenario(tmp_path, HEAD + text)


def test_options_that_cannot_work_are_refused_before_the_lab_starts(tmp_path):
    path = tmp_path / "s.yaml"
    path.write_text(HEAD + "events: [{at: 1, kill: controller}]\nduration: 3000")
    for options, problem in (
        ((), "controller: keep"),
        (("--controller", "keep"), "lower the rate"),
        (("--cut", "s1", "s2"), "--cut would have no effect"),
    ):
        assert problem in sidestep("lab", path, *options, status=2, cwd=tmp_path).stderr
    assert list(tmp_path.iterdir()) == [path]


def test_random_campaigns_follow_their_seed():
    plan, campaign = make_plan(read_topology("clique:5"), Settings("lfa")), Campaign("random", 9, 3)
    one, same, other = (
        [x.final_state.cut for x in campaign.trials(plan, (), Random(seed), in_this_process)]
        for seed in (1, 1, 2)
    )
    assert one == same != other and {len(links) for links in one} == {3} and len(one) == 9


def test_the_worst_cases_are_the_smallest_sets_that_lose_a_pair():
    plan = make_plan(read_topology("sndlib/polska"), Settings("perfect"))
    network = plan.network

    def loses(links):
        return any(
            source in plan.tables[to].reaching(network, links)
            and not walk(network, plan.tables[to], source, links).delivered
            for source, to in permutations(range(12), 2)
        )

    worst = worst_cases(plan, 5, in_this_process)
    assert len(set(worst)) == 5 and all(map(loses, worst))
    assert not any(map(loses, combinations(range(18), len(worst[0]) - 1)))


def test_outage_loss_duplicates_and_reordering():
    probes = [Probe(0, 1, n / 1000, [], 1, n / 1000 + 0.0015) for n in range(1, 300)]
    for probe in probes[98:110]:  # the first of these is under way at the cut
        probe.arrivals, probe.arrived_at = 0, None
    probes[150].arrivals = 3
    probes[200].arrived_at += 0.0025
    for probe in probes[249:]:
        probe.arrivals, probe.arrived_at = 0, None
    spans = Span(0.01, 0.1), Span(0.1, 0.25), Span(0.25, 0.3)
    before, cut, dead = measure_probes(probes, spans, 0.001)
    assert (before.lost, before.outage_ms, before.last_arrived) == (0, pytest.approx(0), True)
    assert (cut.lost, cut.duplicates, cut.reordered) == (12, 2, 1)
    assert cut.outage_ms == pytest.approx(12, abs=0.6) and cut.sender_stall_ms < 0.01
    assert not dead.last_arrived and dead.outage_ms == pytest.approx(49, abs=0.6)


def test_tcp_throughput_and_stall():
    received = [(0.05, 125_000), (0.06, 125_000), (0.35, 125_000)]
    measures = measure_tcp(received, Span(0, 0.4))
    assert (measures.mbits, measures.stall_ms) == pytest.approx((7.5, 290))
    assert throughput(received, Span(0, 0.4)) == pytest.approx([20, 0, 0, 10])


OWN_TOPO = """
from mininet.topo import Topo

class Ring(Topo):
    def build(self, size=3):
        print("building")
        switches = [self.addSwitch(f"sw{n}") for n in range(2, size + 1)]
        switches.append(self.addSwitch("last", dpid="ab"))
        for n, switch in enumerate(switches):
            self.addLink(switch, switches[n - 1], **({"port1": 7} if n == 0 else {}))
            self.addLink(self.addHost(f"h{n + 9}"), switch)
        self.addLink(switches[0], self.addHost("web", ip="10.9.9.9/8", mac="02:00:00:00:00:AA"))

topos = {"ring": Ring, "broken": lambda: 1 / 0}
"""


def test_a_users_topo_is_planned_with_mininets_numbers(tmp_path):
    (own := tmp_path / "own.py").write_text(OWN_TOPO)
    done = sidestep("plan", "--custom", own, "ring,4", "-o", tmp_path / "p.json")
    assert "mn --mac" in done.stderr and "building" not in done.stdout
    network, topo = load_plan(tmp_path / "p.json").network, runpy.run_path(str(own))["Ring"](4)
    assert [x.dpid for x in network.switches] == [0xAB, 2, 3, 4] and len(network.links) == 4
    for arc in network.arcs:
        ends = network.name_of(arc.tail), network.name_of(arc.head)
        assert topo.port(*ends) == (arc.tail_port, arc.head_port)
    assert [(x.name, x.ip, x.mac[-2:]) for x in network.hosts[::2]] == [
        ("h9", "10.0.0.1", "01"),
        ("h11", "10.0.0.3", "03"),
        ("web", "10.9.9.9", "aa"),
    ]
    assert len(read_custom(own, "Ring,size=5").switches) == 5
    for choice, problem in (("rong", "did you mean 'ring'"), ("broken", "line 14: ZeroDivision")):
        with pytest.raises(InputError, match=problem):
            read_custom(own, choice)


def test_python_is_run_only_when_asked(tmp_path):
    (tmp_path / "own.py").write_text("open('ran', 'w')")
    done = sidestep("plan", "own.py", "-o", "p.json", status=2, cwd=tmp_path)
    assert "--custom" in done.stderr and not (tmp_path / "ran").exists()


def test_our_topo_class_and_file_have_the_networks_numbers(tmp_path):
    sidestep("topo", "regular:4,12", "-o", tmp_path / "topo.py")
    written = runpy.run_path(str(tmp_path / "topo.py"))["topos"]["sidestep"]()
    network = read_topology("regular:4,12")
    for topo in (written, SidestepTopo("regular:4", 12)):
        again = network_of_topo(network.name, topo)
        assert (again.switches, set(again.links)) == (network.switches, set(network.links))
        assert [(x.ip, x.mac, x.port) for x in again.hosts] == [
            (x.ip, x.mac, x.port) for x in network.hosts
        ]
