import subprocess
from random import Random

from networks import plan_of, random_table

from sidestep.tables.openflow.compiler import compile_plan
from sidestep.tables.readers import read_topology
from sidestep.tables.storage.export import export_plan


def test_ovs_ofctl_reads_every_flow_as_openflow_13(tmp_path):
    network = read_topology("clique:4")
    plan = plan_of(network, [random_table(network, at, Random(1), (0, 5)) for at in range(4)])
    export_plan(plan, tmp_path)
    for switch, rules in zip(network.switches, compile_plan(plan)):
        command = ["ovs-ofctl", "-O", "OpenFlow13", "parse-flows", f"{switch.hex_dpid}.flows"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
        assert done.stdout.count("OFPT_FLOW_MOD (OF1.3)") == len(rules.flows)
        assert not done.stderr  # a match that lacks its prerequisites only warns
