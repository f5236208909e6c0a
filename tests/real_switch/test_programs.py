"""The programs that hosts really run, on a ring whose first link is cut."""

import json
import socket
from pathlib import Path

import pexpect
import pytest
from ethernet import BROADCAST, Wire
from running import pings, spawn_on, start, stock_mininet, wait_for
from timing import wait_for_frames, wait_for_lldp_rounds

from sidestep.mininet_topos.lab.isolation import SCRATCH, run_isolated
from sidestep.mininet_topos.lab.processes import run, wait_until
from sidestep.mininet_topos.lab.running import run_lab
from sidestep.tables.model.plan import Settings
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology

RING = read_topology("ring:4")
VRRP_MAC = bytes.fromhex("01005e000012")
PLAN = make_plan(RING, Settings())


def on_the_ring(experiment, discovered=False):
    """With the exported files and no controller, unless the network is discovered."""

    def set_up(lab):
        if discovered:
            lab.connect_to(controller := start("--hold-down", 600))
            wait_for(controller, links=4)
        else:
            lab.load_export(PLAN)
        lab.set_failed([0])
        return experiment(lab)

    return run_lab(RING, set_up)


def ip(lab, host, command):
    return lab.run_on_host(host, "ip", *command.split())


def write(name, text):
    (SCRATCH / name).write_text(text)
    return SCRATCH / name


@pytest.mark.parametrize("discovered", [False, True], ids=["exported", "discovered"])
def test_keepalived_has_one_master_and_its_address_moves(discovered):
    def experiment(lab):
        def holders():
            return [host for host in (1, 2) if "10.0.0.100/" in ip(lab, host, "address")]

        daemons = {}
        for host in (1, 2):
            configuration = write(
                f"{host}.conf",
                f"vrrp_instance one {{\n interface h{host + 1}-eth0\n virtual_router_id 7\n"
                f" version 3\n advert_int 0.3\n priority {200 - 50 * host}\n"
                " virtual_ipaddress {\n 10.0.0.100/8\n }\n}\n",
            )
            files = "-f", configuration, "-p", SCRATCH / f"{host}.pid", "-r", SCRATCH / f"{host}.r"
            daemons[host] = spawn_on(lab, host, "keepalived", "-nlP", *files)
        wait_until(lambda: holders() == [1], "the master")
        # A backup that did not hear the master would take over after three of its adverts.
        wait_for_frames(lab, 0, 7, lambda frame: frame[:6] == VRRP_MAC)
        assert holders() == [1] and pings(lab, 0, "10.0.0.100"), daemons[2][1]()
        daemons[1][0].terminate()
        wait_until(lambda: holders() == [2], "the backup")
        return pings(lab, 0, "10.0.0.100"), ip(lab, 0, "neighbour show 10.0.0.100")

    answered, neighbour = on_the_ring(experiment, discovered)
    assert answered and RING.hosts[2].mac in neighbour


def test_ebgp_comes_up_with_a_ttl_of_1_and_where_255_is_demanded():
    def experiment(lab):
        # bgpd would leave its log buffers on the machine.
        run("mount", "-t", "tmpfs", "tmpfs", "/var/tmp")
        for host, peers in {0: (1, 2), 1: (0,), 2: (0,)}.items():
            lines = [f"router bgp 6500{host}", f"bgp router-id 10.0.0.{host + 1}"]
            for peer in peers:
                settings = [f"remote-as 6500{peer}", "timers connect 1"]
                if host == 0:  # two daemons that connect at the same moment would collide
                    settings.append("passive")
                if 2 in (host, peer):
                    settings.append("ttl-security hops 1")
                lines += (f"neighbor 10.0.0.{peer + 1} {each}" for each in settings)
            (folder := Path(f"/run/frr/h{host}")).mkdir(parents=True)
            folder.chmod(0o777)
            (folder / "bgpd.conf").write_text("\n".join(lines) + "\n")
            spawn_on(
                lab, host, "/usr/lib/frr/bgpd", "-ZP0", f"-Nh{host}", "-f", folder / "bgpd.conf"
            )

        def states():
            shown = run("sh", "-c", "vtysh -N h0 -d bgpd -c 'show bgp neighbors json' || true")
            peers = json.loads(shown[shown.find("{") :]) if "{" in shown else {}
            return [each["bgpState"] for each in peers.values()]

        wait_until(lambda: states() == ["Established"] * 2, "both sessions")
        return pings(lab, 0, "10.0.0.2", "-t1")

    assert on_the_ring(experiment)


@pytest.mark.parametrize("discovered", [False, True], ids=["exported", "discovered"])
def test_dhcp_multicast_and_duplicate_address_detection(discovered):
    def experiment(lab):
        ip(lab, 1, "-4 address flush dev h2-eth0")
        pool = "-F", "10.0.0.50,10.0.0.50", "-l", SCRATCH / "leases", "--no-ping"
        _, served = spawn_on(lab, 0, "dnsmasq", "-dC/dev/null", "-p0", "-ih1-eth0", *pool)
        wait_until(lambda: "IP range" in served(), "the server")
        files = "-lf", write("client.leases", ""), "-pf", SCRATCH / "client.pid"
        _, asked = spawn_on(lab, 1, "dhclient", "-d", "-sf", "/bin/true", *files, "h2-eth0")
        wait_until(lambda: "bound to 10.0.0.50" in asked(), "the lease")

        listeners = [lab.socket_on_host(host, socket.SOCK_DGRAM) for host in (2, 3)]
        for sock in listeners:
            group = socket.inet_aton("239.1.2.3") + bytes(4)
            sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, group)
            sock.bind(("", 5004))
            sock.settimeout(5)
        lab.socket_on_host(0, socket.SOCK_DGRAM).sendto(b"picture", ("239.1.2.3", 5004))
        assert [sock.recv(99) for sock in listeners] == [b"picture"] * 2

        ip(lab, 1, "address add fd00::1/64 dev h2-eth0")
        wait_until(lambda: "dadfailed" in ip(lab, 1, "address"), "the duplicate to be found")

    on_the_ring(experiment, discovered)


def test_a_host_that_boots_while_it_is_pinged_keeps_its_address():
    def experiment(lab):
        ip(lab, 1, "-4 address flush dev h2-eth0")
        ip(lab, 2, f"neighbour add 10.0.0.2 lladdr {RING.hosts[1].mac} dev h3-eth0")
        spawn_on(lab, 0, "ping", "-c100", "-i0.2", "10.0.0.2")
        _, pinged = spawn_on(lab, 2, "ping", "-O", "-c600", "-i0.03", "10.0.0.2")
        wait_until(lambda: pinged().count("no answer") > 30, "a stream of pings")
        for folder in ("/var/lib/dhcpcd", "/etc/dhcpcd.conf"):  # in the lab's own namespace
            source = write("empty", "") if Path(folder).is_file() else SCRATCH
            run("mount", "--bind", str(source), folder)
        static = "-S", "ip_address=10.0.0.2/8", "--script", "/bin/true"
        _, log = spawn_on(lab, 1, "dhcpcd", "-4Bd", *static, "h2-eth0")
        wait_until(lambda: "claims" in log() or "announcing" in log(), "its probes")
        return log(), pings(lab, 0, "10.0.0.2")

    log, answers = on_the_ring(experiment, discovered=True)
    assert "ARP probing 10.0.0.2 (3 of 3)" in log and "claims" not in log and answers


def test_hosts_on_internal_ports_and_on_local_and_one_that_moves_with_rarp():
    def experiment(lab):
        lab.connect_to(controller := start())
        for name, switch in (("moved", "s2"), ("kept", "s3")):
            run(
                "ovs-vsctl",
                "add-port",
                switch,
                name,
                "--",
                "set",
                "interface",
                name,
                "type=internal",
            )
        run("ip", "link", "set", "moved", "netns", str(lab.mininet["h2"].pid))
        ip(lab, 0, "address add 192.168.1.1/24 dev h1-eth0")
        ip(lab, 1, "address add 192.168.1.2/24 dev moved")
        ip(lab, 1, "link set moved up")
        lab.run_on_host(1, "tee", "/proc/sys/net/ipv4/conf/all/arp_ignore", stdin="1")
        Path("/proc/sys/net/ipv4/conf/all/arp_ignore").write_text("1")
        for subnet, interface in ((2, "kept"), (3, "s4")):
            ip(lab, 0, f"address add 192.168.{subnet}.1/24 dev h1-eth0")
            run("ip", "address", "add", f"192.168.{subnet}.2/24", "dev", interface)
            run("ip", "link", "set", interface, "up")
        wait_for(controller, links=4)
        wait_for_lldp_rounds(lab, 2)
        wait_for(controller)
        assert all(pings(lab, 0, f"192.168.{subnet}.2") for subnet in (1, 2, 3))
        wait_for_lldp_rounds(lab, 3)  # a host whose port counted as down would be gone by now
        places = {
            x: (host["switch"], host["port"])
            for host in controller.status()["hosts"]
            for x in host["addresses"]
        }

        wire, guest = Wire(lab), "02:00:00:00:07:07"
        for host in (2, 3):
            wire.send(host, BROADCAST, 0x8035, source=guest)
            wait_for(
                controller,
                when=lambda now, x=host: any(
                    (y["mac"], y["switch"]) == (guest, f"s{x + 1}") for y in now["hosts"]
                ),
            )
            frame = wire.send(0, guest)
            assert [each for each, got in wire.received(4) if got == frame] == [host]
        return places, controller.log

    places, log = run_lab(RING, experiment)
    assert [places[f"192.168.{n}.2"] for n in (1, 2, 3)] == [
        ("s2", 4),
        ("s3", 4),
        ("s4", 0xFFFFFFFE),
    ]
    assert "its port is down" not in log


ROUTER = "from mininet.examples.linuxrouter import NetworkTopo\ntopos = {'router': NetworkTopo}\n"


@pytest.mark.parametrize(
    ("options", "commands", "shown"),
    [
        ("--custom router.py --topo router", ["pingall 3"], "(12/12 received)"),
        ("--topo linear,3 --arp", ["pingall 3"], "(6/6 received)"),
        (
            "--topo linear,3 --nat",
            ["sh ip address add 192.0.2.1 dev lo", "h3 ping -c1 -W3 192.0.2.1"],
            " 1 received",
        ),
    ],
    ids=["linuxrouter", "static ARP", "nat"],
)
def test_stock_mininet_with_discovery(options, commands, shown):
    def session():
        stock_mininet()
        Path("/proc/sys/net/ipv4/conf/all/arp_ignore").write_text("1")
        write("router.py", ROUTER)
        (controller := start()).wait_until_listening()
        switches = "--switch ovs,datapath=user --controller remote,ip=127.0.0.1,port=6653"
        with pexpect.spawn(f"/usr/bin/mn {options} {switches}", encoding="utf-8", timeout=60) as mn:
            mn.expect("mininet> ")
            if "router" in options:  # only that host joins the switches, so they are three LANs
                apart = "s2, s3 are cut off from the other switches"
                wait_until(lambda: controller.status()["reason"] == apart, "the three LANs", 0.1)
            else:
                wait_for(controller, links=2, when=lambda now: len(now["switches"]) == 3)
            for line in commands:
                mn.sendline(line)
                mn.expect("mininet> ")
            return mn.before + controller.log

    assert shown in run_isolated(session)
