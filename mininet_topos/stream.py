"""Live flows between hosts. Unlike ping, they keep their rate when packets are lost."""

from __future__ import annotations

import itertools
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor

from .lab import Lab
from .wiretap import Probe, Wiretap

PACKETS_PER_SECOND = 500
_LEAD_SECONDS = 0.25  # of traffic before the change, and again after it


def stream_across(lab: Lab, source: int, destination: int, failed: Iterable[int]) -> list[Probe]:
    """Send at a fixed rate while the lab changes to these failed links. Returns every packet."""
    return stream_during(lab, [(source, destination)], lambda: lab.set_failed(failed))


def stream_during(
    lab: Lab, pairs: Iterable[tuple[int, int]], event: Callable[[], object]
) -> list[Probe]:
    """Send between these hosts in turn, at a fixed rate, from before the event until after it."""
    probes: list[Probe] = []

    def change() -> None:
        time.sleep(_LEAD_SECONDS)
        event()
        time.sleep(_LEAD_SECONDS)

    with Wiretap(lab) as wiretap, ThreadPoolExecutor(1) as pool:
        changing = pool.submit(change)
        start, turns = time.monotonic(), itertools.cycle(pairs)
        while not changing.done():
            probes.append(wiretap.send(*next(turns)))
            wiretap.listen(start + len(probes) / PACKETS_PER_SECOND - time.monotonic())
        changing.result()
        wiretap.settle(probes)
    return probes
