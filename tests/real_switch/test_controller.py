"""`sidestep run` against real Open vSwitch, on each runtime."""

import re

import pytest
from command import CHECKOUT, SIDESTEP

from sidestep.mininet_topos import openvswitch
from sidestep.mininet_topos.controller_process import ControllerProcess
from sidestep.mininet_topos.lab import run_lab
from sidestep.mininet_topos.processes import run
from sidestep.mininet_topos.survey import host_pairs, survey
from sidestep.tables.errors import SidestepError
from sidestep.tables.plan import Settings
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology

TOPOLOGY = "clique:5"
PLAN = make_plan(read_topology(TOPOLOGY), Settings())
COMMANDS = {"os-ken": SIDESTEP, "ryu": CHECKOUT / ".venv-ryu/bin/sidestep"}


@pytest.fixture(params=COMMANDS)
def runtime(request):
    return request.param


def start(runtime, *options):
    chosen = "ryu" if runtime == "ryu" else ""  # os-ken must be the default
    command = ["env", f"SIDESTEP_RUNTIME={chosen}", str(COMMANDS[runtime]), "run", TOPOLOGY]
    return ControllerProcess([*command, *options])


def rules_of(bridge):
    flows = openvswitch.ofctl("--no-stats", "dump-flows", bridge).splitlines()
    return sorted(flows + openvswitch.ofctl("dump-groups", bridge).splitlines()[1:])


def test_end_to_end(runtime):
    def experiment(lab):
        controller = start(runtime)
        lab.connect_to(controller)
        listening = run("ss", "--no-header", "--listening", "--tcp", "--numeric")
        controller.kill()
        lab.set_failed([0, 1, 2])
        seen = survey(lab, PLAN, host_pairs(PLAN))
        installed = rules_of("s1")
        lab.load_export(PLAN)
        return seen, controller.log, listening, installed, rules_of("s1")

    seen, log, listening, installed, exported = run_lab(PLAN.network, experiment)
    assert len(seen) == 20 and all(each.agrees and each.probe.arrivals for each in seen)
    assert f"with {runtime}," in log and log.count(" confirmed ") == 5 and "Traceback" not in log
    assert [line.split()[3] for line in listening.splitlines()] == ["127.0.0.1:6653"]
    assert installed == exported and len(installed) > 40


def test_a_rejected_rule_is_reported_with_its_switch(runtime):
    def experiment(lab):
        limit = ["create", "Flow_Table", "flow_limit=2", "overflow_policy=refuse"]
        run("ovs-vsctl", "--", "--id=@t", *limit, "--", "set", "Bridge", "s3", "flow_tables=3=@t")
        lab.connect_to(start(runtime))

    with pytest.raises(SidestepError, match="rules were rejected by s3\n") as failure:
        run_lab(PLAN.network, experiment)
    rejection = r"s3 \(dpid 0+3\) rejected a rule \(.*TABLE_FULL.*\): cookie=\w+,table=3,"
    assert re.search(rejection, str(failure.value))


def test_a_new_controller_replaces_the_old_rules_when_switches_reconnect(runtime):
    def experiment(lab):
        lab.start_controller(make_plan(PLAN.network, Settings("perfect"))).kill()
        old = rules_of("s2")
        start(runtime).wait_until_installed()
        new = rules_of("s2")
        lab.load_export(PLAN)
        return old, new, rules_of("s2")

    old, new, wanted = run_lab(PLAN.network, experiment)
    assert old != new == wanted
