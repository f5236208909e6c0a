"""A running network whose links can be cut."""

from __future__ import annotations

import os
import socket
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from sidestep.tables.errors import InputError, SidestepError
from sidestep.tables.export import export_plan
from sidestep.tables.network import Network, Switch
from sidestep.tables.openflow.compiler import MOST_EXTRA_BYTES
from sidestep.tables.plan import Plan

from . import linux, openvswitch
from .controller_process import HOST, PORT, ControllerProcess
from .isolation import SCRATCH, run_isolated
from .prerequisites import choose_datapath, require_prerequisites
from .processes import run, wait_until
from .topo import NetworkTopo, host_node, interface_name, switch_node

Result = TypeVar("Result")


def run_lab(
    network: Network,
    experiment: Callable[[Lab], Result],
    datapath: str = "auto",
    owns_ctrl_c: bool = False,
) -> Result:
    """Start the network with empty tables, and run the experiment in its namespaces."""
    datapath = choose_datapath(datapath)
    require_prerequisites(datapath)
    _require_own_ports(network)
    return run_isolated(lambda: experiment(Lab(network, datapath)), owns_ctrl_c)


def _require_own_ports(network: Network) -> None:
    first_at: dict[tuple[int, int], str] = {}
    for host in network.hosts:
        first = first_at.setdefault((host.switch, host.port), host.name)
        if first != host.name:
            raise InputError(f"{first} and {host.name} share a port, which the lab cannot build")


class Lab:
    """Made by `run_lab` only. It needs no stopping, because its namespaces take it with them."""

    def __init__(self, network: Network, datapath: str) -> None:
        if os.getpid() != 1:
            raise RuntimeError("a Lab must run inside run_isolated")
        self.network = network
        self.datapath = datapath
        self.failed: frozenset[int] = frozenset()
        self.has_ipv6 = Path("/proc/sys/net/ipv6").exists()
        self._has_bfd = False
        self._silenced: frozenset[int] = frozenset()  # the failed links that keep their carrier
        self._link_interfaces = [interface_name(arc.tail, arc.tail_port) for arc in network.arcs]
        self._bridges = [switch_node(switch) for switch in range(len(network.switches))]
        _silence_ipv6()
        run("ip", "link", "set", "lo", "up")
        openvswitch.start_daemons(datapath)
        self.mininet = _start_mininet(network, datapath)
        for host in range(len(network.hosts)):
            self._configure(host)
        # Room for a tag and labels on top of the hosts' full-size packets.
        mtu = f"mtu_request={1500 + MOST_EXTRA_BYTES}"
        openvswitch.set_interfaces(self._link_interfaces, mtu)
        self._wait_for_ports(range(len(network.switches)))

    def _configure(self, index: int) -> None:
        host, interface = self.network.hosts[index], f"{host_node(index)}-eth0"
        # The userspace datapath does not finish offloaded checksums, which stalls TCP.
        self.run_on_host(index, "ethtool", "-K", interface, "tx", "off")
        commands = [f"address add {address}/8 dev {interface}" for address in host.ipv4[1:]]
        if host.ipv6 and self.has_ipv6:
            commands += (f"address replace {each}/64 dev {interface} nodad" for each in host.ipv6)
            commands.append(f"route add ::/0 dev {interface}")
        if commands:
            self.run_on_host(index, "ip", "-batch", "-", stdin="\n".join(commands))

    def enable_bfd(self) -> None:
        """Have both ends of every link watch it, and return when all see each other."""
        openvswitch.set_interfaces(self._link_interfaces, *openvswitch.BFD)
        self._has_bfd = True
        self._wait_for_ports(range(len(self.network.switches)))

    def start_controller(self, plan: Plan) -> ControllerProcess:
        """Return the controller once every switch has confirmed the plan's rules."""
        controller = ControllerProcess.for_plan(plan)
        self.connect_to(controller)
        return controller

    def connect_to(self, controller: ControllerProcess) -> None:
        controller.wait_until_listening()
        openvswitch.set_controller(self._bridges, f"tcp:{HOST}:{PORT}")
        controller.wait_until_installed()
        openvswitch.wait_for_cached_flows()

    def load_export(self, plan: Plan) -> None:
        """Replace all rules with the plan's exported files, with no controller."""
        folder = SCRATCH / "export"
        export_plan(plan, folder)

        def load(bridge: str, switch: Switch) -> None:
            openvswitch.ofctl("del-flows", bridge)
            openvswitch.ofctl("del-groups", bridge)
            openvswitch.ofctl("add-groups", bridge, f"{folder / switch.hex_dpid}.groups")
            openvswitch.ofctl("add-flows", bridge, f"{folder / switch.hex_dpid}.flows")

        # ovs-ofctl waits for each rule, and the daemon serves all bridges in one round.
        with ThreadPoolExecutor(64) as pool:
            list(pool.map(load, self._bridges, self.network.switches))
        openvswitch.wait_for_cached_flows()

    def set_failed(self, links: Iterable[int], silently: bool = False) -> None:
        """Have exactly these links failed, and return when the switches have noticed, if they can.

        A link that fails `silently` drops everything and keeps its carrier.
        """
        before, self.failed = self.failed, frozenset(links)
        carriers, queues, switches = [], [], set()
        for link in sorted(before ^ self.failed):
            fails = link in self.failed
            # Both ends, since the kernel may report a peer's lost carrier up to a second late.
            for arc in self.network.arcs[2 * link : 2 * link + 2]:
                interface = interface_name(arc.tail, arc.tail_port)
                switches.add(arc.tail)
                if fails and silently:
                    queues.append(f"qdisc add dev {interface} root pfifo limit 0\n")
                elif link in self._silenced:
                    queues.append(f"qdisc del dev {interface} root\n")
                else:
                    carriers.append(f"link set {interface} {'down' if fails else 'up'}\n")
        self._silenced = self.failed & self._silenced | (
            self.failed - before if silently else set()
        )
        for program, commands in (("ip", carriers), ("tc", queues)):
            if commands:
                run(program, "-batch", "-", stdin="".join(commands))
        if switches:
            self._wait_for_ports(switches)

    def _wait_for_ports(self, switches: Iterable[int]) -> None:
        noticed = self.failed if self._has_bfd else self.failed - self._silenced

        def has_noticed(switch: int) -> bool:
            ports = self.network.ports[switch]
            wanted = {port for port, arc in ports.items() if arc.link not in noticed}
            wanted |= {host.port for host in self.network.hosts if host.switch == switch}
            return openvswitch.live_ports(self._bridges[switch]) == wanted

        for switch in switches:
            wait_until(partial(has_noticed, switch), f"the ports of {self.network.name_of(switch)}")
        openvswitch.wait_for_cached_flows()

    def run_on_host(self, host: int, *command: str, stdin: str = "") -> str:
        return run("mnexec", "-a", str(self.mininet[host_node(host)].pid), *command, stdin=stdin)

    def socket_on_host(self, host: int, kind: int, family: int = socket.AF_INET) -> socket.socket:
        return linux.socket_in_namespace_of(self.mininet[host_node(host)].pid, family, kind)

    def flush_arp(self, host: int) -> None:
        self.run_on_host(host, "ip", "neighbour", "flush", "all")  # IPv6 too

    def open_prompt(self) -> None:
        from mininet.cli import CLI
        from mininet.log import setLogLevel

        setLogLevel("output")
        CLI(self.mininet, stdin=sys.stdin)


def _silence_ipv6() -> None:
    """Keep the switches' own interfaces from chattering. This setting is the namespace's own."""
    setting = Path("/proc/sys/net/ipv6/conf/default/disable_ipv6")
    if setting.exists():
        setting.write_text("1")


def _start_mininet(network: Network, datapath: str) -> Any:
    from mininet.net import Mininet
    from mininet.node import OVSSwitch

    Mininet.inited = True  # skips fixLimits(), which would change the machine's sysctls
    switch = partial(OVSSwitch, datapath=datapath, protocols="OpenFlow13", batch=True)
    try:
        mininet = Mininet(NetworkTopo(network), switch, controller=None)
        mininet.start()
    except Exception as error:  # Mininet raises nothing more specific
        raise SidestepError(f"Mininet could not start the network: {error}") from error
    return mininet
