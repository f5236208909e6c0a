"""No child process imports from the working directory."""

import os
import re
import signal
import subprocess
import sys
from functools import partial

import pytest
from command import CHECKOUT

from sidestep.controller.planning.planner_process import PlannerProcess
from sidestep.tables.model.plan import Settings
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (here := tmp_path / "here").mkdir()
    for name in ("random", "runpy", "pickle", "threading", "networkx", "sidestep"):
        (here / f"{name}.py").write_text("open('ran', 'w'); raise SystemExit(7)")
    monkeypatch.chdir(here)
    yield here
    assert not (here / "ran").exists()


def answer_to(job):
    return PlannerProcess(lambda call: call())._run(job)


def test_the_planning_process(folder):
    plan = answer_to(partial(make_plan, read_topology("ring:3"), Settings("lfa")))
    assert len(plan.tables) == 3


@pytest.mark.parametrize(
    "method", ["spawn", "forkserver"] if sys.version_info >= (3, 11) else ["fork"]
)
def test_a_pool_of_workers(folder, method):
    (script := folder.parent / "script.py").write_text(
        "import multiprocessing, os, sidestep\n"
        "if __name__ == '__main__':\n"
        f"    multiprocessing.set_start_method({method!r})\n"
        "    print(len(sidestep.plan('ring:5', 'lfa', jobs=2).destinations))\n"
        "    print(os.environ.get('PYTHONSAFEPATH'))\n"
    )
    assert subprocess.check_output([sys.executable, script]).split() == [b"5", b"None"]


def test_memory_is_blamed_only_for_a_kill():
    assert "ended with status 7" in str(answer_to(partial(os._exit, 7)))
    assert "lack of memory" in str(answer_to(partial(signal.raise_signal, signal.SIGKILL)))


def test_a_planning_process_that_died_between_jobs_is_replaced():
    worker = PlannerProcess(lambda call: call())
    first = worker._run(os.getpid)
    os.kill(first, signal.SIGKILL)
    os.waitid(os.P_PID, first, os.WEXITED | os.WNOWAIT)
    assert worker._run(os.getppid) == os.getpid()
    assert "planning failed: ValueError" in str(worker._run(partial(int, "x")))


def test_only_one_module_writes_a_python_command_line():
    sources = (
        x for x in CHECKOUT.glob("[!.]*/**/*.py") if "tests" not in x.relative_to(CHECKOUT).parts
    )
    starting = [x.name for x in sources if re.search(r"sys\.executable,", x.read_text("utf-8"))]
    assert set(starting) == {"children.py"}
