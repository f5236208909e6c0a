"""Waits and checks for real switches that hold however slow the machine is."""

import time
from collections import defaultdict

from running import raw_socket


def wait_for_frames(lab, host, count, matches):
    """Return once so many matching frames have reached a host."""
    deadline = time.monotonic() + 90
    with raw_socket(lab, host) as sock:
        sock.settimeout(90)
        while count:
            assert time.monotonic() < deadline, f"{count} frame(s) never came"
            if matches(sock.recv(2000)):
                count -= 1


def wait_for_lldp_rounds(lab, rounds):
    """Return once the controller has probed its ports so many more times."""
    wait_for_frames(lab, 0, rounds, lambda frame: frame[12:14] == b"\x88\xcc")


class LinkChanges:
    """Changes a lab's links, and knows which probes those changes may have cost."""

    def __init__(self, lab):
        self._lab, self._spans = lab, []

    def set_failed(self, links):
        began = time.time()
        self._lab.set_failed(links)
        self._spans.append((began, time.time()))

    def unexplained_losses(self, probes):
        """Return the lost probes that were under way neither at a change nor until it was noticed.

        A pair's probes keep their order. So one is not under way once a later one has arrived.
        """
        by_pair = defaultdict(list)
        for probe in probes:
            by_pair[probe.source, probe.destination].append(probe)

        def is_explained(lost):
            later = (x for x in by_pair[lost.source, lost.destination] if x.arrivals)
            overtaken_at = min(
                (x.arrived_at for x in later if x.entered_at > lost.entered_at), default=time.time()
            )
            return any(began < overtaken_at and lost.entered_at < end for began, end in self._spans)

        return [x for x in probes if not x.arrivals and not (x.entered and is_explained(x))]
