"""A planner process, or one of its workers, is killed."""

import os
import queue
import signal
import threading
from functools import partial

import pytest
from mock_switches import MockNetwork

from sidestep.controller.planning.plan_source import PlannerLost
from sidestep.controller.planning.planner_process import PlannerProcess
from sidestep.tables.errors import InputError
from sidestep.tables.readers import read_topology

JOBS = """
import os
from sidestep.tables.errors import InputError
from sidestep.tables.workers.processes import Processes

def job(tries, victim, deaths):
    with open(tries, "a") as file:
        file.write("x")
    if victim == "settings":
        raise InputError("bad settings")
    return list(Processes(2)(Task(os.path.getsize(tries) <= deaths, victim), range(4)))

class Task:
    def __init__(self, dies, victim):
        self.dies, self.victim, self.planner = dies, victim, os.getpid()

    def __call__(self, number):
        if self.dies and number == 2:
            if self.victim == "memory":
                raise MemoryError
            os.kill(self.planner if self.victim == "planner" else os.getpid(), 9)
        return number
"""


@pytest.mark.parametrize(
    ("victim", "deaths", "tries", "outcome"),
    [
        ("planner", 1, 2, list),
        ("worker", 2, 3, list),
        ("memory", 1, 2, list),
        ("worker", 9, 3, PlannerLost),
        ("settings", 9, 1, InputError),
    ],
)
def test_a_job_is_run_again_unless_the_error_is_its_own(
    victim, deaths, tries, outcome, tmp_path, monkeypatch
):
    (tmp_path / "dying_jobs.py").write_text(JOBS)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    job = partial(__import__("dying_jobs").job, tmp_path / "tries", victim, deaths)
    results, planner = queue.Queue(), PlannerProcess(lambda function: function())
    planner.submit(job, results.put)
    planner.submit(os.getpid, results.put)
    threading.Thread(target=planner.serve, daemon=True).start()
    assert type(results.get(timeout=120)) is outcome
    assert (tmp_path / "tries").read_text() == "x" * tries
    os.kill(results.get(timeout=120), signal.SIGTERM)


@pytest.mark.parametrize(
    ("error", "pauses"), [(PlannerLost, [4, 8, 16, 32, 60, 60]), (InputError, [60, 60, 60])]
)
def test_a_plan_that_fails_again_and_again_is_tried_ever_less_often(error, pauses):
    network, tried = read_topology("ring:3"), []
    net = MockNetwork(network)

    def fail(job, done):
        tried.append(net.time)
        done(error("no luck"))

    net.submit = fail
    net.start(network).run(182)
    assert [round(b - a) for a, b in zip(tried, tried[1:])] == pauses
    assert "no luck" in net.status["reason"]
    del net.submit
    assert net.run(61, lambda: net.controller.selector.plan)
