"""The lab from Python: shaped links, users' commands, whole runs, and what is left behind."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import pandas as pd
import psutil
import pytest
from command import CHECKOUT, is_running
from command import sidestep as command

import sidestep
from sidestep.mininet_topos.lab.processes import wait_until


@pytest.mark.parametrize("datapath", ["user", "kernel"])
def test_links_have_their_delay_bandwidth_and_loss(datapath):
    guest = [CHECKOUT / "scripts/with-kernel-datapath"] if datapath == "kernel" else []
    program = [*guest, sys.executable, CHECKOUT / "tests/support/shaping_trials.py", datapath]
    done = subprocess.run(program, capture_output=True, text=True)
    print(done.stdout)
    assert done.returncode == 0, done.stderr
    assert done.stdout.split()[-1] == "netem" or datapath == "user"


def test_the_contract_from_a_thread_with_the_graphs_own_nodes(tmp_path):
    outside, plan = os.readlink("/proc/self/ns/net"), sidestep.plan(nx.cycle_graph(4))
    with ThreadPoolExecutor(1) as pool:  # the lab must outlive the thread that starts it
        lab = pool.submit(sidestep.lab, plan, controller="keep", cut=[(0, 1)]).result()
    with lab:
        assert lab.failed == [(0, 1)] and lab.route(0, 1) == plan.trace(0, 1, [(0, 1)])
        assert " 2 received" in lab.run("h1", "ping -c2 -i0.2 10.0.0.2").stdout
        lab.fail_switch(2)
        assert not lab.route(0, 1).delivered
        lab.restore()
        lab.restart_controller()
        assert lab.route(0, 1).switches == (0, 1)
        probes = pd.DataFrame(lab.probe())
        assert len(probes) == 12 and probes.agrees.all() and probes.hops.max() == 2

        done = lab.run(
            1, "cat; echo $A >&2; pwd; exit 3", input="in ", env={"A": "a"}, cwd=tmp_path
        )
        assert (done.returncode, done.stdout, done.stderr) == (3, f"in {tmp_path}\n", "a\n")
        assert lab.run(None, ["ovs-vsctl", "list-br"], check=True).stdout == "s1\ns2\ns3\ns4\n"
        with pytest.raises(subprocess.TimeoutExpired):
            lab.run(0, "sleep 987 | cat", timeout=0.5)
        wait_until(lambda: "987" not in lab.run(None, "ps ax").stdout, "the command to end")
        ping = lab.popen(0, "ping -c100 10.0.0.3")
        ping.stdout.readline()
        ping.send_signal(signal.SIGINT)
        assert "statistics" in ping.communicate()[0]
        with pytest.raises(sidestep.InputError, match="no link"):
            lab.cut(0, 2)
        assert os.readlink("/proc/self/ns/net") == outside
        sleeper, everything = lab.popen(0, "sleep 100"), psutil.Process().children(recursive=True)
    sleeper.communicate(timeout=10)
    ours = [each.pid for each in everything if each.is_running() and "ovs" in each.name()]
    assert sleeper.returncode == -signal.SIGKILL and not ours
    with pytest.raises(sidestep.SidestepError, match="has stopped"):
        lab.route(0, 1)


@pytest.mark.parametrize(
    ("controller", "route_without_it"), [("keep", ("s1", "s3", "s2")), ("repair", ("s1",))]
)
def test_after_kill_controller_only_fast_failover_survives_a_cut(controller, route_without_it):
    scheme = {"keep": "circular", "repair": "shortest"}[controller]
    with sidestep.lab("ring:3", scheme=scheme, controller=controller) as lab:

        def is_listening():
            return ":6653" in lab.run(None, "ss --listening --tcp --numeric", check=True).stdout

        lab.cut("s1", "s2")
        assert is_listening() and lab.route("s1", "s2").switches == ("s1", "s3", "s2")
        lab.restore()
        lab.kill_controller()
        assert not is_listening() and lab.route("s1", "s2").switches == ("s1", "s2")
        lab.cut("s1", "s2")
        assert lab.route("s1", "s2").switches == route_without_it
        assert all(row.agrees for row in lab.probe())
        lab.restore()
        assert not is_listening()  # restoring the links does not bring it back
        if controller == "keep":
            lab.restart_controller()
            assert is_listening()


def test_nothing_is_left_when_the_caller_is_killed():
    code = "import sidestep; x = sidestep.lab('ring:3'); print(flush=True); x.run('h1', 'sleep 99')"
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as caller:
        caller.stdout.readline()
        started = psutil.Process(caller.pid).children(recursive=True)
        assert "ovs-vswitchd" in [each.name() for each in started]
        caller.kill()
    wait_until(lambda: not any(is_running(each.pid) for each in started), "the lab to end")


def test_a_scenarios_flows_report_their_latency(tmp_path):
    (tmp_path / "net.csv").write_text("from,to,delay\na,b,5ms\nb,c,20ms\nc,a,20ms\n")
    (tmp_path / "run.yaml").write_text(
        "topology: net.csv\ntraffic: [{from: a, to: b}]\n"
        "events: [{at: 0.5, cut: [a, b]}, {at: 1.5, restore: all}]\n"
    )
    results = sidestep.experiment(tmp_path / "run.yaml", rate=200, output=tmp_path / "out")
    flows, saved = pd.DataFrame(results.flows), pd.read_csv(tmp_path / "out/flows.csv")
    assert results.holds and set(flows) == set(saved) and flows.compared.sum() > 100
    assert list(flows.path) == ["a > b", "a > c > b", "a > b"]
    assert all(due <= x for x, due in zip(flows.latency_ms, (5, 40, 5)))
    assert list(flows.latency_before_ms[1:]) == list(flows.latency_ms[:-1])
    assert set(pd.DataFrame(results.trials)) == set(pd.read_csv(tmp_path / "out/trials.csv"))


def test_an_interrupted_campaign_resumes_and_ends_as_an_unbroken_one(tmp_path):
    options = "ring:5", "--scheme", "shortest", "--campaign", "every-link", "-o", tmp_path
    program = [sys.executable, "-m", "sidestep.cli", "lab", *options]
    with subprocess.Popen(program, stdout=subprocess.PIPE, start_new_session=True) as lab:
        assert lab.stdout.readline().startswith(b"1.")
        os.killpg(lab.pid, signal.SIGINT)
    assert "add --resume" in command("lab", *options, status=2).stderr
    assert (
        "it had another seed" in command("lab", *options, "--resume", "--seed", 5, status=2).stderr
    )
    printed = command("lab", *options, "--resume", status=1).stdout
    assert not printed.startswith("1.") and "5. every-link" in printed
    assert "Of 5 earlier trials, 5 lost" in command("lab", *options, "--resume", status=1).stdout
    whole = sidestep.experiment("ring:5", scheme="shortest", campaign="every-link")
    again = sidestep.experiment(
        "ring:5", scheme="shortest", campaign="every-link", output=tmp_path, resume=True
    )
    assert again.trials == whole.trials and not again.holds and len(whole.probes) == 100


def test_rstp_meets_the_same_two_cuts():
    outages = sidestep.compare_outages(
        "clique:4", cuts=2, at_once=2, failure="carrier", control_delay=0, delay="2ms"
    )
    summary, cuts = pd.DataFrame(outages.summary), pd.DataFrame(outages.cuts)
    assert list(summary.method) == ["auto", "controller", "rstp"] and outages.holds
    assert (summary.recovered == 2).all() and (cuts.groupby("cut").event.nunique() == 1).all()
    assert (cuts.event.str.count(" -- ") == 2).all() and (cuts.latency_ms >= 4).all()


def test_the_iperf3_example(tmp_path):
    program = [sys.executable, CHECKOUT / "examples/iperf3_across_a_cut.py"]
    printed = subprocess.check_output(program, cwd=tmp_path, text=True)
    before, after = (list(map(float, line.split()[1:])) for line in printed.splitlines()[-2:])
    assert "a > c > b" in printed and (tmp_path / "iperf3.png").stat().st_size > 10_000
    assert before[0] > 0 and after[0] > 0 and before[1] >= 10 and after[1] >= 60
