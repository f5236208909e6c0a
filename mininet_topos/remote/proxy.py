"""A program that stands for a command in the lab, so that the caller has a real `Popen` outside.

It hands its standard streams over the socket that its argument names, passes signals on, and ends
as the command does. It imports nothing of Sidestep's, so that it starts at once.
"""

import os
import signal
import socket
import sys

_PASSED_ON = "SIGHUP", "SIGINT", "SIGQUIT", "SIGTERM", "SIGUSR1", "SIGUSR2"


def main(channel: socket.socket) -> None:
    """Hand over the streams, wait for the exit status, and end in the same way."""
    for name in _PASSED_ON:
        signal.signal(getattr(signal, name), lambda number, _: channel.send(bytes([number])))
    try:
        socket.send_fds(channel, [b"\0"], [0, 1, 2])
        status = int(channel.recv(16))
    except (OSError, ValueError):  # the lab has ended
        status = -signal.SIGKILL
    if status < 0:
        if -status != signal.SIGKILL:
            signal.signal(-status, signal.SIG_DFL)
        os.kill(os.getpid(), -status)
    os._exit(status % 256)


if __name__ == "__main__":
    main(socket.socket(fileno=int(sys.argv[1])))
