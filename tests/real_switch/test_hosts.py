"""Hosts, addresses and testbed files on real Open vSwitch."""

import os
import signal

from command import sidestep
from running import all_delivered, pings, raw_socket, rules_of, start, wait_for

from sidestep.mininet_topos.lab.isolation import SCRATCH
from sidestep.mininet_topos.lab.processes import run, wait_until
from sidestep.mininet_topos.lab.running import run_lab
from sidestep.tables.model.plan import Settings
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology

RING = read_topology("ring:4")


def test_discovery_finds_follows_and_saves_hosts():
    def experiment(lab):
        controller = start()
        lab.connect_to(controller)
        wait_for(controller, links=4)
        assert pings(lab, 0, "10.0.0.3") and pings(lab, 1, "fd00::4")
        assert not pings(lab, 0, "10.0.0.99")

        # Two known hosts pass on each other's LLDP.
        with raw_socket(lab, 0) as one, raw_socket(lab, 2) as other:
            for hearing, sending in ((one, other), (other, one)):
                hearing.settimeout(10)
                while (frame := hearing.recv(200))[12:14].hex() != "88cc":
                    pass
                sending.send(frame)
        wait_until(lambda: controller.status()["problems"], "the relayed LLDP")
        assert len(controller.status()["links"]) == 4

        run("ovs-vsctl", "del-port", "s3-eth1")
        run(
            "ovs-vsctl",
            "add-port",
            "s2",
            "s3-eth1",
            "--",
            "set",
            "interface",
            "s3-eth1",
            "ofport_request=9",
        )
        assert all_delivered(lab) and all_delivered(lab, ipv6=True)
        sidestep("status", "--save", SCRATCH / "found.yaml")
        wait_for(controller)
        controller.kill()
        lab.set_failed([3])
        assert all_delivered(lab) and all_delivered(lab, ipv6=True)
        return read_topology(str(SCRATCH / "found.yaml"))

    found = run_lab(RING, experiment)
    assert found.switches == RING.switches and len(found.links) == 4
    places = {host.ip: (host.switch, host.port) for host in found.hosts}
    assert places == {
        "10.0.0.1": (0, 1),
        "10.0.0.2": (1, 1),
        "10.0.0.3": (1, 9),
        "10.0.0.4": (3, 1),
    }


TESTBED = """\
switches:
  north: {dpid: 1}
  east: {dpid: 2}
  south: {dpid: 3}
  west: {dpid: 4}
links:
  - [north:2, east:2]
  - [east:3, south:2]
  - [south:3, west:2]
  - [west:3, north:3]
hosts:
  a: {at: north:1, mac: 02:00:00:00:00:01, addresses: [10.0.0.1, fd00::1]}
  gateway:
    at: south:1
    mac: 02:00:00:00:00:03
    addresses: [10.0.0.3, fd00::3]
    prefixes: [0.0.0.0/0, 2001:db8::/32]
  d: {at: west:1, mac: 02:00:00:00:00:04, addresses: 10.0.0.4, prefixes: 192.0.2.0/25}
"""


def test_a_testbed_file_with_prefixes_is_checked_and_reloaded():
    path = SCRATCH / "bed.yaml"

    def experiment(lab):
        path.write_text(TESTBED)
        controller = start(path)
        lab.connect_to(controller)

        def reload(text):
            path.write_text(text)
            os.kill(controller.pid, signal.SIGHUP)

        for address, owner, via in (
            ("192.0.2.200", 2, "10.0.0.3"),
            ("192.0.2.9", 3, "10.0.0.4"),
            ("2001:db8::5", 2, "fd00::3"),
        ):
            lab.run_on_host(owner, "ip", "address", "add", address, "dev", "lo")
            lab.run_on_host(0, "ip", "route", "add", address, "via", via)
            wait_for(controller)
            assert pings(lab, 0, address), address
        assert not pings(lab, 1, "10.0.0.1")
        stray = "east:1 has a host with MAC 02:00:00:00:00:02"
        assert stray in controller.status()["problems"][0]

        rules = rules_of("s1")
        reload(TESTBED.replace("east:3", "eest:3"))
        wait_until(lambda: "line 8: there is no switch 'eest'" in controller.log, "the refusal")
        assert rules_of("s1") == rules
        reload(TESTBED + "  b: {at: east:1, mac: 02:00:00:00:00:02, addresses: 10.0.0.2}\n")
        wait_for(controller, when=lambda status: len(status["hosts"]) == 4)
        assert all_delivered(lab)
        wait_for(controller, when=lambda status: not status["problems"])

        swapped = TESTBED.replace("north:2", "north:x").replace("north:3", "north:2")
        reload(swapped.replace("north:x", "north:3"))
        wait_until(lambda: "north:2 is cabled to east:2, but the file" in controller.log, "LLDP")

        # A restart must read back every kind of flow as the one that it wants.
        reload(TESTBED)
        wait_for(controller, links=4)
        controller.kill()
        again = start(path)
        return wait_for(again)["totals"]["rule_changes"]

    assert run_lab(RING, experiment) == 0


def test_ipv6_neighbours_stay_reachable_with_no_controller():
    def experiment(lab):
        lab.load_export(make_plan(RING, Settings()))
        lab.set_failed([0])
        wait_until(lambda: "tentative" not in lab.run_on_host(0, "ip", "address"), "addresses")
        assert pings(lab, 0, "fd00::2")
        # Linux checks on a stale neighbour by unicast, from its link-local address.
        lab.run_on_host(0, "ip", "neighbour", "change", "fd00::2", "dev", "h1-eth0", "nud", "probe")

        def neighbour():
            return lab.run_on_host(0, "ip", "neighbour", "show", "fd00::2")

        wait_until(lambda: "PROBE" not in neighbour(), "the check to end")
        return neighbour()

    assert "REACHABLE" in run_lab(RING, experiment)
