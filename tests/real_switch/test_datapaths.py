"""Every scheme and every kind of frame, on both of Open vSwitch's datapaths."""

import subprocess
import sys

import pytest
from command import CHECKOUT

from sidestep.tables.model.plan import Settings
from sidestep.tables.planner import make_plan
from sidestep.tables.readers import read_topology
from sidestep.tables.schemes import SCHEMES
from sidestep.tables.storage.plan_file import save_plan


@pytest.mark.parametrize(("datapath", "its_name"), [("kernel", "system"), ("user", "netdev")])
def test_every_scheme_fails_over_and_frames_arrive_unchanged(tmp_path, datapath, its_name):
    settings = {name: Settings(name) for name in SCHEMES}
    settings["via"] = Settings("backup-paths", via=("s3", "s1"))
    for name, each in settings.items():
        network = read_topology("ring:3" if name == "outerplanar" else "clique:5")
        save_plan(make_plan(network, each), tmp_path / f"{name}.json")
    guest = [CHECKOUT / "scripts/with-kernel-datapath"] if datapath == "kernel" else []
    program = CHECKOUT / "tests/support/datapath_trials.py"
    command = [*guest, sys.executable, program, tmp_path, datapath]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert all(f"{name} fails over" in done.stdout for name in settings)
    assert done.stdout.count("TCP survives") == done.stdout.count(f"['{its_name}']") == 2


def test_updates_and_a_bonded_server_on_the_kernel_datapath(tmp_path):
    plans = [tmp_path / f"{name}.json" for name in ("auto", "header")]
    for path in plans:
        save_plan(make_plan(read_topology("clique:4"), Settings(path.stem)), path)
    program = CHECKOUT / "tests/support/live_trials.py"
    command = [CHECKOUT / "scripts/with-kernel-datapath", sys.executable, program, *plans]
    done = subprocess.run(command, capture_output=True, text=True)
    print(done.stdout)
    assert done.returncode == 0, done.stderr
    assert "an update lost none" in done.stdout and done.stdout.count("is followed") == 2
