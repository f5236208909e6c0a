"""Live flows between hosts. Unlike ping, they keep their rate when packets are lost."""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor

from sidestep.mininet_topos.lab.running import Lab
from sidestep.tables.errors import SidestepError

from .flows import MOST_PROBES
from .wiretap import Probe, Wiretap

PACKETS_PER_SECOND = 500
_LEAD_SECONDS = 0.25  # of traffic before the change, and again after it
_FORKING = multiprocessing.get_context("fork")


def stream_across(lab: Lab, source: int, destination: int, failed: Iterable[int]) -> list[Probe]:
    """Send at a fixed rate while the lab changes to these failed links. Returns every packet."""
    return stream_during(lab, [(source, destination)], lambda: lab.set_failed(failed))


def stream_during(
    lab: Lab, pairs: Iterable[tuple[int, int]], event: Callable[[], object]
) -> list[Probe]:
    """Send between these hosts in turn, at a fixed rate, from before the event until after it."""

    def change() -> None:
        time.sleep(_LEAD_SECONDS)
        event()
        time.sleep(_LEAD_SECONDS)

    with Wiretap(lab) as wiretap:
        probes = stream(wiretap, list(pairs), PACKETS_PER_SECOND, change)
        wiretap.settle(probes)
    return probes


def stream(
    wiretap: Wiretap, pairs: Sequence[tuple[int, int]], rate: float, work: Callable[[], object]
) -> list[Probe]:
    """Send `rate` probes a second in all while `work` runs. The last may still be under way.

    The sender is a process of its own, so that nothing that this one does can disturb its pace.
    """
    series = wiretap.open_series(pairs)
    sent, must_stop = _FORKING.RawValue("q", 0), _FORKING.RawValue("b", 0)

    def send() -> None:
        with contextlib.suppress(OSError):
            os.nice(-15)
        start = time.monotonic()
        with contextlib.suppress(SidestepError):
            while not must_stop.value and sent.value < MOST_PROBES:
                time.sleep(max(0, start + sent.value / rate - time.monotonic()))
                series.send(sent.value)
                sent.value += 1

    sender = _FORKING.Process(target=send, daemon=True)
    sender.start()
    try:
        while not sent.value and sender.is_alive():
            time.sleep(0.001)
        with ThreadPoolExecutor(1) as pool:
            working = pool.submit(work)
            while not working.done():
                time.sleep(0.02)  # in batches, which leaves the processor to the switches
                wiretap.listen(0)
            working.result()
        if not sender.is_alive():
            raise SidestepError(f"the sender of probes stopped early, after {sent.value:,}")
    finally:
        must_stop.value = 1
        sender.join()
    return list(map(series.probe, range(sent.value)))
