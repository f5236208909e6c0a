"""A running lab, as programs see it."""

from __future__ import annotations

import subprocess
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from operator import methodcaller
from threading import RLock
from typing import TYPE_CHECKING, Any, Literal

from sidestep.tables.errors import InputError

from ._options import PlanOptions, Topology, checked
from ._plans import Plan
from ._results import Link, Trace
from ._rows import ProbeRow, rows_of

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from sidestep.mininet_topos.session.state import State
    from sidestep.mininet_topos.traffic.comparison import Observation

    from ._scenarios import Prepared


class LabOptions(PlanOptions, total=False):
    """The keywords of `lab`, as for `sidestep lab`. Times are in milliseconds."""

    controller: Literal["kill", "keep", "none", "repair", "replan"]
    control_delay: float
    bfd: bool
    bfd_interval: int
    ipv6: bool
    datapath: Literal["auto", "kernel", "user"]
    daemons: Literal["one", "each"]
    cut: Iterable[Link]
    fail_switch: Iterable[Hashable]
    fail_group: Iterable[str]
    random_cuts: int
    silent: bool


def lab(source: Plan | Topology = "", **options: Unpack[LabOptions]) -> Lab:
    """Start a plan, a plan file or a topology on Open vSwitch. It needs root.

    The caller stays outside the lab's namespaces, and those end when the caller does.
    """
    from ._scenarios import prepared

    return Lab(prepared(source, checked(options, LabOptions)))


class Lab:
    """A running lab, which `lab` makes. Each change returns when the switches have noticed it."""

    def __init__(self, given: Prepared) -> None:
        from sidestep.mininet_topos.experiments.scenario_run import plan_for
        from sidestep.mininet_topos.remote.remote_session import RemoteSession

        scenario = given.scenario
        if scenario.text:
            raise InputError("a scenario has its own events; sidestep.experiment plays it")
        self._stored, self._nodes = plan_for(scenario, given.planning), given.nodes
        self._network, self._setup = self._stored.network, scenario.setup
        self._is_silent, self._lock = scenario.campaigns[-1].silent, RLock()
        self._state = scenario.first_failures(self._stored, given.planning.settings.seed)
        self._session = RemoteSession(self._stored, self._setup, given.datapath)
        try:
            self._change(lambda state: state)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Lab:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """End the lab, with all that runs in it."""
        self._session.close()

    @property
    def plan(self) -> Plan:
        """The plan that the lab was started with."""
        return Plan(self._stored, self._nodes)

    @property
    def hosts(self) -> dict[str, str | None]:
        """Each host's IP address, by its name."""
        return {host.name: host.ip for host in self._network.hosts}

    @property
    def failed(self) -> list[Link]:
        """The links that carry nothing now, also those of failed switches."""
        return list(map(self._nodes.link, sorted(self._state.failed_links(self._network))))

    def address(self, host: Hashable) -> str:
        """Return a host's IP address. A switch stands for its first host, here and below."""
        found = self._network.hosts[self._host(host)]
        if not found.ip:
            raise InputError(f"the host {found.name} has no IP address")
        return found.ip

    def cut(
        self, a: Hashable, b: Hashable, key: int | None = None, *, silent: bool | None = None
    ) -> None:
        """Cut a link; again for a parallel one. A `silent` one keeps its carrier."""
        links = self._links(a, b, key)
        silently = self._is_silent if silent is None else silent
        self._change(lambda x: x.with_failed(sorted(links - x.cut - x.silenced)[:1], silently))

    def restore(self, a: Hashable = None, b: Hashable = None, key: int | None = None) -> None:
        """Restore the links between two switches; or one switch; or everything."""
        if a is None:
            self._change(lambda state: state.with_all_restored())
        elif b is None:
            self._change(lambda x: replace(x, switches=x.switches - {self._nodes.switch(a)}))
        else:
            self._change(lambda state: state.with_restored(self._links(a, b, key)))

    def fail_switch(self, switch: Hashable) -> None:
        """Fail a switch: all of its links lose their carrier."""
        self._change(lambda x: replace(x, switches=x.switches | {self._nodes.switch(switch)}))

    def fail_group(self, group: str) -> None:
        """Cut all links of a shared-risk group."""
        self._change(lambda state: state.with_failed(self._network.links_in(str(group))))

    def kill_controller(self) -> None:
        """Kill the controller. The switches keep their rules."""
        self._change(lambda state: replace(state, controller_down=True))

    def restart_controller(self) -> None:
        """Kill the controller if it runs, and start it again."""
        if not self._setup.controller.can_restart:
            raise InputError("to restart it, start the lab with controller='keep' or 'replan'")
        self._change(lambda state: state.with_restart())

    def route(self, source: Hashable, destination: Hashable) -> Trace:
        """Send one packet, and return the switches that it was seen at."""
        near, far = self._host(source), self._host(destination)
        if near == far:
            raise InputError("a route needs two hosts")
        self._stored.table_for(self._network.hosts[far].switch)
        start, seen = self._network.hosts[near].switch, self._probe([(near, far)])
        if not seen:
            raise InputError("one of the two switches has failed")
        probe, predicted = seen[0].probe, seen[0].predicted
        # Copies overtake each other, so only the model can tell their hops apart.
        arcs = predicted.arcs if predicted.others and seen[0].agrees else probe.arcs
        lost = predicted.outcome.value if seen[0].agrees else "dropped"
        visits = tuple(self._nodes.all[at] for at in (start, *(arc.head for arc in arcs)))
        return Trace(visits, "delivered" if probe.arrivals else lost)

    def probe(self) -> list[ProbeRow]:
        """Send one packet between each pair of hosts, and compare it with the model."""
        from sidestep.mininet_topos.experiments.results.records import pair_record
        from sidestep.mininet_topos.traffic.all_pairs import host_pairs

        seen = self._probe(list(host_pairs(self._stored)))
        return rows_of(ProbeRow, (pair_record(self._network, each) for each in seen))

    def popen(
        self, host: Hashable, command: str | Sequence[str], **options: Any
    ) -> subprocess.Popen[Any]:
        """Start a command on a host, or with None beside the switches. Bash runs a string.

        The options are those of `subprocess.Popen`. Output is piped, as text, unless they differ.
        """
        words = ["bash", "-c", command] if isinstance(command, str) else list(map(str, command))
        options.pop("shell", None)
        defaults = {
            "stdin": subprocess.DEVNULL,
            "stdout": subprocess.PIPE,
            "stderr": subprocess.PIPE,
            "text": True,
        }
        place = None if host is None else self._host(host)
        process = self._session.popen(place, words, {**defaults, **options})
        process.args = command
        return process

    def run(
        self,
        host: Hashable,
        command: str | Sequence[str],
        *,
        input: str | None = None,
        timeout: float | None = None,
        check: bool = False,
        **options: Any,
    ) -> subprocess.CompletedProcess[str]:
        """Run a command as `popen` does, and wait for it as `subprocess.run` does."""
        options.pop("capture_output", None)
        if input is not None:
            options["stdin"] = subprocess.PIPE
        with self.popen(host, command, **options) as process:
            try:
                output = process.communicate(input, timeout)
            except BaseException:
                process.kill()
                raise
        done = subprocess.CompletedProcess(command, process.returncode, *output)
        if check:
            done.check_returncode()
        return done

    def _change(self, change: Callable[[State], State]) -> None:
        with self._lock:
            self._state = change(self._state)
            self._session.call(methodcaller("change_to", self._state))

    def _probe(self, pairs: list[tuple[int, int]]) -> list[Observation]:
        with self._lock:
            self._change(lambda state: state)  # in case Ctrl-C interrupted the last change
            seen: list[Observation] = self._session.call(methodcaller("probe", pairs))
        return seen

    def _links(self, a: Hashable, b: Hashable, key: int | None) -> set[int]:
        return self._nodes.all_links([(a, b) if key is None else (a, b, key)])

    def _host(self, name: Hashable) -> int:
        if name in self._nodes.all:
            name = self._network.name_of(self._nodes.switch(name))
        return self._network.host_named(str(name))
