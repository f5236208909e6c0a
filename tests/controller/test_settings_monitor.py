"""Which bridge is which switch, and what is said of it, with databases that are made up."""

import json
import shlex
import socket
import subprocess
from contextlib import closing
from threading import Thread

import pytest
from mock_switches import MockNetwork
from msgspec.structs import replace

from sidestep.controller.ovsdb.client import BadDatabase, follow_database
from sidestep.controller.ovsdb.records import (
    BridgeRow,
    InterfaceRow,
    Origin,
    PortRow,
    RootRow,
    TargetRow,
)
from sidestep.controller.wire.addresses import Listening
from sidestep.tables.readers import read_topology

LOCAL, REMOTE = Origin(0), Origin(1, "192.0.2.7", "127.0.0.1")
PLAIN = Listening("127.0.0.1", (6653,), False)


class Bench:
    def __init__(self, listening=PLAIN, is_discovering=False):
        network = read_topology("clique:3")
        self.net = MockNetwork(network).start(network)
        self.settings = self.net.controller.monitor.settings
        self.settings.set_up(listening, is_discovering)

    def bridge(self, index=0, mac_byte=None, **columns):
        """Return the row of a mock switch, or of another machine's with other MACs."""
        ports = []
        for each in self.net.switches[index].ports()[:-1]:
            mac = each.mac if mac_byte is None else mac_byte + each.mac[2:]
            interface = InterfaceRow("i", each.name, ofport=each.number, mac_in_use=mac)
            ports.append(PortRow("p", each.name, (interface,)))
        dpid = f"{self.net.switches[index].dpid:016x}"
        row = BridgeRow("b", "br0", dpid, "secure", controller=calling("tcp:127.0.0.1:6653"))
        return replace(row, ports=tuple(ports), **columns)

    def show(self, origin, *bridges, hostname="here", **columns):
        root = RootRow("r", bridges, external_ids={"hostname": hostname}, **columns)
        self.settings.on_database(origin, root)

    def said(self, seconds=1):
        for _ in range(seconds):
            self.settings.follow_switches()
            found = [*self.settings.defects(self.net.controller.monitor.network)]
            found += self.settings.problems()
            self.net.run(1)
        return found


def calling(*targets, connected=()):
    return tuple(TargetRow(each, each, each in connected) for each in targets)


def stranger(*targets, connected=(), **columns):
    return BridgeRow(
        "s", "sx", "f" * 16, controller=calling(*targets, connected=connected), **columns
    )


def test_a_bridge_that_only_shares_the_dpid_lends_the_switch_nothing():
    bench = Bench()
    bench.show(LOCAL, bench.bridge(mac_byte="0a", fail_mode=None))
    assert bench.said() == [] and not bench.settings.is_checked(1)
    bench.show(REMOTE, bench.bridge(rstp_enable=True), hostname="far.example.org")
    [text] = bench.said()
    assert "RSTP" in text and "on far (192.0.2.7), run" in text
    assert bench.settings.is_checked(1) and bench.settings.machines == {1: "far"}


def test_two_bridges_that_cannot_be_told_apart_leave_the_switch_unchecked():
    bench = Bench()
    bench.show(REMOTE, bench.bridge(fail_mode=None))
    bench.show(Origin(2, "192.0.2.8"), bench.bridge(), bench.bridge(1))
    assert bench.said() == [] and not bench.settings.is_checked(1)


def test_a_database_that_is_read_twice_counts_once_and_its_name_outlasts_it():
    bench = Bench()
    for origin in (LOCAL, REMOTE):
        bench.show(origin, bench.bridge(fail_mode="standalone"))
    assert len(bench.said()) == 1
    for origin in (LOCAL, REMOTE):
        bench.settings.on_database(origin, None)
    assert bench.said() == [] and not bench.settings.is_checked(1)
    assert bench.settings.machines == {1: "here"}


@pytest.mark.parametrize("name", ["a b; touch $(x)", "line\nbreak\x1b[2J"])
def test_names_stay_text_in_a_terminal_and_in_a_shell(name):
    bench = Bench()
    bench.show(LOCAL, bench.bridge(fail_mode=None, name=name), hostname="\x1b[2J")
    [text] = bench.said()
    echo = text.partition("run: ")[2].replace("ovs-vsctl", "printf '%s\\0'")
    assert text.isprintable()
    assert subprocess.check_output(["bash", "-c", echo], text=True).split("\0")[2] == name


@pytest.mark.parametrize(("offset", "is_named"), [(0, True), (100, False)])
def test_in_band_control_is_named_if_the_manager_is_one_of_the_hosts(offset, is_named):
    bench = Bench()
    start, _, end = bench.net.network.hosts[1].addresses[0].rpartition(".")
    bench.show(LOCAL, bench.bridge(), manager_options=calling(f"tcp:{start}.{int(end) + offset}"))
    assert ["disable-in-band=true" in each for each in bench.said()] == [True] * is_named


@pytest.mark.parametrize(
    ("listening", "targets", "right"),
    [
        (PLAIN, ["tcp:localhost:6633"], ["tcp:127.0.0.1:6653"]),
        (PLAIN, ["tcp:127.0.0.2"], ["tcp:127.0.0.1:6653"]),
        (PLAIN, ["tcp:127.0.0.1:1", "tcp:192.0.2.9"], ["tcp:127.0.0.1:6653", "tcp:192.0.2.9"]),
        (Listening("0.0.0.0", (6653,), True), ["tcp:127.0.0.1:6653"], ["ssl:127.0.0.1:6653"]),
        (Listening("0.0.0.0", (6653, 6633), False), ["tcp:127.0.0.1:6633"], None),
        (PLAIN, ["tcp:127.0.0.1:6633", "tcp:127.0.0.1"], None),
        (PLAIN, ["tcp:192.0.2.9:6633", "unix:/x", "tcp:name:1", "tcp:[:1]", "tcp:[::1%é]"], None),
    ],
)
def test_a_wrong_target_is_named_once_it_has_had_time_to_connect(listening, targets, right):
    bench = Bench(listening, is_discovering=True)
    bench.show(LOCAL, stranger(*targets))
    assert bench.said(9) == []
    commands = [shlex.split(each.partition("run: ")[2]) for each in bench.said(6)]
    assert commands == ([["ovs-vsctl", "set-controller", "sx", *right]] if right else [])


def test_a_bridge_stays_anothers_while_that_controller_restarts():
    bench, target = Bench(is_discovering=True), "tcp:127.0.0.1:6633"
    for connected in ([target], []):
        bench.show(LOCAL, stranger(target, connected=connected, protocols=("OpenFlow10",)))
        assert bench.said(15) == []


def test_with_a_file_only_its_missing_switches_are_taken_to_be_astray():
    bench, astray = Bench(), calling("tcp:127.0.0.1:6633")
    bench.net.disconnect(bench.net.switches[1])
    twin = bench.bridge(0, "0a", controller=astray, name="twin")
    bench.show(LOCAL, stranger(astray[0].target), twin, bench.bridge(1, controller=astray))
    assert [each.split()[2] for each in bench.said(15)] == ["br0"]


def test_a_machine_that_waits_for_its_flows_to_be_restored_is_named():
    bench = Bench()
    bench.show(LOCAL, stranger("tcp:127.0.0.1"), other_config={"flow-restore-wait": "true"})
    [text] = bench.said(15)
    assert text.endswith("ovs-vsctl remove Open_vSwitch . other_config flow-restore-wait")


@pytest.mark.parametrize(
    "reply",
    [
        lambda _: b"\x04\x00\x00\x08\x00\x00\x00\x01",
        lambda _: b"\xff\xfe",
        lambda _: b"[" * 5000,
        lambda number: json.dumps({"id": number, "error": "unknown database"}).encode(),
        lambda number: json.dumps({"id": number, "result": {"tables": []}}).encode(),
        lambda number: json.dumps({"id": number, "result": 7}).encode(),
    ],
)
def test_what_is_no_database_is_refused(reply):
    ours, theirs = socket.socketpair()
    with closing(ours), closing(theirs):
        Thread(target=lambda: theirs.sendall(reply(json.loads(theirs.recv(999))["id"]))).start()
        with pytest.raises(BadDatabase):
            next(follow_database(ours, ours))
