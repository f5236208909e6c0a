"""The messages between a parent and its child, and the child's end."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial

import pytest
from command import is_running

from sidestep.mininet_topos.lab.processes import wait_until
from sidestep.tables.workers.protocol import ChildEnded, Parent, fork_child, start_child


def test_a_serving_child_answers_jobs_of_any_size_and_outlives_their_errors():
    with closing(start_child(Parent.serve)) as child:
        assert child.call(partial(bytes, bytes(3_000_000))) == bytes(3_000_000)
        with pytest.raises(ValueError, match="invalid literal") as raised:
            child.call(partial(int, "x"))
        assert "Traceback" in str(raised.value.__cause__)
        assert child.call(os.getppid) == os.getpid()
    with pytest.raises(ChildEnded):
        child.call(os.getppid)


def test_the_answer_to_an_interrupted_call_is_skipped():
    with closing(start_child(Parent.serve)) as child:
        with pytest.raises(KeyboardInterrupt):
            child.call(partial(os.kill, os.getpid(), signal.SIGINT))
            time.sleep(60)  # the answer may overtake the signal
        assert child.call(partial(abs, -2)) == 2


def test_reports_come_before_the_result():
    def main(parent):
        for number in range(3):
            parent.report(number)
        return "done"

    reports = []
    with closing(fork_child(main)) as child:
        assert child.result(reports.append) == "done" and reports == [0, 1, 2]


def test_an_exception_that_cannot_be_pickled_keeps_its_text():
    def main(_):
        raise ValueError("the cause", lambda: None)

    with closing(fork_child(main)) as child, pytest.raises(RuntimeError, match="the cause"):
        child.result()


def test_a_child_outlives_the_thread_that_started_it():
    with ThreadPoolExecutor(1) as pool:
        child = pool.submit(start_child, Parent.serve).result()
    with closing(child):
        assert child.call(os.getppid) == os.getpid()


def test_a_busy_child_ends_with_its_parent_although_a_fork_of_that_lives_on():
    program = """if True:
        import functools, os, sys, time
        from sidestep.tables.workers.protocol import Parent, start_child
        child = start_child(Parent.serve)
        pid = child.call(os.getpid)
        if os.fork() == 0:
            sys.stdin.read()
            sys.exit()
        child.send((9, functools.partial(time.sleep, 300)))
        print(pid, flush=True)
        time.sleep(300)
    """
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", program], **pipes) as parent:
        pid = int(parent.stdout.readline())
        parent.kill()
        wait_until(lambda: not is_running(pid), "the child to end")
