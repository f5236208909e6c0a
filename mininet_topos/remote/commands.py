"""Runs a command inside the lab, for its proxy outside."""

from __future__ import annotations

import os
import signal
import socket
import subprocess
from collections.abc import Mapping, Sequence
from contextlib import suppress
from threading import Thread

_NOT_RUN = 127


def run_for_proxy(
    channel: socket.socket, command: Sequence[str], folder: str, environment: Mapping[str, str]
) -> None:
    """Run a command on the proxy's standard streams, and send the proxy its exit status.

    This returns only when the command has ended, so it needs a thread.
    """
    with channel, suppress(OSError):
        streams = socket.recv_fds(channel, 1, 3)[1]
        if len(streams) < 3:
            return
        try:
            process = subprocess.Popen(
                command,
                stdin=streams[0],
                stdout=streams[1],
                stderr=streams[2],
                cwd=folder,
                env=environment,
                start_new_session=True,
            )
        except (OSError, ValueError) as error:
            os.write(streams[2], f"{error}\n".encode())
            channel.send(b"%d" % _NOT_RUN)
            return
        finally:
            for stream in streams:
                os.close(stream)
        signals = Thread(target=_pass_signals_on, args=(channel, process), daemon=True)
        signals.start()
        channel.send(b"%d" % process.wait())
        signals.join()


def _pass_signals_on(channel: socket.socket, process: subprocess.Popen[bytes]) -> None:
    """Send the command each signal that the proxy gets, and kill it if the proxy is killed."""
    with suppress(OSError):
        while number := channel.recv(1):
            os.killpg(process.pid, number[0])
    with suppress(OSError):
        if process.returncode is None:
            os.killpg(process.pid, signal.SIGKILL)
