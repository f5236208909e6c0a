"""What `status` says is held against real packets, under random faults of every kind."""

import time
from random import Random

import faults
import pytest
from running import pairs_of, start, wait_for
from timing import wait_for_lldp_rounds

from sidestep.mininet_topos.lab.processes import wait_until
from sidestep.mininet_topos.lab.running import run_lab
from sidestep.mininet_topos.traffic.probes import Prober
from sidestep.tables.readers import read_topology

TOPOLOGY = "regular:3,6,1"
NETWORK = read_topology(TOPOLOGY)
ROUNDS_TO_NOTICE = 15  # of the controller's LLDP probes, so that a slow machine gets more time

# What must follow from a fault:
NAMED = "status objects"
SURVIVED = "every pair arrives"
HARMLESS = "no problem is named, and no rule changes"


def random_faults(lab, controller, rng):
    """Yield each kind of fault once, at a random place, with what must follow."""

    def link():
        return rng.randrange(len(NETWORK.links))

    def bridge():
        return rng.choice(lab.bridges)

    def links_around(count):
        switches = rng.sample(range(len(NETWORK.switches)), count)
        links = [each for switch in switches for each in NETWORK.links_at(switch)]
        return [each for each in links if links.count(each) == 1]

    mac = rng.choice(NETWORK.hosts).mac
    kinds = {
        "cut": (lambda: faults.failed_links(lab, {link(), link()}), SURVIVED),
        "silent": (lambda: faults.failed_links(lab, [link()], silently=True), SURVIVED),
        "cut off": (lambda: faults.failed_links(lab, links_around(1)), NAMED),
        "split": (lambda: faults.failed_links(lab, links_around(3)), NAMED),
        "dead": (lambda: faults.dead_switch(bridge(), controller), NAMED),
        "black hole": (lambda: faults.only_lldp_passes(faults.interfaces_of(lab, link())), NAMED),
        "foreign flow": (lambda: faults.foreign_flow(bridge(), f"dl_dst={mac},actions=1"), NAMED),
        "fail mode": (lambda: faults.bridge_setting(bridge(), "fail_mode", "standalone"), NAMED),
        "RSTP": (lambda: faults.bridge_setting(bridge(), "rstp_enable", "true"), NAMED),
        "clone": (lambda: faults.cloned_switch(rng.randint(1, 6), controller), NAMED),
        "policy": (lambda: faults.foreign_flow(bridge(), "tcp,tp_dst=23,actions=drop"), HARMLESS),
        "congestion": (lambda: faults.congestion(lab, link()), HARMLESS),
        "reconnect": (lambda: faults.reconnect(bridge()), HARMLESS),
        "stall": (lambda: faults.stall(controller, 3), HARMLESS),
    }
    for name in rng.sample(list(kinds), len(kinds)):
        fault, outcome = kinds[name]
        yield name, fault(), outcome


def lost_pairs(lab, prober):
    """Return the pairs that lose two packets in a row."""
    waiting = pairs_of(lab)
    for _ in range(2):
        probes = [prober.send(*pair) for pair in waiting]
        prober.listen(0.4, lambda probes=probes: all(probe.arrivals for probe in probes))
        waiting = [(x.source, x.destination) for x in probes if not x.arrivals]
    return waiting


def is_well(status):
    return status["state"] == "protected" and not status["problems"]


def watch_until_noticed(lab, prober, controller, outcome):
    """Return once the outcome has come about. It must, before too many rounds have passed."""
    for _ in range(ROUNDS_TO_NOTICE):
        lost, status = lost_pairs(lab, prober), controller.status()
        if outcome == NAMED and status["state"] == "degraded":
            return
        is_reprotected = sum(not link["in_plan"] for link in status["links"]) == len(lab.failed)
        if outcome == SURVIVED and not lost and is_reprotected and status["state"] == "protected":
            return
        wait_for_a_round(controller)
    raise AssertionError(f"not so: {outcome}; lost {lost}\n{status}")


def wait_for_a_round(controller):
    """Each round of LLDP probes brings the controller at least one frame from each working link."""
    time.sleep(1)
    before = controller.status()["totals"]["frames_received"]
    wait_until(lambda: controller.status()["totals"]["frames_received"] > before, "a round", 0.1)


def hold_against_packets(lab, seed, discovered):
    controller = start(*([] if discovered else [TOPOLOGY]))
    lab.connect_to(controller)
    wait_for(controller, links=len(NETWORK.links))
    seconds = {}
    with Prober(lab) as prober:

        def has_recovered():
            # The drops of a fault stay listed for a while, and so they should.
            lost, status = lost_pairs(lab, prober), controller.status()
            rest = [x for x in status["problems"] if not x.startswith("frames that come in")]
            is_whole = all(link["in_plan"] for link in status["links"])
            return not lost and not rest and is_whole and status["state"] == "protected"

        for name, fault, outcome in random_faults(lab, controller, Random(seed)):
            wait_until(has_recovered, f"the network to be well before: {name}")
            if outcome == HARMLESS:  # the last fault's drops are counted late, and must be over
                wait_for_lldp_rounds(lab, 3)
                wait_until(lambda: is_well(controller.status()), "the last problems to end", 0.3)
            before, began = controller.status(), time.monotonic()
            with fault:
                if outcome == HARMLESS:
                    for _ in range(5):
                        wait_for_lldp_rounds(lab, 1)
                        assert not controller.status()["problems"], name
                    changes = wait_for(controller)["totals"]["rule_changes"]
                    assert changes == before["totals"]["rule_changes"], name
                else:
                    watch_until_noticed(lab, prober, controller, outcome)
                    seconds[name] = round(time.monotonic() - began, 1)
                    for _ in range(2):  # and it does not change its mind
                        lost, status = lost_pairs(lab, prober), controller.status()
                        assert not (lost and status["state"] == "protected"), (name, lost, status)
                        assert outcome == SURVIVED or not is_well(status), name
        wait_until(has_recovered, "the network to be well")
    wait_until(lambda: is_well(controller.status()), "the last problems to end", 0.3)
    assert "Traceback" not in controller.log
    return seconds


@pytest.mark.parametrize(("seed", "discovered"), [(1, False), (2, True)])
def test_status_never_says_protected_for_long_while_a_pair_is_lost(seed, discovered):
    noticed = run_lab(NETWORK, lambda lab: hold_against_packets(lab, seed, discovered))
    print(noticed)
    assert len(noticed) == 10
