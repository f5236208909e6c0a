"""The controller's logic against mock switches, with no topology given."""

from dataclasses import replace
from random import Random

import pytest
from ethernet import plain_frame
from mock_switches import MockNetwork
from networks import arp_frame, network_of

from sidestep.controller.apply import updater
from sidestep.controller.observe.hosts.table import MAX_ADDRESSES, MAX_ON_A_PORT
from sidestep.controller.status.document import status_of
from sidestep.controller.wire.frames import address_request, read_host_frame
from sidestep.controller.wire.messages import EXPIRING_COOKIE, SwitchPort
from sidestep.controller.wire.probes import LldpSigner
from sidestep.mininet_topos.traffic.probe_frames import unicast_frame
from sidestep.tables.errors import InputError
from sidestep.tables.model.hosts import Host
from sidestep.tables.openflow.pipeline import TableId

NETWORK = network_of([(0, 1), (0, 1), (1, 2), (2, 3), (3, 0), (1, 3)])


def announce(net, host, port=None):
    net.receive(host.switch, port or host.port, arp_frame(host.mac, host.ip, host.ip))


@pytest.fixture
def net():
    net = MockNetwork(NETWORK).start()
    net.run(2)
    for host in NETWORK.hosts:
        announce(net, host)
    net.run(1)
    return net


def lldp_from(net, switch, port):
    return next(x[2] for x in net.edge_frames if x[:2] == (switch, port) and x[2][0] == 0x0F)


def test_the_network_is_found_with_its_names_and_parallel_links(net):
    found = net.controller.monitor.network
    assert found.switches == NETWORK.switches
    assert set(found.links) == set(NETWORK.links)
    assert not net.lost_pairs() and net.status["state"] == "protected"


@pytest.mark.parametrize("cut", [(), (0,), (2, 3)])
def test_a_restart_restores_silent_hosts_and_dead_links_and_changes_no_rule(net, cut):
    for link in cut:
        net.set_ports(net.ends(link), up=False)
    net.run(3)
    before, network = net.changes, net.controller.monitor.network
    net.start(connect=False)
    for index in (3, 0, 1, 2):
        net.run(2)
        net.connect(net.switches[index])
    net.run(15)
    assert (net.changes, net.controller.monitor.network) == (before, network)
    assert net.status["state"] == ("degraded" if cut == (2, 3) else "protected")  # one is cut off


def test_rules_that_keep_changing_reach_every_switch_in_turn(net, monkeypatch):
    monkeypatch.setattr(updater, "_FLOWS_IN_A_CYCLE", 1)
    for number in range(20):
        net.receive(0, 1, plain_frame(f"02:00:00:00:01:{number:02x}", "ff:ff:ff:ff:ff:ff"))
        net.run(0.02)
    assert all("02:00:00:00:01:00" in str(switch.flows) for switch in net.switches)


def test_a_new_switch_joins_without_loss():
    net = MockNetwork(NETWORK).start(connect=False)
    for switch in net.switches[1:]:
        net.connect(switch)
    net.run(2)
    net.network = replace(NETWORK, hosts=NETWORK.hosts[1:])
    for host in net.network.hosts:
        announce(net, host)
    net.run(1)
    losses = []
    net.after_each_change = lambda: losses.extend(net.lost_pairs())
    net.connect(net.switches[0])
    net.run(3)
    assert not losses and sum(link["in_plan"] for link in net.status["links"]) == 6


def test_a_dead_switch_stays_listed_until_it_is_forgotten(net):
    standby = net.add_controller()
    net.run(4)
    with pytest.raises(InputError, match="2 is connected"):
        net.controller.forget("2")
    net.disconnect(net.switches[2])
    net.set_ports(net.ends(2) | net.ends(3), up=False)
    net.run(40)
    assert (net.status["state"], len(net.status["switches"])) == ("degraded", 4)
    assert "2 is cut off" in net.status["reason"]
    assert net.status["problems"][0].endswith("if it has gone for good: sidestep forget 2")
    for controller, name, error in (
        (standby, "2", "a standby"),
        (net.controller, "9", "no switch"),
    ):
        with pytest.raises(InputError, match=error):
            controller.forget(name)
    assert net.controller.forget("0x3") == "2"
    net.run(6)
    for status in (net.status, status_of(standby)):
        assert [len(status[key]) for key in ("switches", "links", "hosts")] == [3, 4, 3]
        assert status["state"] == "protected"


def test_a_dead_switch_outlasts_a_restart_of_the_controller_and_an_outage_of_all_others(net):
    net.disconnect(net.switches[2])
    net.set_ports(net.ends(2) | net.ends(3), up=False)
    net.start(connect=False)
    for _ in range(2):
        for index in (0, 1, 3):
            net.connect(net.switches[index])
        net.run(15)
        assert (net.status["state"], len(net.status["switches"])) == ("degraded", 4)
        for switch in net.switches:
            net.disconnect(switch)
        assert net.status["state"] == "unconfirmed"
        net.run(15)


def test_switches_whose_bridges_share_a_name_are_named_after_their_machines():
    net = MockNetwork(NETWORK)
    for switch in net.switches[:3]:
        switch.bridge_name = "br0"
    net.start().controller.monitor.settings.machines.update({1: "ada", 2: "bob", 4: "dan"})
    net.run(1)
    names = [switch["name"] for switch in net.status["switches"]]
    assert names == ["ada", "bob", "br0", "3"]


def delivered(net, frame):
    return sorted(each[:2] for each in net.edge_frames if each[2] == frame)


EDGE = [(switch, port) for switch in range(4) for port in (1, 99)]


def test_a_silent_host_gets_broadcasts_and_unknown_unicast_and_its_answer_arrives(net):
    near, silent = NETWORK.hosts[0], "02:00:00:00:00:77"
    assert net.flooded_ports(near) == EDGE[1:]
    first, answer = plain_frame(near.mac, silent), plain_frame(silent, near.mac)
    net.receive(0, 1, first, TableId.DESTINATION)
    net.receive(2, 99, answer)
    net.run(0.5)
    assert (delivered(net, first), delivered(net, answer)) == (EDGE[1:], [(0, 1)])
    assert net.route(near, Host("silent", 2, 99, silent)) and not net.status["problems"]


def test_the_controller_is_no_link_between_separate_networks():
    net = MockNetwork(network_of([(0, 1), (2, 3)])).start()
    net.run(2)
    frame = arp_frame("02:00:00:00:00:01", "10.0.0.1", "10.0.0.2")
    net.receive(0, 1, frame)
    net.run(1)
    assert {switch for switch, _, got in net.edge_frames if got == frame} == {0, 1}


def test_a_host_that_only_listens_to_a_stream_is_asked_and_never_from_no_address(net):
    hosts = NETWORK.hosts[0], Host("sink", 2, 99, "02:00:00:00:00:77", ("10.0.0.77",))
    question = address_request(hosts[1].mac, "10.0.0.77")
    for count, asked in ((5, []), (50, EDGE[1:])):
        for _ in range(count):
            net.receive(0, 1, unicast_frame(*hosts, False, bytes(18)), TableId.DESTINATION)
        net.run(0.1)
        assert delivered(net, question) == asked
    assert question[28:32] not in (bytes(4), question[38:42])


def test_a_frame_waits_until_its_port_is_known_to_be_no_link(net):
    frame = plain_frame("02:00:00:00:00:77", "ff:ff:ff:ff:ff:ff")
    net.set_ports([(2, 99), (3, 99)], up=True)
    net.cables.update({(2, 99): (3, 99), (3, 99): (2, 99)})
    net.receive(3, 99, plain_frame(NETWORK.hosts[0].mac, "ff:ff:ff:ff:ff:ff"))
    net.set_ports([(1, 99)], up=True)
    net.receive(1, 99, frame)
    assert not delivered(net, frame)
    net.run(2)
    assert delivered(net, frame) == [(0, 1), (0, 99), (1, 1), (2, 1), (3, 1)]
    assert len(net.status["links"]) == 7 and not net.lost_pairs()


def test_a_loop_through_an_ordinary_bridge_is_cut_and_named(net):
    net.receive(1, 99, arp_frame("02:00:00:00:00:77", "10.0.0.77", "10.0.0.1"))
    net.segments = [[(1, 99), (2, 99)]]
    net.run(2)
    assert net.flooded_ports(NETWORK.hosts[0]) == [x for x in EDGE[1:] if x != (2, 99)]
    net.receive(2, 99, plain_frame(NETWORK.hosts[0].mac, "ff:ff:ff:ff:ff:ff"))
    net.run(1)
    assert not net.lost_pairs() and "1:99 and 2:99 are joined" in net.status["problems"][0]
    net.segments = []
    net.run(8)
    assert net.flooded_ports(NETWORK.hosts[0]) == EDGE[1:] and not net.status["problems"]


@pytest.mark.parametrize("learns", [False, True])
def test_a_file_decides_and_others_are_learnt_on_request_and_restored(learns):
    net = MockNetwork(NETWORK).start(NETWORK, source="file", learn_hosts=learns)
    net.run(2)
    listed, other = NETWORK.hosts[0], Host("other", 2, 99, "02:00:00:00:00:77")
    net.receive(2, 99, arp_frame(other.mac, listed.ip, listed.ip))
    announce(net, replace(listed, switch=3), 99)
    net.run(1)
    assert bool(net.route(listed, other)) == learns and not net.lost_pairs()
    assert [x["addresses"] for x in net.status["hosts"][4:]] == [[]] * learns
    assert any("but the file has h1 at 0:1" in each for each in net.status["problems"])
    before = net.changes
    net.start(NETWORK, source="file", learn_hosts=learns).run(3)
    assert net.changes == before


def test_a_host_that_moves_is_followed_and_one_that_leaves_is_forgotten(net):
    moved = replace(NETWORK.hosts[0], switch=2, port=99)
    net.network = replace(NETWORK, hosts=(moved, *NETWORK.hosts[1:]))
    net.receive(2, 99, plain_frame(moved.mac, "ff:ff:ff:ff:ff:ff", 0x8035, tags=[5]))  # RARP
    net.run(0.5)
    assert not net.lost_pairs()
    net.set_ports([(2, 99)], up=False)
    net.run(2)
    assert len(net.status["hosts"]) == 3


def test_lldp_relayed_by_known_hosts_makes_no_link(net):
    net.receive(0, 1, lldp_from(net, 2, 99))
    net.receive(2, 99, lldp_from(net, 0, 1))
    net.run(3)
    assert len(net.status["links"]) == 6
    assert "0:1 and 2:99 are joined by a shared segment" in net.status["problems"][0]


def test_only_our_own_lldp_makes_a_link(net):
    forger = LldpSigner()
    for near, far in ((0, 2), (2, 0)):
        net.receive(near, 99, forger.frame(SwitchPort(far + 1, 99)))
    net.run(1)
    assert len(net.status["links"]) == 6
    for near, far in ((0, 2), (2, 0)):
        net.receive(near, 99, lldp_from(net, far, 99))
    net.run(1)
    assert len(net.status["links"]) == 7


def test_a_switchs_own_frames_do_not_hide_a_link():
    net = MockNetwork(NETWORK).start(connect=False)
    net.connect(net.switches[2])
    net.run(1)
    far, port = net.cables[2, 2]
    net.receive(2, 2, arp_frame(net.switches[far].port(port).mac, "169.254.0.1", "169.254.0.1"))
    net.run(1)
    assert len(net.status["hosts"]) == 1
    net.connect(net.switches[far])
    net.run(3)
    assert (len(net.status["hosts"]), len(net.status["links"])) == (0, 1)


def test_a_flood_is_muted_and_what_it_teaches_is_bounded(net):
    for second in range(3):
        for n in range(500):
            address = f"10.{second + 1}.{n >> 8}.{n & 255}"
            net.receive(
                0, 1, arp_frame(f"02:01:00:0{second}:0{n >> 8}:{n & 255:02x}", address, address)
            )
            net.receive(1, 1, arp_frame(NETWORK.hosts[1].mac, f"1{address}", address))
        net.run(1)
    hosts = net.status["hosts"]
    assert len(hosts) == MAX_ON_A_PORT + 3 and net.route(NETWORK.hosts[0], NETWORK.hosts[2])
    assert max(len(host["addresses"]) for host in hosts) == MAX_ADDRESSES
    assert net.status["totals"]["frames_ignored"] >= 2400
    assert any(cookie == EXPIRING_COOKIE for cookie, _ in net.switches[0].flows.values())


def test_damaged_frames_never_make_an_invalid_network(net):
    rng, sender = Random(1), bytes.fromhex("02000000aa01")
    samples = [arp_frame("02:00:00:00:aa:01", "10.1.1.1", "10.1.1.2"), lldp_from(net, 0, 1)]
    solicitation = address_request("02:00:00:00:aa:02", "fd00::5")
    samples.append(solicitation[:6] + sender + solicitation[12:30] + b"\x01" + solicitation[31:])
    samples.append(sender + sender + b"\x08\x00\x45" + rng.randbytes(30))
    understood = 0
    for step in range(3000):
        frame = bytearray(rng.choice(samples))
        for _ in range(rng.randint(0, 4)):
            frame[rng.randrange(len(frame))] = rng.choice([0, 255, rng.randrange(256)])
        frame = bytes(frame[: rng.choice([len(frame), rng.randrange(len(frame))])])
        understood += getattr(read_host_frame(frame), "address", None) is not None
        net.receive(rng.randrange(4), 99, frame)
        if step % 300 == 0:
            net.run(1)
    net.run(1)
    assert 500 < understood < 2000 and net.status["state"] == "protected"


def test_a_link_through_a_bridge_is_found_and_gives_way_to_a_host_if_it_is_spare(net):
    net.receive(0, 99, plain_frame("02:00:00:00:00:66", "33:33:00:00:00:02"))  # the bridge's own
    net.segments = [[(0, 99), (2, 99)]]
    net.run(3)
    assert (len(net.status["links"]), len(net.status["hosts"])) == (7, 4)
    host = Host("between", 0, 99, "02:00:00:00:00:77", ("10.0.0.77",))
    net.receive(2, 99, arp_frame(host.mac, host.ip, "10.0.0.1"), TableId.DESTINATION)
    net.run(3)
    assert len(net.status["links"]) == 6 and net.route(NETWORK.hosts[2], host)
    assert "only 0:99 serves hosts there" in net.status["problems"][0]


@pytest.mark.parametrize("has_file", [False, True])
def test_a_host_on_a_link_that_is_needed_is_named(has_file):
    network = network_of([(0, 1)])
    net = MockNetwork(network).start(network if has_file else None)
    net.run(2)
    net.receive(0, 2, arp_frame("02:00:00:00:00:77", "10.0.0.77", "10.0.0.1"), TableId.DESTINATION)
    net.run(1)
    assert "the host 02:00:00:00:00:77 is on the link at 0:2" in net.status["problems"][0]
    assert net.status["links"][0]["in_plan"]


def test_a_segment_of_three_switches_is_left_out_settles_and_is_named(net):
    net.segments = [[(0, 99), (2, 99)]]
    net.run(3)
    net.segments[0].append((3, 99))
    net.run(3)
    before = net.changes
    net.run(15)
    assert net.changes == before and len(net.status["links"]) == 6 and not net.lost_pairs()
    assert net.status["problems"][0].startswith("0:99, 2:99 and 3:99 are joined by a shared")
    assert net.flooded_ports(NETWORK.hosts[0]) == [x for x in EDGE[1:] if x[0] < 2 or x[1] == 1]


@pytest.mark.parametrize("links", [[(0, 1), (1, 2)], [(0, 2), (2, 4), (4, 1), (1, 3), (3, 0)]])
def test_another_network_with_the_same_dpids_is_served_within_three_seconds(net, links):
    for switch in net.switches:
        net.disconnect(switch)
    network = network_of(links)
    hosts = [replace(x, mac=f"02:77:00:00:00:0{x.switch}") for x in network.hosts]
    again = MockNetwork(replace(network, hosts=tuple(hosts)))
    again.controller, again.controllers = net.controller, net.controllers
    again.time, again.jobs = net.time, net.jobs
    for switch in again.switches:
        switch.mac_byte = 1
        again.connect(switch)
    again.run(1)
    for host in hosts:
        announce(again, host)
    again.run(2)
    assert not again.lost_pairs() and again.status["state"] == "protected"
    sizes = [len(again.status[key]) for key in ("switches", "links", "hosts", "problems")]
    assert sizes == [len(hosts), len(links), len(hosts), 0]


def test_shortest_paths_carry_the_traffic_while_the_plan_takes_its_time():
    net = MockNetwork(NETWORK)
    net.is_slow = lambda job: job.args[0].settings.scheme == "auto"
    net.start().run(1.5)
    for host in NETWORK.hosts:
        announce(net, host)
    net.run(0.5)
    assert not net.lost_pairs() and net.flooded_ports(NETWORK.hosts[0]) == EDGE[1:]
    assert net.status["state"] == "changing" and not net.announced


def test_a_bonded_server_that_only_answers_is_followed_there_and_back(net):
    server, client = NETWORK.hosts[0], NETWORK.hosts[1]

    def is_followed_to(switch, port):
        def is_asked():
            frames = (x[2] for x in net.edge_frames if x[:2] == (switch, port))
            return any(x[:6].hex(":") == server.mac and x[28:32] == b"\x0a\0\0\x03" for x in frames)

        net.edge_frames.clear()
        assert net.run(0.4, is_asked)
        announce(net, replace(server, switch=switch), port)
        net.run(0.5)
        return net.route(client, replace(server, switch=switch, port=port))

    net.set_ports([(0, 1)], up=False)
    assert is_followed_to(2, 99)
    net.set_ports([(0, 1)], up=True)
    net.run(20)  # its updelay
    assert is_followed_to(0, 1)
    assert is_followed_to(2, 99)  # at an operator's command, with no change of carrier
