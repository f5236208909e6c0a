import os
import re
from pathlib import Path

from command import CHECKOUT, SIDESTEP

from sidestep.mininet_topos.lab import openvswitch
from sidestep.mininet_topos.lab.isolation import SCRATCH, run_isolated
from sidestep.mininet_topos.lab.processes import run


def test_the_deploying_guide_leads_to_a_protected_network():
    steps = re.findall(
        r"```sh\n(.*?)```", (CHECKOUT / "docs/tutorials/deploying.md").read_text(), re.S
    )

    def follow():
        run("ip", "link", "set", "lo", "up")
        openvswitch.start_daemons("user")
        os.chdir(SCRATCH)
        os.environ.update(DATAPATH="netdev", PATH=f"{Path(SIDESTEP).parent}:{os.environ['PATH']}")
        Path("guide").write_text("".join(steps))
        run("bash", "-c", "bash -e guide >output 2>&1 || { tail output >&2; false; }")
        return Path("output").read_text()

    output = run_isolated(follow)
    assert output.count("1 received") == 2
    assert "testbed.yaml: 3 switches, 3 links" in output
    assert "Protected: every switch holds the plan" in output
