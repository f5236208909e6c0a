"""Foreign flows, end-to-end probes, congestion and circling frames, on real Open vSwitch."""

import json
import re
import shlex
import subprocess
import sys

import faults
import pytest
from command import CHECKOUT, sidestep
from ethernet import Wire, frames_on_links
from running import COMMANDS, all_delivered, pairs_of, start, wait_for
from timing import wait_for_lldp_rounds

from sidestep.mininet_topos.lab import openvswitch
from sidestep.mininet_topos.lab.processes import run, wait_until
from sidestep.mininet_topos.lab.running import run_lab
from sidestep.mininet_topos.traffic.probes import Prober
from sidestep.tables.model.plan import Settings
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology
from sidestep.tables.storage.plan_file import save_plan

RING = read_topology("ring:5")
FOREIGN_FLOWS = [
    "priority=65534,arp,actions=NORMAL",
    "cookie=0x2a,tcp,nw_dst=10.0.0.0/8,tp_dst=80,actions=mod_nw_tos:4,dec_ttl,FLOOD",
    "cookie=-1,table=14,priority=500,dl_vlan=7,actions=write_actions(output:2)",
    "in_port=2,udp6,ipv6_src=fd00::/8,actions=learn(table=99,NXM_OF_IN_PORT[]),resubmit(,99)",
]


@pytest.mark.parametrize("runtime", COMMANDS)
def test_foreign_flows_are_shown_with_a_command_that_removes_them(runtime):
    def experiment(lab):
        lab.connect_to(controller := start("ring:5", runtime=runtime))
        wait_for(controller)
        for flow in (*FOREIGN_FLOWS, "tcp,tp_dst=23,actions=drop", "priority=0,actions=controller"):
            openvswitch.ofctl("add-flow", "s2", flow)
        wait_until(lambda: len(controller.status()["problems"]) == len(FOREIGN_FLOWS), "the flows")
        objecting = sidestep("status", status=1).stdout
        for problem in controller.status()["problems"]:
            run(*shlex.split(problem.partition("to remove it: ")[2]))
        wait_for(controller)
        return objecting, sidestep("status").stdout

    objecting, content = run_lab(RING, experiment)
    assert "Degraded: foreign flows on s2 can take our traffic." in objecting
    assert "priority=65534,eth_type=0x0806,actions=NORMAL;" in objecting
    assert "Policy:\n  s2 drops frames by a foreign flow: " in content and "tcp_dst=23" in content


@pytest.mark.parametrize("datapath", ["kernel", "user"])
def test_probes_pass_the_tables_of_each_kind_of_scheme_and_no_host_sees_one(tmp_path, datapath):
    settings = {"auto": Settings(), "via": Settings("backup-paths", via=("s3", "s1"))}
    if datapath == "user":  # the guest kernel is slow, and the two above have all its actions
        settings |= {name: Settings(name) for name in ("header", "duplicate", "backup-paths")}
    paths = [tmp_path / f"{name}.json" for name in settings]
    for path, each in zip(paths, settings.values()):
        save_plan(make_plan(read_topology("clique:4"), each), path)
    guest = [CHECKOUT / "scripts/with-kernel-datapath"] if datapath == "kernel" else []
    command = [*guest, sys.executable, CHECKOUT / "tests/support/probe_trials.py", datapath, *paths]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count("is probed") == len(settings)


def test_a_link_that_passes_only_lldp_loses_pairs_and_both_controllers_say_where():
    def experiment(lab):
        both = [start("ring:5", second=second) for second in (False, True)]
        openvswitch.set_controller(lab.bridges, *(each.address() for each in both))
        for each in both:
            wait_for(each, links=5)
        with faults.only_lldp_passes(["s2-eth3"]):
            wait_until(lambda: all(len(x.status()["lost_pairs"]) == 3 for x in both), "the loss")
            assert not all_delivered(lab, [(0, 2)])
            seen = [each.status() for each in both]
        for each in both:
            wait_for(each)
        return seen

    for status in run_lab(RING, experiment):
        lost = [(x["source"], x["destination"], x["last_switch"]) for x in status["lost_pairs"]]
        assert lost == [("s1", "s3", "s2"), ("s2", "s3", "s2"), ("s2", "s4", "s2")]
        assert status["state"] == "degraded"


# The first has room for short frames only. The second holds up a userspace datapath's other ports.
@pytest.mark.parametrize("queue", ["bfifo limit 20000", "pfifo limit 1000"])
def test_a_full_queue_makes_no_link_narrow_and_none_silent(queue):
    def experiment(lab):
        lab.connect_to(controller := start("ring:5"))
        before = wait_for(controller)
        with faults.congestion(lab, 0, queue, overload=20):
            wait_for_lldp_rounds(lab, 22)  # each link's MTU is checked after ten
            return before, controller.status(), controller.log

    before, after, log = run_lab(RING, experiment)
    assert after["totals"]["rule_changes"] == before["totals"]["rule_changes"]
    assert not after["problems"] and not re.search(
        "drops frames|is silent|learns MACs|do not arrive", log
    )


def test_a_link_whose_traffic_arrives_and_is_dropped_by_a_foreign_flow_is_routed_around():
    def experiment(lab):
        lab.connect_to(controller := start("ring:5"))
        wait_for(controller)
        with faults.congestion(lab, 0), faults.foreign_flow("s2", "in_port=2,actions=drop"):
            wait_until(lambda: controller.status()["links"][0]["shut_out"], "the exclusion", 0.1)
            return controller.status()["links"][0]

    link = run_lab(RING, experiment)
    assert (link["peer"], link["peer_port"], link["state"]) == ("s2", 2, "silent")


def test_a_flow_that_drops_lldp_and_a_blocked_host_port_are_named_and_change_no_rule():
    def experiment(lab):
        lab.connect_to(controller := start("ring:5"))
        before, seen = wait_for(controller)["totals"]["rule_changes"], []
        for command, state in (
            (("add-flow", "s2", "dl_type=0x88cc,actions=drop"), "unconfirmed"),
            (("mod-port", "s2", "1", "no-forward"), "degraded"),
        ):
            openvswitch.ofctl(*command)
            wait_until(lambda x=state: controller.status()["state"] == x, state, 0.1)
            wait_for_lldp_rounds(lab, 3)
            (problem,) = controller.status()["problems"]
            seen.append((problem, all_delivered(lab, [(0, 1)])))
            run(*shlex.split(problem[problem.index("ovs-ofctl") :]))
            assert wait_for(controller)["totals"]["rule_changes"] == before
        return seen

    (filtered, passes), (blocked, reaches_host) = run_lab(RING, experiment)
    assert filtered.startswith("s2 has a foreign flow that can drop the LLDP probes") and passes
    assert blocked.startswith("s2:1 is set to no-forward") and not reaches_host


def test_what_if_asks_the_running_controller_and_real_packets_agree():
    def experiment(lab):
        assert "no controller answers" in sidestep("what-if", status=2).stderr
        lab.connect_to(controller := start())
        wait_for(controller, links=5)
        assert all_delivered(lab)
        lab.set_failed([0])
        wait_for(controller, links=4)
        answer = sidestep("what-if", "--fail", "s3", "s4", "--json", status=1).stdout
        spots = sidestep("what-if").stdout
        lab.set_failed([0, 2])
        with Prober(lab) as prober:
            probes = [prober.send(*pair) for pair in pairs_of(lab)]
            prober.settle(probes)
        lost = [(f"s{x.source + 1}", f"s{x.destination + 1}") for x in probes if not x.arrivals]
        return json.loads(answer), spots, lost

    answer, spots, lost = run_lab(RING, experiment)
    assert [(x["source"], x["destination"]) for x in answer["cut_off"]] == lost and len(lost) == 12
    assert "Already failed: s1 -- s2" in spots and "helps most is s1 -- s2." in spots


def test_frames_for_a_cut_off_switch_make_one_lap_and_take_a_returning_link_at_once():
    def experiment(lab):
        lab.connect_to(controller := start("ring:5"))
        cuts = RING.links_at(4)
        lab.set_failed(cuts)
        wait_until(lambda: "s5 is cut off from the other switches\n" in controller.log + "\n", "it")
        controller.kill()
        openvswitch.wait_for_cached_flows()
        wire, before = Wire(lab), frames_on_links(RING)
        for _ in range(10):
            wire.send(0, 4)
        assert not wire.received()
        crossings = (frames_on_links(RING) - before) / 10
        for returning in cuts:
            lab.set_failed(set(cuts) - {returning})
            assert all_delivered(lab)
        return crossings

    assert run_lab(RING, experiment) == 7  # the longest certified walk; the loop guard allows 64
