"""The controller as a child process of the lab."""

from __future__ import annotations

import json
import socket
import subprocess
from contextlib import closing
from http.client import HTTPConnection
from typing import Any, Literal

from sidestep.tables.errors import SidestepError
from sidestep.tables.model.plan import Plan
from sidestep.tables.storage.plan_file import save_plan
from sidestep.tables.workers.children import module_command

from .isolation import SCRATCH
from .processes import wait_until

HOST, PORT, STATUS_PORT = "127.0.0.1", 6653, 9653  # the loopback of the lab's own namespace
_DELAYED_PORT = 6652

Mode = Literal["static", "reactive", "replan"]


class ControllerProcess:
    """A running controller, which the lab can wait for, ask, kill and restart."""

    def __init__(self, command: list[str], name: str = "controller", port_offset: int = 0) -> None:
        """Start the command. A second controller needs another `name`, and higher ports."""
        self._command, self._port_offset, self._delay = command, port_offset, 0.0
        self._announcements, self._log = SCRATCH / f"{name}.out", SCRATCH / f"{name}.log"
        self._log.write_text("")
        self._delay_line: subprocess.Popen[bytes] | None = None
        self._process = self._start()

    @classmethod
    def for_plan(cls, plan: Plan, mode: Mode = "static") -> ControllerProcess:
        """Start Sidestep's controller for this plan."""
        path = SCRATCH / "plan.json"
        save_plan(plan, path)
        command = module_command("sidestep.controller", path, HOST, PORT, mode)
        # Packets wait for a controller that repairs, and a real one has a machine of its own.
        return cls(["nice", "-n", "-10", *command] if mode == "reactive" else command)

    def address(self, delay: float = 0) -> str:
        """Wait until it listens, and return its address over a channel with this delay."""
        self.wait_until_listening()
        if not delay:
            return f"tcp:{HOST}:{PORT + self._port_offset}"
        self._delay = delay
        self._start_delay_line()
        self.wait_until_listening(_DELAYED_PORT)
        return f"tcp:{HOST}:{_DELAYED_PORT}"

    def restart(self) -> None:
        """Kill it if it runs, and start it again, without waiting for it.

        The switches keep their rules, and connect again by themselves.
        """
        self.kill()
        self._process = self._start()
        if self._delay:
            self._start_delay_line()

    def _start(self) -> subprocess.Popen[bytes]:
        with self._announcements.open("w") as announcements, self._log.open("a") as log:
            return subprocess.Popen(
                self._command,
                stdin=subprocess.DEVNULL,
                stdout=announcements,
                stderr=log,
                cwd=SCRATCH,
                start_new_session=True,
            )

    def _start_delay_line(self) -> None:
        arguments = HOST, _DELAYED_PORT, PORT, self._delay
        command = module_command("sidestep.mininet_topos.lab.delay_line", *arguments)
        self._delay_line = subprocess.Popen(command, cwd=SCRATCH, start_new_session=True)

    @property
    def log(self) -> str:
        return self._log.read_text().strip()

    def wait_until_listening(self, port: int | None = None) -> None:
        def accepts() -> bool:
            self._require_running()
            with socket.socket() as probe:
                return probe.connect_ex((HOST, port or PORT + self._port_offset)) == 0

        wait_until(accepts, "the controller to listen")

    def wait_until_installed(self) -> None:
        """Wait until it prints that every switch has confirmed its rules."""

        def has_announcement() -> bool:
            self._require_running()
            return self._announcements.read_text().endswith("\n")

        wait_until(has_announcement, "the switches to confirm their rules")
        announcement = self._announcements.read_text()
        if not announcement.startswith("ready:"):
            raise SidestepError(f"the installation is {announcement}{self.log}")

    @property
    def announcements(self) -> list[str]:
        """The lines that it has printed, each about one installation of rules."""
        return self._announcements.read_text().splitlines()

    @property
    def pid(self) -> int:
        return self._process.pid

    def status(self) -> Any:
        """Return the JSON of its status endpoint."""
        self._require_running()
        with closing(
            HTTPConnection(HOST, STATUS_PORT + self._port_offset, timeout=30)
        ) as connection:
            connection.request("GET", "/status")
            return json.load(connection.getresponse())

    def kill(self) -> None:
        for process in filter(None, (self._process, self._delay_line)):
            process.kill()
            process.wait()

    def _require_running(self) -> None:
        if self._process.poll() is not None:
            raise SidestepError(f"the controller stopped: {self.log}")
