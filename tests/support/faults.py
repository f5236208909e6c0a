"""What goes wrong with real switches, and what only looks as if it did. Each lasts for a `with`."""

import os
import signal
import socket
import threading
import time
from contextlib import contextmanager

from sidestep.controller.wire.frames import CONTROLLER_MAC
from sidestep.mininet_topos.lab import openvswitch
from sidestep.mininet_topos.lab.processes import run


def interfaces_of(lab, link):
    arcs = lab.network.arcs[2 * link : 2 * link + 2]
    return [f"s{arc.tail + 1}-eth{arc.tail_port}" for arc in arcs]


@contextmanager
def failed_links(lab, links, silently=False):
    lab.set_failed(links, silently)
    yield
    lab.set_failed([])


@contextmanager
def queues(interfaces, *commands):
    """Run tc's commands, with {} for each interface."""
    lines = (command.format(each) + "\n" for each in interfaces for command in commands)
    run("tc", "-batch", "-", stdin="".join(lines))
    yield
    for each in interfaces:
        run("tc", "qdisc", "del", "dev", each, "root")


def only_lldp_passes(interfaces):
    is_lldp = f"match ether src {CONTROLLER_MAC}"
    return queues(
        interfaces,
        "qdisc add dev {} root handle 1: htb default 2",
        "class add dev {} parent 1: classid 1:1 htb rate 1gbit quantum 1600",
        "class add dev {} parent 1: classid 1:2 htb rate 1gbit quantum 1600",
        "qdisc add dev {} parent 1:2 pfifo limit 0",
        f"filter add dev {{}} parent 1: protocol all u32 {is_lldp} flowid 1:1",
    )


@contextmanager
def congestion(lab, link, queue="pfifo limit 20", overload=5):
    """Shape a link to 1 Mbit/s, and have the hosts at its ends send each other much more."""
    ends = lab.network.links[link].switch, lab.network.links[link].peer
    hosts, is_over = lab.network.hosts, threading.Event()
    senders = []
    for near, far in (ends, ends[::-1]):
        sock = lab.socket_on_host(near, socket.SOCK_RAW, socket.AF_PACKET)
        sock.bind((f"h{near + 1}-eth0", 0))
        head = bytes.fromhex((hosts[far].mac + hosts[near].mac).replace(":", "")) + b"\x88\xb5"
        senders.append((sock, head.ljust(1250, b"\0")))

    def send():
        for _ in range(100 * 900):  # for a quarter of an hour at most
            for sock, frame in senders * overload:
                sock.send(frame)
            if is_over.wait(0.01):
                return

    with queues(
        interfaces_of(lab, link),
        "qdisc add dev {} root handle 1: htb default 1",
        "class add dev {} parent 1: classid 1:1 htb rate 1mbit",
        f"qdisc add dev {{}} parent 1:1 {queue}",
    ):
        thread = threading.Thread(target=send, daemon=True)
        thread.start()
        yield
        is_over.set()
        thread.join()


@contextmanager
def foreign_flow(bridge, flow):
    openvswitch.ofctl("add-flow", bridge, flow)
    yield
    openvswitch.ofctl("del-flows", bridge, "cookie=0/-1")


@contextmanager
def bridge_setting(bridge, column, value):
    before = run("ovs-vsctl", "get", "bridge", bridge, column).strip()
    run("ovs-vsctl", "set", "bridge", bridge, f"{column}={value}")
    yield
    run("ovs-vsctl", "set", "bridge", bridge, f"{column}={before}")


@contextmanager
def dead_switch(bridge, controller):
    """It loses its connection and all its rules, and its ports keep their carrier."""
    run("ovs-vsctl", "del-controller", bridge)
    openvswitch.ofctl("del-flows", bridge)
    yield
    openvswitch.set_controller([bridge], controller.address())


@contextmanager
def cloned_switch(dpid, controller):
    settings = "datapath_type=netdev", "fail_mode=secure", f"other-config:datapath-id={dpid:016x}"
    run("ovs-vsctl", "add-br", "clone", "--", "set", "bridge", "clone", *settings)
    openvswitch.set_controller(["clone"], controller.address())
    yield
    run("ovs-vsctl", "del-br", "clone")


@contextmanager
def reconnect(bridge):
    openvswitch.appctl("bridge/reconnect", bridge)
    yield


@contextmanager
def stall(controller, seconds):
    os.kill(controller.pid, signal.SIGSTOP)
    time.sleep(seconds)
    os.kill(controller.pid, signal.SIGCONT)
    yield
