"""The controller as a process: its command socket, its signals, its output, and its own faults."""

import contextlib
import os
import signal
import socket
import stat
import subprocess
from functools import partial
from pathlib import Path

import pytest
from command import SIDESTEP, sidestep
from running import COMMANDS, start

from sidestep.controller.command_socket.client import send_command
from sidestep.controller.command_socket.location import sockets_of, tcp_server_at
from sidestep.mininet_topos.lab import openvswitch
from sidestep.mininet_topos.lab.controller_process import ControllerProcess
from sidestep.mininet_topos.lab.isolation import SCRATCH, run_isolated
from sidestep.mininet_topos.lab.processes import run, wait_until
from sidestep.tables.errors import SidestepError
from sidestep.tables.workers.protocol import fork_child

NOBODY = 65534
QUICK = "clique:3", "--scheme", "shortest", "--static", "--jobs", "1"


def isolated(session):
    def prepared():
        run("ip", "link", "set", "lo", "up")
        os.environ["OVS_RUNDIR"] = str(SCRATCH)
        return session()

    return run_isolated(prepared)


def patched(runtime, patch, *arguments):
    """Start `sidestep run` in a Python that first runs these lines."""
    python = str(Path(COMMANDS[runtime]).with_name("python"))
    program = f"{patch}\nfrom sidestep.cli.main import main\nmain()"
    command = ["env", f"SIDESTEP_RUNTIME={runtime}", python, "-c", program, "run", *arguments]
    return ControllerProcess(command)


def add_bridge(name, dpid):
    settings = "datapath_type=netdev", "fail_mode=secure", f"other-config:datapath-id={dpid:016x}"
    run("ovs-vsctl", "add-br", name, "--", "set", "bridge", name, *settings)
    openvswitch.set_controller([name], "tcp:127.0.0.1:6653")


def as_nobody(function):
    def child(_):
        os.setuid(NOBODY)
        try:
            return function()
        except (OSError, SidestepError) as error:
            return error

    with contextlib.closing(fork_child(child)) as process:
        return process.result()


def ask(address="127.0.0.1:9653", words=("forget", "s9")):
    with pytest.raises(SidestepError) as caught:
        send_command(address, words, 60)
    return str(caught.value)


def exit_status(controller):
    return controller._process.wait(120)


@pytest.mark.parametrize("runtime", COMMANDS)
def test_forget_reaches_the_right_controller_and_only_from_its_user(runtime):
    def session():
        openvswitch.start_daemons("user")
        first, second = start(runtime=runtime), start(*QUICK, runtime=runtime, second=True)
        for each in (first, second):
            each.wait_until_listening()
        add_bridge("lone", 7)
        wait_until(lambda: any(x["confirmed"] for x in first.status()["switches"]), "the switch")
        second.status()
        assert "is connected" in sidestep("forget", "lone", status=2).stderr
        assert "is in the file" in ask("localhost:9654", ("forget", "1"))
        assert "does not know this command" in ask(words=("forget",))
        assert "no controller listens" in ask("127.0.0.1:9655")

        [path] = sockets_of(0, tcp_server_at("127.0.0.1", 9653).inode)
        assert stat.S_IMODE(path.stat().st_mode) == 0o600
        connect = partial(socket.socket(socket.AF_UNIX).connect, str(path))
        assert isinstance(as_nobody(connect), PermissionError)
        assert "another user runs" in as_nobody(ask)

        run("ovs-vsctl", "del-br", "lone")
        wait_until(lambda: not any(x["address"] for x in first.status()["switches"]), "it to go")
        assert sidestep("forget", "lone").stdout == "lone is forgotten\n"
        assert not first.status()["switches"]

        first.restart()  # which leaves its socket behind
        first.wait_until_listening()
        first.status()
        assert path.exists() and "knows no switch 's9'" in ask()
        [live] = sockets_of(0, tcp_server_at("127.0.0.1", 9653).inode)
        os.kill(first.pid, signal.SIGTERM)
        assert exit_status(first) == 0 and not live.exists()
        return first.log + second.log

    assert "Traceback" not in isolated(session)


def test_two_controllers_that_listen_on_all_addresses_share_a_machine():
    def session():
        first = start(*QUICK, "--listen", "0.0.0.0:6653", "--status", "off")
        wait_until(lambda: any(Path("/run").glob("sidestep-*.sock")), "the first")
        second = ControllerProcess([SIDESTEP, "run", "--listen", "0.0.0.0:6654"], "second")
        wait_until(lambda: "listening on" in second.log, "the second")
        named = sidestep("run", "--listen", "127.0.0.1:6655", "--manager", "0.0.0.0:6640", status=2)
        return first.log, second.log, named.stderr, ask("127.0.0.1:6653", ("forget", "1"))

    first, second, error, answer = isolated(session)
    assert "--manager" not in first and "--manager gives it another address" in second
    assert "sidestep: cannot listen on 0.0.0.0:6640" in error
    assert "is in the file" in answer


def test_root_reaches_a_service_and_passes_over_a_planted_socket():
    def session():
        os.chmod("/run", 0o755)
        os.chown(SCRATCH, NOBODY, NOBODY)  # as systemd's RuntimeDirectory is
        become_nobody = (  # once all is imported, which that user may not be able to read
            "import os, encodings.idna, sidestep.controller.launcher as launcher\n"
            "open_sockets = launcher.listen\n"
            f"launcher.listen = lambda *x: os.setuid({NOBODY}) or open_sockets(*x)"
        )
        controller = patched("os-ken", become_nobody, *QUICK)
        controller.wait_until_listening()
        controller.status()
        inode = tcp_server_at("127.0.0.1", 9653).inode
        with socket.socket(socket.AF_UNIX) as planted:
            planted.bind(f"/run/sidestep-{inode}-0.sock")
            os.chown(planted.getsockname(), 12345, 12345)
            planted.listen()
            return ask(), as_nobody(ask), [x.parent for x in sockets_of(NOBODY, inode)]

    by_root, by_its_user, folders = isolated(session)
    assert by_root == by_its_user == "the controller knows no switch 's9'"
    assert folders == [Path("/run/sidestep")]


@pytest.mark.parametrize("runtime", COMMANDS)
def test_signals_that_come_during_a_stall_take_effect(runtime):
    def send_stalled(controller, number):
        os.kill(controller.pid, signal.SIGSTOP)
        os.waitpid(controller.pid, os.WUNTRACED)
        os.kill(controller.pid, number)
        os.kill(controller.pid, signal.SIGCONT)

    def session():
        controller = start(*QUICK, runtime=runtime)
        controller.wait_until_listening()
        controller.status()
        for count in range(1, 6):
            send_stalled(controller, signal.SIGHUP)
            wait_until(lambda n=count: controller.log.count("reloaded") == n, "the reload")
        send_stalled(controller, signal.SIGTERM)
        return exit_status(controller)

    assert isolated(session) == 0


def full_pipe():
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    with contextlib.suppress(BlockingIOError):
        while True:
            os.write(writer, b"\n" * 4096)
    os.set_blocking(writer, True)
    return reader, writer


@pytest.mark.parametrize("kind", ["closed", "no reader", "full disk", "full pipe"])
def test_output_that_cannot_be_written_does_not_stop_it(kind):
    def session():
        openvswitch.start_daemons("user")
        reader, writer = full_pipe()
        if kind == "no reader":
            os.close(reader)
        redirection = {"closed": ">&- 2>&-", "full disk": ">/dev/full 2>&1"}.get(kind, "2>&1")
        command = ["sh", "-c", f'exec "$@" {redirection}', "sh", SIDESTEP, "run", "--static"]
        controller = subprocess.Popen(command, stdout=writer)
        add_bridge("lone", 7)

        def is_protected():
            assert controller.poll() is None
            return subprocess.run([SIDESTEP, "status"], capture_output=True).returncode == 0

        wait_until(is_protected, "the switch to get its rules")
        if kind == "full pipe":  # nothing is lost if the reader is only slow
            with open(reader) as lines:
                assert any(line.startswith("ready:") for line in lines)
        controller.terminate()
        return controller.wait()

    assert isolated(session) == 0


BREAK = """
from sidestep.controller.core import Controller
from sidestep.controller.observe.monitor import NetworkMonitor
from sidestep.controller.planning.planner_process import PlannerProcess
from sidestep.controller.wire.runtime import hub
def break_(owner, name, times):
    sound, left = getattr(owner, name), iter(range(times))
    def broken(*arguments):
        return sound(*arguments) if next(left, None) is None else 1 / 0
    setattr(owner, name, broken)
"""


@pytest.mark.parametrize("runtime", COMMANDS)
@pytest.mark.parametrize("place", ["Controller, 'tick'", "PlannerProcess, 'serve'"])
def test_a_fault_that_stops_its_work_ends_it_loudly(runtime, place):
    def session():
        controller = patched(runtime, f"{BREAK}break_({place}, 10**9)", *QUICK)
        return exit_status(controller), controller.log

    status, log = isolated(session)
    assert status == 70 and "the controller ends" in log
    assert log.count("Traceback") == 1 and "ZeroDivisionError" in log


@pytest.mark.parametrize("runtime", COMMANDS)
def test_a_passing_fault_is_logged_and_one_that_repeats_shows_in_the_status(runtime):
    def session():
        openvswitch.start_daemons("user")
        patch = f"{BREAK}break_(Controller, 'tick', 1)\nbreak_(Controller, 'on_port_status', 10**9)"
        controller = patched(runtime, patch, "--static")
        controller.wait_until_listening()
        add_bridge("lone", 7)
        wait_until(lambda: controller.status()["state"] == "protected", "the rules")

        def shows():
            for state in ("up", "down"):
                run("ip", "link", "set", "lone", state)
            return "fault" in controller.status()["reason"]

        wait_until(shows, "the fault to show", 0.2)
        return controller.status()["state"], controller.log

    state, log = isolated(session)
    assert state != "protected" and log.count("Traceback") == 2


def test_a_bad_events_file_is_a_plain_error():
    error = isolated(lambda: sidestep("run", "--events", SCRATCH, status=2).stderr)
    assert error.startswith("sidestep: ") and str(SCRATCH) in error
