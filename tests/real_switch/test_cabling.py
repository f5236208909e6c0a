"""Discovery on networks that are not just cables between lasting switches."""

import pexpect
import pytest
from networks import network_of
from running import all_delivered, start, stock_mininet, wait_for
from timing import wait_for_lldp_rounds

from sidestep.mininet_topos.lab import openvswitch
from sidestep.mininet_topos.lab.isolation import run_isolated
from sidestep.mininet_topos.lab.processes import run, wait_until
from sidestep.mininet_topos.lab.running import run_lab
from sidestep.tables.readers import read_topology


def ip(*lines):
    run("ip", "-batch", "-", stdin="\n".join(lines))


def join_by_a_bridge(bridges):
    """Port 9 of each leads to one Linux bridge. Its MTU leaves room for the guard."""
    ip("link add hub up type bridge")
    for each in bridges:
        ip(
            f"link add {each}-out up mtu 1600 type veth peer name {each}-hub mtu 1600",
            f"link set {each}-hub master hub up",
        )
        plug(each, f"{each}-out")


def join_by_a_tunnel():
    """VXLAN between s1 and s3, each end with a namespace of its own to send from."""
    ip("netns add site1", "netns add site3")
    ip("link add wan netns site1 mtu 1700 type veth peer name wan netns site3 mtu 1700")
    for near, far in ((1, 3), (3, 1)):
        tunnel = f"type vxlan id 1 dstport 4789 remote 192.0.2.{far} dev wan"
        lines = f"address add 192.0.2.{near}/24 dev wan", "link set wan up"
        lines += f"link add tunnel{near} {tunnel}", f"link set tunnel{near} netns 1"
        run("ip", "-n", f"site{near}", "-batch", "-", stdin="\n".join(lines))
        ip(f"link set tunnel{near} up")
        plug(f"s{near}", f"tunnel{near}")


def plug(bridge, port):
    run(
        *("ovs-vsctl", "add-port", bridge, port),
        *("--", "set", "interface", port, "ofport_request=9"),
    )


def is_checked(status):
    """Say whether a status is of switches that are connected now, and not of the last run."""
    are_confirmed = all(switch["confirmed"] for switch in status["switches"])
    return are_confirmed and all(link["state"] == "up" for link in status["links"])


def test_mininet_is_restarted_with_other_topologies_and_nothing_lingers():
    def session():
        stock_mininet()
        controller, seen = start(), []
        controller.wait_until_listening()
        options = ["--switch", "ovs,datapath=user", "--controller", "remote,ip=127.0.0.1"]
        for topo, links, hosts in (("linear,3", 2, 3), ("linear,3", 2, 3), ("tree,2", 2, 4)):
            command = ["--topo", topo, *options]
            with pexpect.spawn("/usr/bin/mn", command, encoding="utf-8", timeout=60) as prompt:
                prompt.expect("mininet> ")
                wait_for(controller, links, is_checked)
                prompt.sendline("pingall 5")
                prompt.expect("mininet> ")
                assert " 0% dropped" in prompt.before, prompt.before + controller.log
                status = wait_for(controller, links)
                # A host may have spoken before the first plan was in place.
                problems = [x for x in status["problems"] if "the plan has no route" not in x]
                seen.append((len(status["links"]), len(status["hosts"]) - hosts, problems))
                wait_for(controller, links, lambda now: not now["problems"])  # and that passes
                prompt.sendline("exit")
                prompt.expect(pexpect.EOF)
        return seen

    assert run_isolated(session) == [(2, 0, [])] * 3


def test_a_shared_segment_is_left_out_and_named_and_the_rules_settle():
    def experiment(lab):
        join_by_a_bridge(["s1", "s2", "s3"])
        controller = start()
        lab.connect_to(controller)
        wait_for(controller, links=3, when=lambda now: now["problems"])
        assert all_delivered(lab)
        wait_for_lldp_rounds(lab, 3)
        before = wait_for(controller)
        wait_for_lldp_rounds(lab, 6)  # more than the controller remembers
        assert all_delivered(lab)
        return before, controller.status()

    before, after = run_lab(read_topology("ring:3"), experiment)
    assert before["totals"]["plans_made"] == after["totals"]["plans_made"]
    assert len(after["links"]) == len(after["hosts"]) == 3
    (problem,) = after["problems"]
    assert all(f"s{n}:9" in problem for n in (1, 2, 3))


@pytest.mark.parametrize("through", ["bridge", "tunnel"])
def test_a_link_through_a_bridge_or_a_tunnel_is_found_and_carries_a_detour(through):
    def experiment(lab):
        if through == "bridge":
            join_by_a_bridge(["s1", "s3"])
            ip("link set s1-hub type bridge_slave learning off")
            ip("link set s3-hub type bridge_slave learning off")
        else:
            join_by_a_tunnel()
        controller = start()
        lab.connect_to(controller)
        assert not wait_for(controller, links=3)["problems"] and all_delivered(lab)
        controller.kill()
        lab.change_links(frozenset({0}), frozenset())
        wait_until(lambda: 2 not in openvswitch.live_ports("s1"), "the cut")
        return all_delivered(lab)

    assert run_lab(network_of([(0, 1), (1, 2)]), experiment)


def test_a_host_on_the_only_link_is_named():
    def experiment(lab):
        join_by_a_bridge(["s1", "s3"])
        controller = start()
        lab.connect_to(controller)
        wait_for(controller, links=3)
        ip("netns add guest", "link add guest-hub up type veth peer name eth0 netns guest")
        ip("link set guest-hub master hub")
        lines = "link set eth0 address 02:00:00:00:77:77 up\naddress add 10.0.0.77/8 dev eth0"
        run("ip", "-n", "guest", "-batch", "-", stdin=lines)
        run("sh", "-c", "ip netns exec guest ping -c1 -W1 10.0.0.1 || true")
        return wait_for(controller, when=lambda now: now["problems"])["problems"]

    problems = run_lab(network_of([(0, 1), (2, 3)]), experiment)
    assert any("the host 02:00:00:00:77:77 is on the link at s" in each for each in problems)
