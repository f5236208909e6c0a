"""The history, the map and the master's role, with a real controller on real Open vSwitch."""

import json
import os
import re
import signal

import pytest
from browsing import Viewer, chromium
from command import sidestep
from running import start, wait_for

from sidestep.mininet_topos.lab import openvswitch
from sidestep.mininet_topos.lab.isolation import SCRATCH
from sidestep.mininet_topos.lab.processes import wait_until
from sidestep.mininet_topos.lab.running import run_lab
from sidestep.tables.readers import read_topology

NETWORK = read_topology("clique:4")
EVENTS = SCRATCH / "events.jsonl"


@pytest.mark.parametrize("runtime", ["os-ken", "ryu"])
def test_a_cut_and_a_reconnect_are_told_after_a_kill_and_unseat_no_master(runtime):
    def experiment(lab):
        lab.connect_to(controller := start("clique:4", "--events", EVENTS, runtime=runtime))
        wait_for(controller)
        lab.set_failed([0])
        wait_for(controller, links=5)
        lab.set_failed([])
        wait_for(controller, links=6)
        openvswitch.appctl("bridge/reconnect", "s3")
        wait_until(lambda: "s3 is connected (after" in EVENTS.read_text(), "s3 to return")
        wait_for(controller)
        second = "--listen", "127.0.0.1:6654", "--status", "off", "--events", EVENTS
        assert "another controller" in sidestep("run", *second, status=2).stderr
        controller.restart()
        controller.wait_until_listening()
        wait_until(lambda: EVENTS.read_text().count("controller_started") == 2, "the start")
        return sidestep("events", "--json").stdout, sidestep("events").stdout

    as_json, text = run_lab(NETWORK, experiment)
    events = list(map(json.loads, as_json.splitlines()))
    kinds = [x["kind"] for x in events]
    of_link = [x["kind"] for x in events if "link s1:2 -- s2:2" in x["text"]]
    assert of_link == ["link_down", "reprotected", "link_up", "tables_restored"]
    assert kinds[: kinds.index("controller_started", 1)].count("role_changed") == 1
    assert re.search(r"(?m)^[\d-]{10} [\d:]{8}\.\d{3}  link s1:2 -- s2:2 is down$", text)


def test_the_map_greys_out_while_the_controller_is_frozen():
    def experiment(lab):
        lab.connect_to(controller := start("clique:4"))
        wait_for(controller)
        with chromium() as browser:
            page = Viewer(browser, "http://127.0.0.1:9653/")
            page.wait(lambda: page.all("#state.good"))
            os.kill(controller.pid, signal.SIGSTOP)
            page.wait(lambda: page.all(".stale") and page.text("#state") == "no answer")
            frozen = page.all("#state.good"), len(page.all(".link"))
            os.kill(controller.pid, signal.SIGCONT)
            page.wait(lambda: page.all("#state.good") and "was stalled for" in page.text("#events"))
            return frozen

    assert run_lab(NETWORK, experiment) == ([], 6)
