"""Runs the command, as a user does."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

SIDESTEP = str(Path(sys.executable).with_name("sidestep"))
CHECKOUT = Path(__file__).parents[2]
FIXTURES = CHECKOUT / "tests/fixtures"

_SERVER = multiprocessing.get_context("forkserver")
_SERVER.set_forkserver_preload(["preloaded"])


def sidestep(*arguments, status=0, cwd=None, **options):
    """With options for its process, or inside a lab, this starts the installed script afresh."""
    words = list(map(str, arguments))
    if options or os.getpid() == 1:
        options |= {"cwd": cwd, "capture_output": True, "text": True, "timeout": 300}
        done = subprocess.run([SIDESTEP, *words], **options)
    else:
        done = _forked(words, cwd or os.getcwd())
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stdout + done.stderr
    return done


def _forked(words, folder):
    with tempfile.NamedTemporaryFile("r") as out, tempfile.NamedTemporaryFile("r") as errors:
        surroundings = folder, dict(os.environ), os.nice(0), (out.name, errors.name)
        process = _SERVER.Process(target=_run, args=(words, *surroundings))
        # The server finds the module to load by its environment, and not by our sys.path.
        with patch.dict(os.environ, PYTHONPATH=str(CHECKOUT / "tests/support")):
            process.start()
        process.join(300)
        process.kill()
        return subprocess.CompletedProcess(words, process.exitcode, out.read(), errors.read())


def _run(*arguments):
    import_module("preloaded").run_command(*arguments)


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
