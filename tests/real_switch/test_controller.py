"""`sidestep run` against real Open vSwitch, on each runtime."""

import re
import socket
import ssl
import time
from random import Random

import psutil
import pytest
from command import descendants, is_running, sidestep
from networks import arp_frame
from own_flows import controllers_own_flows
from running import COMMANDS, all_delivered, raw_socket, rules_of, start, survey, wait_for

from sidestep.mininet_topos.lab import openvswitch
from sidestep.mininet_topos.lab.isolation import SCRATCH
from sidestep.mininet_topos.lab.processes import run, wait_until
from sidestep.mininet_topos.lab.running import run_lab
from sidestep.mininet_topos.traffic.all_pairs import host_pairs
from sidestep.tables.errors import SidestepError
from sidestep.tables.model.plan import Settings
from sidestep.tables.openflow.compiler import compile_plan
from sidestep.tables.openflow.flooding import FLOOD_RATE
from sidestep.tables.openflow.ofctl import flow_text
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology

TOPOLOGY = "clique:5"
PLAN = make_plan(read_topology(TOPOLOGY), Settings())


@pytest.fixture(params=COMMANDS)
def runtime(request):
    return request.param


def test_end_to_end(runtime):
    def experiment(lab):
        controller = start(TOPOLOGY, runtime=runtime)
        lab.connect_to(controller)
        listening = run("ss", "--no-header", "--listening", "--tcp", "--numeric")
        lab.set_failed([4])
        wait_for(controller, links=9)
        lab.set_failed([])
        wait_for(controller, links=10)
        planners = descendants(controller.pid)
        controller.kill()
        wait_until(lambda: planners and not any(map(is_running, planners)), "the planners to end")
        lab.set_failed([0, 1, 2])
        seen = survey(lab, PLAN, host_pairs(PLAN)) + survey(lab, PLAN, host_pairs(PLAN), True)
        installed = rules_of("s1")
        lab.load_export(PLAN)
        own = controllers_own_flows(
            links=[2, 3, 4, 5], others=[1, "LOCAL"], mac=PLAN.network.hosts[0].mac
        )
        own += (flow_text(x) for x in next(compile_plan(PLAN, FLOOD_RATE)).flows if x.meter)
        (SCRATCH / "own.flows").write_text("\n".join(own))
        openvswitch.ofctl("add-flows", "s1", str(SCRATCH / "own.flows"))
        return seen, controller.log, listening, installed, rules_of("s1")

    seen, log, listening, installed, expected = run_lab(PLAN.network, experiment)
    assert len(seen) == 40 and all(each.agrees and each.probe.arrivals for each in seen)
    assert f"with {runtime}," in log and log.count(" confirmed ") == 5 and "Traceback" not in log
    addresses = {line.split()[3] for line in listening.splitlines()}
    assert addresses == {"127.0.0.1:6653", "127.0.0.1:9653"}
    assert installed == expected and len(expected) > 140


def test_a_rejected_rule_is_reported_with_its_switch(runtime):
    def experiment(lab):
        limit = ["create", "Flow_Table", "flow_limit=2", "overflow_policy=refuse"]
        run("ovs-vsctl", "--", "--id=@t", *limit, "--", "set", "Bridge", "s3", "flow_tables=21=@t")
        lab.connect_to(start(TOPOLOGY, runtime=runtime))

    with pytest.raises(SidestepError, match="rules were rejected by s3\n") as failure:
        run_lab(PLAN.network, experiment)
    rejection = r"s3 \(dpid 0+3\) rejected a rule \(.*TABLE_FULL.*\): cookie=\w+,table=21,"
    assert re.search(rejection, str(failure.value))


def test_wiped_and_restarted_switches_are_restored_and_foreign_rules_stay():
    def experiment(lab):
        controller = start(TOPOLOGY)
        lab.connect_to(controller)
        openvswitch.ofctl("add-group", "s1", "group_id=1,type=select,bucket=output:1")
        openvswitch.ofctl(
            "add-flow", "s1", "table=7,priority=9,tcp,tp_dst=7,actions=ct(commit),group:1"
        )
        bridges = [f"s{n}" for n in range(1, 6)]
        wanted = list(map(rules_of, bridges))
        openvswitch.ofctl("del-flows", "s1", "table=14")
        openvswitch.ofctl("del-flows", "s2")
        openvswitch.ofctl("del-groups", "s3")
        wait_until(lambda: list(map(rules_of, bridges)) == wanted, "the rules to return")
        assert wait_for(controller)["switches"][0]["foreign_flows"] == 1

        run("ovs-appctl", "exit")
        wait_until(lambda: not (SCRATCH / "ovs-vswitchd.pid").exists(), "Open vSwitch to stop")
        wait_until(lambda: controller.log.count("disconnected") == 5, "the disconnections")
        openvswitch.start_switch_daemon(lab.datapath)
        wait_until(lambda: len(controller.announcements) > 1, "the switches to be restored")
        wait_for(controller, links=10)
        assert list(map(rules_of, bridges[1:])) == wanted[1:] and all_delivered(lab)

    run_lab(PLAN.network, experiment)


def test_abuse_neither_stops_nor_bloats_the_controller(runtime):
    rng = Random(1)
    hello = bytes.fromhex("0400000800000001")

    def abuse(lab):
        with raw_socket(lab, 0) as sender:
            for n in range(30_000):
                mac, address = f"02:01:00:00:{n >> 8:02x}:{n & 255:02x}", f"10.7.{n >> 8}.{n & 255}"
                frame = arp_frame(mac, address, address)
                kind = rng.choice([b"\x08\x00", b"\x08\x06", b"\x86\xdd", b"\x88\xcc"])
                sender.send(
                    frame if n % 2 else frame[:12] + kind + rng.randbytes(rng.randrange(90))
                )
                if n % 100 == 0:
                    time.sleep(0.005)
        for n in range(200):
            with socket.create_connection(("127.0.0.1", (6653, 9653)[n % 5 == 0])) as client:
                client.sendall(rng.choice([b"", hello, hello + hello[:1]]) + rng.randbytes(n))
        for state in ("down", "up") * 50:
            run("ip", "-batch", "-", stdin=f"link set s2-eth3 {state}\nlink set s3-eth3 {state}\n")
            time.sleep(0.01)

    def experiment(lab):
        controller = start(runtime=runtime)
        lab.connect_to(controller)
        wait_for(controller, links=10)
        assert all_delivered(lab)
        old = ["set", "bridge", "old", "datapath_type=netdev", "protocols=OpenFlow10"]
        run(
            "ovs-vsctl", "add-br", "old", "--", *old, "--", "set-controller", "old", "tcp:127.0.0.1"
        )
        process, sizes = psutil.Process(controller.pid), []
        for _ in range(2):
            abuse(lab)
            status = wait_for(controller)
            sizes.append(
                (process.memory_info().rss >> 20, process.num_threads(), process.num_fds())
            )
        lab.set_failed([9])
        wait_for(controller, links=9)
        assert all_delivered(lab)
        return status, sizes, controller.log

    status, (first, second), log = run_lab(PLAN.network, experiment)
    assert all(after <= before + 10 for before, after in zip(first, second))
    assert 0 < status["totals"]["frames_received"] < 30_000
    assert "floods the controller" in log and "link s2:3 -- s3:3 is flapping" in log
    assert "does not speak OpenFlow 1.3" in log and "disconnected" not in log
    assert "Traceback" not in log and len(log.splitlines()) < 500


def test_tls_admits_only_switches_with_a_signed_certificate(runtime):
    def certify(name, signer=None):
        signed = ["-CA", f"{signer}.pem", "-CAkey", f"{signer}.key"] if signer else []
        key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"]
        files = ["-keyout", f"{name}.key", "-out", f"{name}.pem", "-subj", f"/CN={name}"]
        run("env", "-C", str(SCRATCH), "openssl", "req", "-x509", *key, *files, *signed)
        return str(SCRATCH / f"{name}.key"), str(SCRATCH / f"{name}.pem")

    def greeting(pair):
        context = ssl.create_default_context(cafile=SCRATCH / "ca.pem")
        context.check_hostname = False
        if pair:
            context.load_cert_chain(pair[1], pair[0])
        try:
            with context.wrap_socket(socket.create_connection(("127.0.0.1", 6653), 30)) as client:
                return client.recv(2)
        except OSError:
            return None

    def experiment(lab):
        _, ca = certify("ca")
        (key, certificate), switch = certify("controller", "ca"), certify("switch", "ca")
        tls = "--certificate", certificate, "--private-key", key, "--ca", ca
        controller = start(TOPOLOGY, *tls, runtime=runtime)
        controller.wait_until_listening()
        with socket.create_connection(("127.0.0.1", 6653)):  # says nothing, and holds up nobody
            greetings = list(map(greeting, (switch, None, certify("impostor"))))
            run("ovs-vsctl", "set-ssl", *switch, ca)
            openvswitch.set_controller([f"s{n}" for n in range(1, 6)], "ssl:127.0.0.1:6653")
            controller.wait_until_installed()
        assert all_delivered(lab)
        return greetings, controller.log

    greetings, log = run_lab(PLAN.network, experiment)
    assert greetings == [b"\x04\x00", None, None]
    assert log.count("refused a client") == 2 and "Traceback" not in log


def test_status_tells_of_an_unknown_switch_and_the_endpoint_is_read_only():
    def experiment(lab):
        assert "no controller answers" in sidestep("status", status=2).stderr
        controller = start(TOPOLOGY, "--max-failures", 3)
        lab.connect_to(controller)
        wait_for(controller)
        healthy = sidestep("status").stdout
        new = [
            "set",
            "bridge",
            "new",
            "datapath_type=netdev",
            f"other-config:datapath-id={99:016x}",
        ]
        run(
            "ovs-vsctl", "add-br", "new", "--", *new, "--", "set-controller", "new", "tcp:127.0.0.1"
        )
        wait_until(lambda: controller.status()["problems"], "the unknown switch")
        answers = []
        for request in (b"GET /metrics", b"POST /status", b"GET /etc/passwd"):
            with socket.create_connection(("127.0.0.1", 9653)) as client:
                client.sendall(request + b" HTTP/1.0\r\n\r\n")
                answers.append(client.makefile().read())
        return healthy, sidestep("status", status=1).stdout, answers, rules_of("new")

    healthy, troubled, answers, rules = run_lab(PLAN.network, experiment)
    assert re.search(r"3 further failures +20\n", healthy) and "Protected: " in healthy
    assert "the file has no switch with dpid 0000000000000063" in troubled and not rules
    assert [answer.split()[1] for answer in answers] == ["200", "501", "404"]
    assert 'sidestep_pairs{further_failures="3"} 20.0' in answers[0]
