"""`sidestep lab` and `sidestep demo`, as a user runs them."""

import json
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pexpect
import pytest
from command import SIDESTEP, descendants, is_running, sidestep

from sidestep.mininet_topos.lab.processes import wait_until


def test_named_and_random_cuts(tmp_path):
    (tmp_path / "net.csv").write_text("$(a),b c\nb c,d\nd,$(a)\nd,leaf\n$(a),b c\n")
    cuts = ["--cut", "d", "leaf", "--random-cuts", 1, "--rounds", 2]
    report = json.loads(sidestep("lab", tmp_path / "net.csv", *cuts, "--json").stdout)
    assert report["holds"] and len(report["rounds"]) == 2
    for each in report["rounds"]:
        assert len(each["failed_links"]) == 2 and each["failed_links"][0]["peer"] == "leaf"
        assert sum(probe["arrived"] for probe in each["probes"]) == 6
        assert all(probe["agrees"] for probe in each["probes"])


def test_a_loss_exits_with_1_and_is_named(tmp_path):
    sidestep("plan", "ring:4", "--scheme", "shortest", "-o", tmp_path / "p.json")
    options = (
        "--cut",
        "s1",
        "s2",
        "--controller",
        "none",
        "--pair",
        "s1",
        "s2",
        "--pair",
        "s3",
        "s4",
    )
    text = sidestep("lab", tmp_path / "p.json", *options, status=1).stdout
    assert re.search(r"delivered +1 +1\nlost, with a path left +1 +1\n", text)
    assert "s1 to s2 (h1 to h2): dropped at s1" in text


def test_a_silent_cut_is_survived_with_bfd_and_not_without():
    options = "ring:4", "--cut", "s1", "s2", "--silent", "--ipv6", "--pair", "s1", "s2"
    assert "0 lost with a path left, 0 unlike" in sidestep("lab", *options, "--bfd").stdout
    assert "1 lost with a path left" in sidestep("lab", *options, status=1).stdout


def test_the_prompt_works_and_outlives_ctrl_c():
    with pexpect.spawn(SIDESTEP, ["lab", "ring:3", "--cli"], encoding="utf-8", timeout=90) as lab:
        lab.expect("mininet> ")
        lab.sendline("h1 ping -c 30 h2")
        lab.expect("bytes from 10.0.0.2")
        lab.sendintr()
        lab.expect("mininet> ")
        lab.sendline("link s1 s2 down")
        lab.expect("mininet> ")
        lab.sendline("h1 ping -c 1 -w 10 h2")
        lab.expect("ttl=64")  # round the other side, and unchanged
        lab.expect("mininet> ")
        lab.sendline("exit")
        lab.expect(pexpect.EOF)
    assert lab.exitstatus == 0


def machine_state(scratch):
    return (
        sorted(os.listdir("/sys/class/net")),
        Path("/proc/self/mounts").read_text(),
        Path("/proc/sys/net/core/rmem_max").read_text(),  # one that Mininet would change
        Path("/run/sidestep").exists(),
        list(scratch.iterdir()),
    )


@pytest.mark.parametrize("how", ["ctrl-c", "terminate", "kill", "crash inside"])
def test_nothing_is_left_behind(tmp_path, how):
    before = machine_state(tmp_path)
    command = [SIDESTEP, "lab", "ring:4", "--random-cuts=1", "--rounds=50", "--controller=keep"]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        cwd=tmp_path,
        env={**os.environ, "TMPDIR": str(tmp_path)},
        start_new_session=True,
    ) as lab:
        assert lab.stdout.readline().startswith("Cut:")
        processes = descendants(lab.pid)
        if how == "ctrl-c":
            os.killpg(lab.pid, signal.SIGINT)
        elif how == "crash inside":
            os.kill(descendants(processes[0])[0], signal.SIGKILL)
        else:
            getattr(lab, how)()
        assert "Traceback" not in lab.communicate(timeout=60)[1]
    wait_until(lambda: not any(map(is_running, processes)), "the lab's processes to end")
    assert len(processes) > 10 and machine_state(tmp_path) == before
    assert lab.returncode == {"ctrl-c": 130, "terminate": -15, "kill": -9, "crash inside": 2}[how]


def test_missing_programs_are_named():
    done = sidestep("lab", "ring:3", status=2, env={**os.environ, "PATH": "/nowhere"})
    assert "apt-get install openvswitch-switch" in done.stderr and "mnexec" in done.stderr


def test_without_root_it_says_so():
    script = "import os; from sidestep.cli.main import main; os.setuid(65534); main()"
    done = subprocess.run([sys.executable, "-c", script, "lab", "ring:3"], capture_output=True)
    assert (done.returncode, done.stderr) == (
        2,
        b"sidestep: the lab needs\n  - root: run it with sudo\n",
    )


def test_the_demo(tmp_path):
    text = sidestep("demo", cwd=tmp_path).stdout
    assert "sndlib/nobel-eu" in text and "All 756 pairs meet it" in text
    rows = re.findall(r"^\d +(\w+), lost \S+ of \S+ +(\w+),", text, re.M)
    assert rows == [("delivering", "delivering"), *[("delivering", "DOWN")] * 3]
    assert len(set(re.findall(r"^    (\w+ > .*\w)$", text, re.M))) == 4  # a new route at each cut


def test_the_demo_needs_a_spare_path():
    done = sidestep("demo", "grid:4", status=2)
    assert "spare path" in done.stderr and not done.stdout
