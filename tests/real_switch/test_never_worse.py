"""Churn, dead switches and dead masters under traffic, on real Open vSwitch."""

import os
import signal
from functools import partial
from pathlib import Path
from random import Random

import pytest
from running import (
    COMMANDS,
    all_delivered,
    is_tagging_versions,
    pairs_of,
    rules_of,
    start,
    wait_for,
)
from timing import LinkChanges

from sidestep.mininet_topos.lab import openvswitch
from sidestep.mininet_topos.lab.isolation import SCRATCH
from sidestep.mininet_topos.lab.processes import run, wait_until
from sidestep.mininet_topos.lab.running import run_lab
from sidestep.mininet_topos.traffic.stream import stream_during
from sidestep.tables.model.plan import Settings
from sidestep.tables.model.walk import walk
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology
from sidestep.tables.storage.plan_file import save_plan

NETWORK = read_topology("regular:3,10,1")
BRIDGES = [f"s{n}" for n in range(1, 11)]
PLAN_FILE = SCRATCH / "plan.json"


def is_updating_or_done(controller):
    return is_tagging_versions("s1") or controller.status()["state"] == "protected"


def test_churn_with_deaths_of_the_controller_loses_only_what_is_on_a_link_as_it_is_cut():
    plan, rng = make_plan(NETWORK, Settings()), Random(3)

    def experiment(lab):
        save_plan(plan, PLAN_FILE)
        controllers = [start(PLAN_FILE, "--hold-down", 0.2)]
        lab.connect_to(controllers[0])
        wait_for(controllers[0], links=15)
        first = list(map(rules_of, BRIDGES))
        lives, changes = [], LinkChanges(lab)

        def churn():
            down = frozenset()
            for step in range(30):
                down ^= {rng.choice(sorted(down if len(down) == 2 else set(range(15)) - down))}
                changes.set_failed(down)
                # The next change comes at once, in the middle of the update, or after it.
                if step % 3 == 1:
                    wait_until(partial(is_updating_or_done, controllers[-1]), "the update")
                elif step % 3 == 2:
                    wait_for(controllers[-1], links=15 - len(down))
                if step in (13, 22):
                    controllers[-1].kill()
                    lives.append((controllers[-1].announcements, controllers[-1].log))
                    controllers.append(start(PLAN_FILE, "--hold-down", 0.2))

        probes = stream_during(lab, pairs_of(lab), churn)
        lab.set_failed([])
        wait_for(controllers[-1], links=15)
        assert list(map(rules_of, BRIDGES)) == first
        lives.append((controllers[-1].announcements, controllers[-1].log))
        return probes, changes.unexplained_losses(probes), lives

    probes, losses, lives = run_lab(NETWORK, experiment)
    assert not losses and max(x.arrivals for x in probes) == 1
    assert sum(len(announcements) for announcements, _ in lives) > 2 * len(lives)
    assert not any("Traceback" in log for _, log in lives)


@pytest.mark.parametrize("runtime", COMMANDS)
def test_an_answer_that_is_larger_than_a_pipe_comes_whole_from_the_planning_process(runtime):
    program = (
        "from sidestep.controller.wire.runtime import hub\n"
        "if hasattr(hub, 'patch'): hub.patch(thread=False)\n"
        "import functools, sidestep.controller.planning.planner_process as worker\n"
        "print(len(worker.PlannerProcess(None)._run(functools.partial(bytes, 3_000_000))))"
    )
    python = Path(COMMANDS[runtime]).with_name("python")
    assert run("env", f"SIDESTEP_RUNTIME={runtime}", str(python), "-c", program) == "3000000\n"


def test_a_link_that_has_just_returned_carries_the_traffic_of_the_next_cut():
    def experiment(lab):
        controller = start("ring:5")
        lab.connect_to(controller)
        lab.set_failed([0])
        wait_for(controller, links=4)

        changes = LinkChanges(lab)

        def change():
            changes.set_failed([])
            changes.set_failed([2])
            wait_for(controller, when=lambda now: not now["links"][2]["in_plan"])

        return changes.unexplained_losses(stream_during(lab, pairs_of(lab), change))

    assert not run_lab(read_topology("ring:5"), experiment)


def has_excluded_two_links(status):
    are_confirmed = all(x["confirmed"] for x in status["switches"] if x["address"])
    return are_confirmed and sum(link["shut_out"] for link in status["links"]) == 2


def test_a_stopped_switch_whose_ports_keep_their_carrier_is_routed_around():
    plan = make_plan(read_topology("ring:4"), Settings())
    victim = walk(plan.network, plan.tables[2], 0).arcs[0].head

    def experiment(lab):
        controller = start("ring:4")
        lab.connect_to(controller)
        wait_for(controller, links=4)

        def stop():
            run("ovs-vsctl", "del-br", f"s{victim + 1}")
            wait_until(lambda: "is silent" in controller.log, "the silence")
            wait_until(lambda: has_excluded_two_links(controller.status()), "the new tables")
            openvswitch.wait_for_cached_flows()

        return stream_during(lab, [(0, 2)], stop), controller.status()

    probes, status = run_lab(plan.network, experiment)
    assert not all(x.arrivals for x in probes) and all(x.arrivals for x in probes[-100:])
    assert sum(x["shut_out"] for x in status["links"]) == 2


@pytest.mark.parametrize("runtime", COMMANDS)
def test_a_standby_finishes_the_change_of_a_master_that_is_killed(runtime):
    plans = [make_plan(NETWORK, Settings(scheme)) for scheme in ("auto", "perfect")]

    def experiment(lab):
        save_plan(plans[0], PLAN_FILE)
        both = [start(PLAN_FILE, runtime=runtime, second=second) for second in (False, True)]
        openvswitch.set_controller(BRIDGES, *(each.address() for each in both))
        seen = [wait_for(each, links=15) for each in both]
        assert sorted(x["role"] for x in seen) == ["standby", "writer"]
        master, standby = both if seen[0]["role"] == "writer" else both[::-1]
        assert seen[0]["protection"] == seen[1]["protection"] and all_delivered(lab)
        first = list(map(rules_of, BRIDGES))
        lab.set_failed([3])
        assert wait_for(standby, links=14)["totals"]["rule_changes"] == 0
        lab.set_failed([])
        wait_for(standby, links=15)

        def change():
            save_plan(plans[1], PLAN_FILE)
            os.kill(master.pid, signal.SIGHUP)
            wait_until(lambda: is_tagging_versions("s1"), "the change to begin")
            master.kill()
            assert list(map(rules_of, BRIDGES)) != first
            wait_for(standby, when=lambda now: now["role"] == "writer")

        probes = stream_during(lab, pairs_of(lab), change)
        assert list(map(rules_of, BRIDGES)) == first
        return probes, master.log + standby.log

    probes, log = run_lab(NETWORK, experiment)
    assert {probe.arrivals for probe in probes} == {1}
    assert "rejected" not in log and "Traceback" not in log
