"""A live flow between two hosts. Unlike ping, it keeps its rate when packets are lost."""

from __future__ import annotations

import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

from .lab import Lab
from .wiretap import Probe, Wiretap

PACKETS_PER_SECOND = 500
_LEAD_SECONDS = 0.25  # of traffic before the change, and again after it


def stream_across(lab: Lab, source: int, destination: int, failed: Iterable[int]) -> list[Probe]:
    """Send at a fixed rate while the lab changes to these failed links. Returns every packet."""
    probes: list[Probe] = []

    def change() -> None:
        time.sleep(_LEAD_SECONDS)
        lab.set_failed(failed)
        time.sleep(_LEAD_SECONDS)

    with Wiretap(lab) as wiretap, ThreadPoolExecutor(1) as pool:
        changing = pool.submit(change)
        start = time.monotonic()
        while not changing.done():
            probes.append(wiretap.send(source, destination))
            wiretap.listen(start + len(probes) / PACKETS_PER_SECOND - time.monotonic())
        changing.result()
        wiretap.settle(probes)
    return probes
