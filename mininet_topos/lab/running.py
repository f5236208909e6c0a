"""A running network whose links can be cut."""

from __future__ import annotations

import os
import socket
from collections.abc import Callable, Collection, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from sidestep.mininet_topos.topos.names import host_node, interface_name, switch_node
from sidestep.mininet_topos.topos.network_topo import NetworkTopo
from sidestep.tables.errors import InputError, SidestepError
from sidestep.tables.model.network import Network, Switch
from sidestep.tables.model.plan import Plan
from sidestep.tables.openflow.compiler import MAX_EXTRA_BYTES
from sidestep.tables.storage.export import export_plan

from . import linux, namespaces, openvswitch
from .cables import Cables
from .controller_process import ControllerProcess, Mode
from .isolation import SCRATCH, run_isolated
from .prerequisites import choose_datapath, require_prerequisites
from .processes import run, wait_until

Result = TypeVar("Result")


def run_lab(
    network: Network,
    experiment: Callable[[Lab], Result],
    datapath: str = "auto",
    owns_ctrl_c: bool = False,
    on_report: Callable[[Any], object] = print,
    own_daemons: bool = False,
) -> Result:
    """Start the network with empty tables, and run the experiment in its namespaces.

    `on_report` is called out here with whatever the experiment passes to `isolation.tell_caller`.
    """
    datapath = choose_datapath(datapath)
    require_prerequisites(datapath)
    _require_own_ports(network)
    return run_isolated(
        lambda: experiment(Lab(network, datapath, own_daemons)), owns_ctrl_c, on_report
    )


class Lab:
    """Mininet and Open vSwitch, running one network. Only `run_lab` makes one.

    It needs no stopping, because it ends with its namespaces. It knows nothing of the model;
    `session.LabSession` adds that.
    """

    def __init__(self, network: Network, datapath: str, own_daemons: bool) -> None:
        if os.getpid() != 1:
            raise RuntimeError("a Lab must run inside run_isolated")
        self.network = network
        self.datapath = datapath
        self.has_ipv6 = Path("/proc/sys/net/ipv6").exists()
        self.has_bfd = False
        self._link_interfaces = [interface_name(arc.tail, arc.tail_port) for arc in network.arcs]
        self.bridges = [switch_node(switch) for switch in range(len(network.switches))]
        linux.disable_ipv6()
        run("ip", "link", "set", "lo", "up")
        self.cables = Cables(network)
        self.mininet = _start_mininet(self.cables.topo(), datapath, own_daemons)
        for host in range(len(network.hosts)):
            self._configure_host(host)
        # Room for the guard or for labels on top of the hosts' full-size packets.
        mtu = f"mtu_request={1500 + MAX_EXTRA_BYTES}"
        openvswitch.set_interfaces(self._link_interfaces, mtu)
        self.cables.start(self.mininet)
        self.wait_for_ports(range(len(network.switches)))

    def _configure_host(self, index: int) -> None:
        host, interface = self.network.hosts[index], f"{host_node(index)}-eth0"
        if self.datapath == "user":  # it does not finish offloaded checksums, which stalls TCP
            self.run_on_host(index, "ethtool", "-K", interface, "tx", "off")
        if self.has_ipv6:  # there is no router, and each solicitation would be copied to all hosts
            setting = f"/proc/sys/net/ipv6/conf/{interface}/router_solicitations"
            self.run_on_host(index, "tee", setting, stdin="0")
        commands = [f"address add {address}/8 dev {interface}" for address in host.ipv4[1:]]
        if host.ipv6 and self.has_ipv6:
            commands += (f"address replace {each}/64 dev {interface} nodad" for each in host.ipv6)
            commands.append(f"route add ::/0 dev {interface}")
        if commands:
            self.run_on_host(index, "ip", "-batch", "-", stdin="\n".join(commands))

    def enable_bfd(self, milliseconds: int) -> None:
        """Run BFD on both ends of every link, and return when all sessions are up."""
        openvswitch.enable_bfd(self._link_interfaces, milliseconds)
        self.has_bfd = True
        self.wait_for_ports(range(len(self.network.switches)))

    def start_controller(
        self, plan: Plan, mode: Mode = "static", delay: float = 0
    ) -> ControllerProcess:
        """Start a controller for the plan, and return it once every switch has its rules."""
        controller = ControllerProcess.for_plan(plan, mode)
        self.connect_to(controller, delay)
        return controller

    def connect_to(self, controller: ControllerProcess, delay: float = 0) -> None:
        """Point the switches at this controller, and wait until it has installed its rules."""
        openvswitch.set_controller(self.bridges, controller.address(delay))
        controller.wait_until_installed()
        openvswitch.wait_for_cached_flows()

    def load_export(self, plan: Plan) -> None:
        """Replace all rules with the plan's exported files, with no controller."""
        folder = SCRATCH / "export"
        export_plan(plan, folder)

        def load(bridge: str, switch: Switch) -> None:
            openvswitch.ofctl("del-flows", bridge)
            openvswitch.ofctl("del-groups", bridge)
            for kind in ("groups", "flows"):
                openvswitch.ofctl(
                    "--bundle", f"add-{kind}", bridge, f"{folder / switch.hex_dpid}.{kind}"
                )

        # In parallel, because the daemon serves all bridges in one round.
        with ThreadPoolExecutor(64) as pool:
            list(pool.map(load, self.bridges, self.network.switches))
        openvswitch.wait_for_cached_flows()

    @property
    def failed(self) -> frozenset[int]:
        """The links that are cut, or drop everything silently."""
        return self.cables.cut | self.cables.silenced

    def set_failed(self, links: Iterable[int], silently: bool = False) -> None:
        """Have exactly these links failed, and return when the switches have noticed, if they can.

        A link that newly fails `silently` drops everything and keeps its carrier.
        """
        failed = frozenset(links)
        silenced = failed - self.cables.cut if silently else failed & self.cables.silenced
        self.wait_for_ports(self.change_links(failed - silenced, silenced))

    def change_links(self, cut: frozenset[int], silenced: frozenset[int]) -> set[int]:
        """Have exactly these links failed, without waiting. Return the switches at the changes."""
        changed = (cut ^ self.cables.cut) | (silenced ^ self.cables.silenced)
        self.cables.change(cut, silenced)
        links = [self.network.links[link] for link in changed]
        return {switch for link in links for switch in (link.switch, link.peer)}

    def bfd_flaps(self) -> list[int]:
        """Return for each link how often BFD has declared it up or down."""
        counts = openvswitch.bfd_flaps() if self.has_bfd else {}
        ends = [counts.get(interface, 0) for interface in self._link_interfaces]
        return [near + far for near, far in zip(ends[::2], ends[1::2])]

    def has_noticed(self, switch: int) -> bool:
        """Say whether the switch's live ports are those that it should take to be working."""
        noticed = self.failed if self.has_bfd else self.cables.cut
        ports = self.network.ports[switch]
        wanted = {port for port, arc in ports.items() if arc.link not in noticed}
        wanted |= {host.port for host in self.network.hosts if host.switch == switch}
        return openvswitch.live_ports(self.bridges[switch]) == wanted

    def wait_for_ports(self, switches: Collection[int]) -> None:
        """Wait until these switches have noticed what has failed, and forward accordingly."""
        if not switches:
            return
        for switch in switches:
            what = f"the ports of {self.network.name_of(switch)}"
            wait_until(partial(self.has_noticed, switch), what)
        if self.has_bfd:
            wait_until(openvswitch.bfd_is_at_full_speed, "BFD to reach its interval")
        openvswitch.wait_for_cached_flows()

    def run_on_host(self, host: int, *command: str, stdin: str = "") -> str:
        """Run a program on a host, and return what it printed."""
        return run("mnexec", "-a", str(self.mininet[host_node(host)].pid), *command, stdin=stdin)

    def socket_on_host(self, host: int, kind: int, family: int = socket.AF_INET) -> socket.socket:
        """Return a new socket in a host's network namespace."""
        with linux.in_network_namespace(f"/proc/{self.mininet[host_node(host)].pid}/ns/net"):
            return socket.socket(family, kind)


def _start_mininet(topo: NetworkTopo, datapath: str, own_daemons: bool) -> Any:
    from mininet.net import Mininet
    from mininet.node import OVSSwitch
    from mininet.node import Switch as BareSwitch

    Mininet.inited = True  # skips fixLimits(), which would change the machine's sysctls
    if not own_daemons:
        openvswitch.start_daemons(datapath)
    shared = partial(OVSSwitch, datapath=datapath, protocols="OpenFlow13", batch=True)
    try:
        mininet = Mininet(topo, BareSwitch if own_daemons else shared, controller=None)
        if not own_daemons:
            mininet.start()
    except Exception as error:  # Mininet raises nothing more specific
        raise SidestepError(f"Mininet could not start the network: {error}") from error
    if own_daemons:
        for number, switch in enumerate(mininet.switches):
            ports = {interface.name: port for interface, port in switch.ports.items() if port}
            namespaces.create(switch.name, number, ports)
            openvswitch.start_own_bridge(switch.name, switch.dpid, ports, datapath)
    return mininet


def _require_own_ports(network: Network) -> None:
    first_at: dict[tuple[int, int], str] = {}
    for host in network.hosts:
        first = first_at.setdefault((host.switch, host.port), host.name)
        if first != host.name:
            raise InputError(f"{first} and {host.name} share a port, which the lab cannot build")
