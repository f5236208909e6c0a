"""Runs one `sidestep` command, and measures it."""

from __future__ import annotations

import contextlib
import resource
import subprocess
import tempfile
import time
from dataclasses import dataclass

import psutil

from sidestep.tables.workers.children import module_command


@dataclass(frozen=True)
class Run:
    status: int
    errors: str
    seconds: float
    cpu_seconds: float
    peak_bytes: int  # of the command and its workers together


def measured(*arguments: object, most_bytes: int | None = None) -> Run:
    """`most_bytes` caps the address space."""
    command = module_command("sidestep.cli", *arguments)
    if most_bytes:
        command = ["prlimit", f"--as={most_bytes}", *command]
    cpu, start, peak = _cpu_of_children(), time.monotonic(), 0
    with tempfile.TemporaryFile("w+") as errors:
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=errors) as process:
            while process.poll() is None:
                peak = max(peak, _resident_bytes(process.pid))
                time.sleep(0.05)
        seconds = time.monotonic() - start
        errors.seek(0)
        return Run(process.returncode, errors.read(), seconds, _cpu_of_children() - cpu, peak)


def _resident_bytes(pid: int) -> int:
    total = 0
    with contextlib.suppress(psutil.NoSuchProcess):
        process = psutil.Process(pid)
        for each in (process, *process.children(recursive=True)):
            total += each.memory_info().rss  # pages that they share count once for each
    return total


def _cpu_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
