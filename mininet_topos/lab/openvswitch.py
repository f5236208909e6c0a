"""Starts and configures the lab's private Open vSwitch, and asks it about its ports."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor

from . import namespaces
from .isolation import SCRATCH
from .namespaces import SHARED
from .processes import run


def start_daemons(datapath: str, namespace: str = SHARED) -> None:
    """Start ovsdb-server and ovs-vswitchd, with their files in the lab's scratch folder."""
    for variable in ("OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR", "OVS_SYSCONFDIR"):
        os.environ[variable] = str(SCRATCH)
    database = str(SCRATCH / f"{namespace}conf.db")
    run("ovsdb-tool", "create", database)
    options = _daemon_options("ovsdb-server", namespace)
    run("ovsdb-server", database, f"--remote=p{_database(namespace)}", *options)
    # Only shortens the idle pause between rounds, which `wait_for_cached_flows` has to sit out.
    settings = ["max-revalidator=100"]
    if datapath == "user":  # one thread forwards, and more revalidators only wait for each other
        settings.append("n-revalidator-threads=1")
        if namespace != SHARED:  # a cached flow leads into a dead port until it is revalidated
            settings.append("flow-limit=0")
    settings = [f"other_config:{each}" for each in settings]
    vsctl(namespace, "--no-wait", "init", "--", "set", "Open_vSwitch", ".", *settings)
    start_switch_daemon(datapath, namespace)


def start_switch_daemon(datapath: str, namespace: str = SHARED) -> None:
    """Start ovs-vswitchd on a database that is already running."""
    # A real switch has its own processor, and does not import the machine's routes at each cut.
    command = ["nice", "-n", "-10", "ovs-vswitchd", _database(namespace), "--disable-system-route"]
    if namespace != SHARED:
        command = ["ip", "netns", "exec", namespace, *command]
    if datapath == "user":
        command.append("--disable-system")
    run(*command, *_daemon_options("ovs-vswitchd", namespace))


def _database(namespace: str) -> str:
    return f"unix:{SCRATCH}/{namespace}db.sock"


def _daemon_options(program: str, namespace: str) -> tuple[str, ...]:
    own = SCRATCH / f"{namespace}{program}"
    return f"--pidfile={own}.pid", f"--log-file={own}.log", "--detach", "-vsyslog:off"


def vsctl(namespace: str, *arguments: str) -> str:
    """Run ovs-vsctl on the database of one namespace."""
    return run("ovs-vsctl", f"--db={_database(namespace)}", *arguments)


def appctl(*arguments: str) -> str:
    """Run ovs-appctl on every daemon, and join their answers."""

    def ask(namespace: str) -> str:
        pid = (SCRATCH / f"{namespace}ovs-vswitchd.pid").read_text().strip()
        return run("ovs-appctl", "-t", f"{SCRATCH}/ovs-vswitchd.{pid}.ctl", *arguments)

    with ThreadPoolExecutor(16) as pool:
        return "".join(pool.map(ask, namespaces.every_namespace()))


def configure(commands: Mapping[str, Iterable[str]]) -> None:
    """Run an ovs-vsctl command for each bridge or interface, in one transaction a daemon."""
    for namespace, names in namespaces.grouped(commands).items():
        vsctl(namespace, *(word for name in names for word in ("--", *commands[name])))


def start_own_bridge(bridge: str, dpid: str, ports: Mapping[str, int], datapath: str) -> None:
    """Start a bridge's own daemons in its namespace, and set it up as Mininet would."""
    start_daemons(datapath, bridge)
    settings = ["fail_mode=secure", "protocols=OpenFlow13", f"other_config:datapath-id={dpid}"]
    settings.append("other_config:disable-in-band=true")
    if datapath == "user":
        settings.append("datapath_type=netdev")
    words = ["add-br", bridge, "--", "set", "bridge", bridge, *settings]
    for name, port in ports.items():
        words += "--", "add-port", bridge, name
        words += "--", "set", "interface", name, f"ofport_request={port}"
    configure({bridge: words})


def ofctl(*arguments: str) -> str:
    """Run ovs-ofctl with OpenFlow 1.3."""
    return run("ovs-ofctl", "-O", "OpenFlow13", *arguments)


def set_controller(bridges: list[str], *targets: str) -> None:
    """Point all bridges at these controllers. This empties their tables."""

    def connect(bridge: str) -> Iterator[str]:
        ids = [f"@{bridge}_{number}" for number in range(len(targets))]
        for name, target in zip(ids, targets):
            yield from (f"--id={name}", "create", "controller", f'target="{target}"')
            # By default a switch waits up to 8 s before it tries a restarted controller.
            yield from ("max_backoff=1000", "--")
        yield from ("set", "bridge", bridge, f"controller={','.join(ids)}")

    # Without this, a bridge that has lost a controller would first wait out its back-off.
    configure({bridge: ("del-controller", bridge) for bridge in bridges})
    configure({bridge: connect(bridge) for bridge in bridges})


def set_interfaces(interfaces: list[str], *settings: str) -> None:
    """Apply the same OVSDB settings to each of these interfaces."""
    configure({name: ("set", "interface", name, *settings) for name in interfaces})


def enable_bfd(interfaces: list[str], milliseconds: int) -> None:
    intervals = f"bfd:min_tx={milliseconds}", f"bfd:min_rx={milliseconds}"
    set_interfaces(interfaces, "bfd:enable=true", *intervals)


def bfd_flaps() -> dict[str, int]:
    """Return for each interface how often BFD has declared it up or down."""
    words = "--format=csv", "--columns=name,bfd_status", "list", "interface"
    listing = "".join(vsctl(namespace, *words) for namespace in namespaces.every_namespace())
    found = re.findall(r'^"*([\w-]+).*flap_count="*(\d+)', listing, re.M)
    return {interface: int(count) for interface, count in found}


def bfd_is_at_full_speed() -> bool:
    """Say whether every BFD session that is up has reached the interval that was asked for.

    A port is live before its peer leaves the start-up rate, at which it takes 3 s to notice a
    failure.
    """
    sessions = re.findall(
        r"RX Interval: Approx (\d+).*?Local Session State: (\w+).*?Minimum RX Interval: (\d+)",
        appctl("bfd/show"),
        re.S,
    )
    return all(agreed == wanted for agreed, state, wanted in sessions if state == "up")


def version() -> str:
    return run("ovs-vswitchd", "--version").partition("\n")[0].split()[-1]


def live_ports(bridge: str) -> set[int]:
    """Return the ports that a fast-failover group would use now."""
    ports = re.findall(r"^ (\d+)\(.*\n.*\n\s+state:(.*)", ofctl("dump-ports-desc", bridge), re.M)
    return {int(port) for port, state in ports if "LIVE" in state}


def wait_for_cached_flows() -> None:
    """Return when the datapath's cache agrees with the tables and the ports' state."""
    for _ in range(2):  # the first round may have begun before the change
        appctl("revalidator/wait")
