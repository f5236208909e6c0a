"""What the lab needs of a machine."""

from __future__ import annotations

import os
import shutil
import sys
from importlib.util import find_spec
from pathlib import Path

from sidestep.tables.errors import MissingPrerequisite

_PROGRAMS_BY_PACKAGE = {
    "openvswitch-switch": (
        "ovs-vswitchd",
        "ovsdb-server",
        "ovsdb-tool",
        "ovs-vsctl",
        "ovs-ofctl",
        "ovs-appctl",
    ),
    "mininet": ("mnexec",),
    "iproute2": ("ip", "tc"),
    "net-tools": ("ifconfig",),
    "ethtool": ("ethtool",),
    "bash": ("bash",),
}


def choose_datapath(asked: str) -> str:
    """Turn `auto` into `kernel` where the module is loaded, and into `user` elsewhere."""
    if asked != "auto":
        return asked
    return "kernel" if _has_kernel_module() else "user"


def require_prerequisites(datapath: str) -> None:
    """Raise an error that names everything that the lab lacks, if it lacks anything."""
    if sys.platform != "linux":
        raise MissingPrerequisite("the lab needs Linux")
    missing = missing_prerequisites(datapath)
    if os.geteuid() != 0:
        missing.insert(0, "root: run it with sudo")
    if missing:
        raise MissingPrerequisite("the lab needs" + "".join(f"\n  - {item}" for item in missing))


def missing_prerequisites(datapath: str) -> list[str]:
    """Return what is missing besides root, each with its remedy."""
    if sys.platform != "linux":
        return ["Linux"]
    missing = [] if find_spec("mininet") else ["the Python package mininet: pip install mininet"]
    # Ordinary users lack these folders on their PATH, and would be told to install what is there.
    path = os.environ.get("PATH", "") + ("" if os.geteuid() == 0 else ":/usr/sbin:/sbin")
    for package, programs in _PROGRAMS_BY_PACKAGE.items():
        absent = [program for program in programs if not shutil.which(program, path=path)]
        if absent:
            missing.append(f"{', '.join(absent)} on the PATH: apt-get install {package}")
    if datapath == "kernel" and not _has_kernel_module():
        missing.append("the kernel module: modprobe openvswitch, or use --datapath user")
    if datapath == "user" and not Path("/dev/net/tun").exists():
        missing.append("/dev/net/tun, for the userspace datapath: modprobe tun")
    return missing


def _has_kernel_module() -> bool:
    return Path("/sys/module/openvswitch").exists()
