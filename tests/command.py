"""Runs the installed command, as a user does."""

import os
import subprocess
import sys
from pathlib import Path

SIDESTEP = str(Path(sys.executable).with_name("sidestep"))
CHECKOUT = Path(__file__).parent.parent


def sidestep(*arguments, status=0, **options):
    done = subprocess.run(
        [SIDESTEP, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stdout + done.stderr
    return done


def in_a_shell(folder):
    """Return the options of a process that finds the command on its PATH."""
    environment = {**os.environ, "PATH": f"{Path(SIDESTEP).parent}:{os.environ['PATH']}"}
    return {"cwd": folder, "env": environment, "encoding": "utf-8", "timeout": 300}


def descendants(pid):
    children = [
        int(child)
        for listing in Path(f"/proc/{pid}/task").glob("*/children")
        for child in listing.read_text().split()
    ]
    return children + [each for child in children for each in descendants(child)]


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False
