"""What `status` says of frames that do not arrive, and of links that are too narrow."""

import time
from urllib.request import ProxyHandler, build_opener

from command import sidestep
from ethernet import BROADCAST, Wire, ipv4
from running import pings, start, wait_for
from timing import wait_for_lldp_rounds

from sidestep.mininet_topos.lab import openvswitch
from sidestep.mininet_topos.lab.isolation import SCRATCH
from sidestep.mininet_topos.lab.processes import wait_until
from sidestep.mininet_topos.lab.running import run_lab
from sidestep.tables.model.plan import Settings
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology
from sidestep.tables.storage.export import export_plan

RING = read_topology("ring:4")
NOBODY = "02:00:00:00:99:99"


def drops_of(controller):
    return {
        (x["switch"], x["port"], x["reason"]): x["frames"] for x in controller.status()["drops"]
    }


def flood(wire, source, receiver, rate):
    """Broadcast well beyond a meter's rate, and return how many frames were sent and passed."""
    began, sent = time.monotonic(), 0
    while sent < 3 * rate + rate * (time.monotonic() - began):
        assert sent < 10_000
        wire.send(source, BROADCAST)
        sent += 1
        time.sleep(0.001)
    passed = sum(count for (host, _), count in wire.received(rate).items() if host == receiver)
    # A meter starts with one second's worth, and gains more as time passes.
    assert rate <= passed <= rate + rate * (time.monotonic() - began) + 1
    assert passed < sent
    return sent, passed


def test_each_dropped_frame_is_counted_by_port_and_reason():
    def experiment(lab):
        lab.connect_to(controller := start("ring:4", "--static", "--flood-rate", 100))
        wait_for(controller)
        wait_for_lldp_rounds(lab, 2)
        wire = Wire(lab)
        for last in (0, 2, 14):  # STP, LACP and LLDP
            wire.send(0, f"01:80:c2:00:00:{last:02x}", 0x88CC)
        assert not wire.received()
        rare = wire.send(0, "a5:01:02:03:04:05")
        assert wire.received(3) == {(host, rare): 1 for host in (1, 2, 3)}
        wait_until(lambda: drops_of(controller).get(("s1", 1, "link_local")) == 3, "the count")
        assert not controller.status()["problems"]

        for _ in range(5):
            wire.send(1, NOBODY)
            wire.send(2, 0, source=NOBODY)
        sent, passed = flood(wire, 3, 0, rate=100)
        lab.set_failed([0, 3])
        wire.send(2, 0)
        wanted = {
            ("s2", 1, "unknown_destination"): 5,
            ("s3", 1, "unknown_source"): 5,
            ("s4", 1, "flood_rate"): sent - passed,
        }
        wait_until(lambda: wanted.items() <= drops_of(controller).items(), f"the counts {wanted}")
        wait_until(lambda: any(x[2] == "loop" for x in drops_of(controller)), "the loop's end")
        metrics = build_opener(ProxyHandler({})).open("http://127.0.0.1:9653/metrics").read()
        return sidestep("status", status=1).stdout, metrics.decode()

    text, metrics = run_lab(RING, experiment)
    assert "at s2:1 are dropped: no host has their destination MAC" in text
    assert "than --flood-rate allows" in text and "until the loop guard ended them" in text
    assert 'frames_total{port="1",reason="unknown_source",switch="s3"} 5.0' in metrics


def test_a_link_is_named_once_it_is_too_narrow_for_a_detour():
    def experiment(lab):
        def narrow():
            return [each for each in controller.status()["problems"] if "MTU" in each]

        openvswitch.set_interfaces(["s2-eth3", "s3-eth2"], "mtu_request=1500")
        openvswitch.set_interfaces(["s3-eth3", "s4-eth2"], "mtu_request=1400")
        lab.connect_to(controller := start("ring:4", "--static"))
        wait_until(narrow, "the narrowest link")
        wait_for_lldp_rounds(lab, 2)
        untagged, wire = narrow(), Wire(lab)
        wire.send(0, 1, tags=[100])
        wait_until(lambda: len(narrow()) == 2, "the link that tagged frames would not fit")
        both = narrow()

        openvswitch.set_interfaces(["s3-eth3", "s4-eth2"], "mtu_request=1504")
        wait_until(lambda: len(narrow()) == 1, "the wider link")
        lab.set_failed([0])
        wire.received(1)
        plain, _ = (wire.send(0, 1, 0x0800, ipv4(17, 9, 1500), tags) for tags in ((), [100]))
        assert wire.received(1) == {(1, plain): 1}
        return untagged, both

    untagged, both = run_lab(RING, experiment)
    assert untagged == [
        "the link s3:3 -- s4:2 drops frames of 1,518 bytes, as a detour makes them; "
        "it needs an MTU of 1504"
    ]
    assert "s2:3 -- s3:2 drops frames of 1,522 bytes" in both[0]


def test_exported_meters_bound_a_flood_and_the_default_rate_passes_a_video_stream():
    plan = make_plan(RING, Settings())

    def experiment(lab):
        export_plan(plan, SCRATCH / "rules", flood_rate=50)
        for number, switch in enumerate(RING.switches, start=1):
            bridge, files = f"s{number}", SCRATCH / "rules" / switch.hex_dpid
            for line in files.with_suffix(".meters").read_text().splitlines():
                openvswitch.ofctl("add-meter", bridge, line)
            for kind in ("groups", "flows"):
                openvswitch.ofctl(f"add-{kind}", bridge, f"{files}.{kind}")
        wire = Wire(lab)
        flood(wire, 0, 2, rate=50)
        lab.connect_to(controller := start("ring:4"))
        wait_for(controller)
        for _ in range(4000):  # at most 21 Mbit/s
            wire.send(0, "01:00:5e:01:01:01", 0x0800, ipv4(17, 9, 1344))
            time.sleep(0.0005)
        assert sum(host == 2 for host, _ in wire.received(40)) > 0
        wire.send(0, NOBODY)  # once this is counted, so is all before it
        wait_until(lambda: ("s1", 1, "unknown_destination") in drops_of(controller), "the counters")
        assert ("s1", 1, "flood_rate") not in drops_of(controller)

    run_lab(RING, experiment)


def test_a_plan_for_one_destination_still_lets_the_others_resolve_it():
    def experiment(lab):
        lab.connect_to(controller := start("ring:4", "--dest", "s1"))
        wait_for(controller)
        controller.kill()
        assert not pings(lab, 2, "10.0.0.1")  # no table leads back
        again = start("ring:4", "--dest", "s1")
        return lab.run_on_host(2, "ip", "neighbour"), wait_for(again)["totals"]["rule_changes"]

    neighbours, changes = run_lab(RING, experiment)
    assert "10.0.0.1 dev h3-eth0 lladdr 02:00:00:00:00:01" in neighbours and not changes
