"""The switches' settings, as real OVSDB servers tell them."""

import os
import signal

import pytest
from running import COMMANDS, all_delivered, start, wait_for

from sidestep.mininet_topos.lab import openvswitch
from sidestep.mininet_topos.lab.isolation import SCRATCH, run_isolated
from sidestep.mininet_topos.lab.processes import run, wait_until
from sidestep.mininet_topos.lab.running import run_lab
from sidestep.tables.readers import read_topology

MIRROR = "--id=@m create mirror name=m select_all=true {} -- set bridge s1 mirrors=@m"

# Port 1 of s1 has a host, and port 2 a link.
HARMFUL = {
    "fail mode standalone": "del-fail-mode s1",
    "runs STP": "set bridge s1 stp_enable=true",
    "runs RSTP": "set bridge s1 rstp_enable=true",
    "is protected": "set port s1-eth2 protected=true",
    "is the output of a mirror": "--id=@p get port s1-eth1 -- " + MIRROR.format("output-port=@p"),
    "copies in VLAN 7": MIRROR.format("output-vlan=7").replace("select_all=true", "select_vlan=9"),
    "own LLDP": "set interface s1-eth2 lldp:enable=true",
    "runs BFD and the link's other end": "set interface s1-eth2 bfd:enable=true",
    "runs CFM and the link's other end": "set interface s1-eth2 cfm_mpid=1 "
    "other_config:cfm_interval=100",
    "runs LACP and the link's other end": "set port s1-eth2 lacp=active",
    "flow_limit of 1": "--id=@t create flow_table flow_limit=1 -- set bridge s1 flow_tables:14=@t",
    "tag=10, which is ignored": "set port s1-eth1 tag=10",
    "trunks, which is ignored": "set port s1-eth1 trunks=10,20",
}
HARMLESS = (
    "set bridge s1 other_config:forward-bpdu=true mcast_snooping_enable=true",
    "remove bridge s1 other_config disable-in-band",
    "set Open_vSwitch . other_config:vlan-limit=2",
    "set port s1-eth1 protected=true -- set port s1-eth2 trunks=10",
    "set interface s1-eth1 lldp:enable=true",
    "--id=@t create flow_table flow_limit=10000 -- set bridge s1 flow_tables:14=@t",
)


def vsctl(line, machine=""):
    return openvswitch.vsctl(machine, *line.split())


def remedies(controller):
    return [each for each in controller.status()["problems"] if "run: ovs-vsctl" in each]


def wait_for_problem(controller, words):
    """Return the problem that has these words."""
    found = []

    def is_listed():
        found[:] = [each for each in remedies(controller) if words in each]
        return found

    wait_until(is_listed, f"a problem with {words!r}", 0.05)
    return found[0]


def mend(problem, machine=""):
    """Run the problem's command in a shell, on its machine."""
    command = problem.partition("run: ovs-vsctl ")[2]
    run("bash", "-c", f"ovs-vsctl --db=unix:{SCRATCH}/{machine}db.sock {command}")


def wait_for_checked(controller, count):
    def is_so():
        return sum(each["settings_checked"] for each in controller.status()["switches"]) == count

    wait_until(is_so, f"{count} switches to be checked", 0.05)


def test_each_harmful_setting_is_named_with_a_command_that_mends_it():
    def experiment(lab):
        controller = start("clique:3", "--static")
        lab.connect_to(controller)
        wait_for(controller)
        wait_for_checked(controller, 3)
        assert not remedies(controller)
        states = {}
        for words, setting in HARMFUL.items():
            vsctl(setting)
            problem = wait_for_problem(controller, words)
            states[words] = controller.status()["state"]
            mend(problem)
            wait_until(lambda: not remedies(controller), f"{problem} to pass", 0.05)
        for setting in (*HARMLESS, "del-fail-mode s2"):
            vsctl(setting)
        last = wait_for_problem(controller, "fail mode")  # so the others have been read
        assert remedies(controller) == [last]
        mend(last)
        wait_for(controller)
        assert all_delivered(lab)
        return states

    states = run_lab(read_topology("clique:3"), experiment)
    assert all(state != "protected" for words, state in states.items() if "ignored" not in words)


def test_bridges_that_cannot_connect_are_named_and_those_of_others_are_not():
    bridges = {
        "old": "tcp:127.0.0.1:6633",
        "it's$(odd)": "tcp:127.0.0.1:6653 -- set bridge it's$(odd) protocols=OpenFlow10",
        "wary": "ssl:127.0.0.1:6653",
        "theirs": "tcp:127.0.0.1:6654",
        "passive": "ptcp:6699:127.0.0.1",
    }

    def session():
        run("ip", "link", "set", "lo", "up")
        os.environ["OVS_RUNDIR"] = str(SCRATCH)
        other = start("--ovsdb", "off", second=True)
        controller = start()
        controller.wait_until_listening()  # before there is any database
        other.wait_until_listening()
        openvswitch.start_daemons("user")
        vsctl("add-br idle -- set bridge idle datapath_type=netdev")
        for name, target in bridges.items():
            settings = "datapath_type=netdev fail_mode=secure"
            vsctl(f"add-br {name} -- set bridge {name} {settings}")
            vsctl(f"set-controller {name} {target}")
        wait_for_problem(controller, "the bridge wary")
        problems = remedies(controller)
        for problem in problems:
            mend(problem)
        wait_for_checked(controller, 3)
        return problems, remedies(controller), other.status()["switches"]

    problems, left, theirs = run_isolated(session)
    assert sorted(each.split()[2] for each in problems) == ["it's$(odd)", "old", "wary"]
    assert not left
    assert [each["settings_checked"] for each in theirs] == [False]


def certify(name, signer=None):
    signed = ["-CA", f"{signer}.pem", "-CAkey", f"{signer}.key"] if signer else []
    key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"]
    files = ["-keyout", f"{name}.key", "-out", f"{name}.pem", "-subj", f"/CN={name}"]
    run("env", "-C", str(SCRATCH), "openssl", "req", "-x509", *key, *files, *signed)
    return f"{SCRATCH}/{name}.key", f"{SCRATCH}/{name}.pem"


def start_machine(name, number, credentials):
    """Start a machine with its own daemons, joined to ours by the network 192.0.NUMBER.0."""
    run("ip", "netns", "add", name)
    run("ip", "link", "add", name, "up", "type", "veth", "peer", "name", "eth0", "netns", name)
    run("ip", "address", "add", f"192.0.{number}.1/24", "dev", name)
    run("ip", "-n", name, "address", "add", f"192.0.{number}.2/24", "dev", "eth0")
    run("ip", "-n", name, "link", "set", "eth0", "up")
    own = f"{SCRATCH}/{name}"
    run("ovsdb-tool", "create", f"{own}conf.db")
    remotes = f"punix:{own}db.sock", "db:Open_vSwitch,Open_vSwitch,manager_options"
    options = [f"--remote={each}" for each in remotes]
    options += map("--{}={}".format, ("private-key", "certificate", "ca-cert"), credentials)
    options += f"--pidfile={own}.pid", "--detach", "-vsyslog:off"
    run("ip", "netns", "exec", name, "ovsdb-server", f"{own}conf.db", *options)
    vsctl(f"--no-wait init -- set Open_vSwitch . external_ids:hostname={name}.example.org", name)
    openvswitch.start_switch_daemon("user", name)
    vsctl(f"set-ssl {' '.join(credentials)}", name)
    return f"192.0.{number}.1"


def add_bridge(machine, dpid, settings):
    own = f"datapath_type=netdev other-config:datapath-id={dpid:016x}"
    vsctl(f"add-br br0 -- set bridge br0 {own} {settings}", machine)


@pytest.mark.parametrize("runtime", COMMANDS)
def test_machines_that_name_their_manager_are_read_over_tls(runtime):
    def session():
        run("ip", "link", "set", "lo", "up")
        openvswitch.start_daemons("user")
        _, ca = certify("ca")
        (key, certificate), switch = certify("controller", "ca"), certify("switch", "ca")
        tls = "--certificate", certificate, "--private-key", key, "--ca", ca
        controller = start("--listen", "0.0.0.0:6653", *tls, runtime=runtime)
        # This one is not ours, although it has the name and the dpid of one that is.
        add_bridge("", 1, "stp_enable=true -- set-controller br0 ptcp:6699:127.0.0.1")
        controller.wait_until_listening()
        for number, name in enumerate(("east", "west"), start=1):
            address = start_machine(name, number, (*switch, ca))
            add_bridge(name, number, "fail_mode=secure" if name == "east" else "")
            vsctl(f"set-controller br0 ssl:{address}:6653", name)
        wait_until(lambda: len(controller.status()["switches"]) == 2, "both switches", 0.05)
        wait_for_checked(controller, 0)
        assert not remedies(controller)

        vsctl(f"set-manager ssl:{start_machine('alien', 3, (*certify('alien'), ca))}:6640", "alien")
        vsctl("set-manager ssl:192.0.1.1:6640", "east")
        vsctl("set-manager ssl:192.0.2.1:6640", "west")
        wait_for_checked(controller, 2)
        wait_until(lambda: "refused a client at 192.0.3.2" in controller.log, "the refusal")
        problem = wait_for_problem(controller, "fail mode")
        assert len(remedies(controller)) == 1
        mend(problem, "west")
        wait_until(lambda: not remedies(controller), "the problem to pass", 0.05)

        os.kill(int((SCRATCH / "east.pid").read_text()), signal.SIGKILL)
        wait_for_checked(controller, 1)
        return problem, [each["name"] for each in controller.status()["switches"]], controller.log

    problem, names, log = run_isolated(session)
    assert problem.endswith("on west (192.0.2.2), run: ovs-vsctl set bridge br0 fail_mode=secure")
    assert "east" in names[0] and "west" in names[1]
    assert "Traceback" not in log and "settings of 192.0.3.2" not in log
