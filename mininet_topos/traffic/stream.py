"""Streams of probes between hosts. Unlike ping, they keep their rate when packets are lost."""

from __future__ import annotations

import multiprocessing
import os
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

from sidestep.mininet_topos.lab.running import Lab
from sidestep.tables.errors import SidestepError

from .flows import MAX_PROBES, Pair
from .probes import Probe, Prober, Series

PACKETS_PER_SECOND = 500
_LEAD_SECONDS = 0.25  # of traffic before the change, and again after it
_FORKING = multiprocessing.get_context("fork")


def stream_during(lab: Lab, pairs: Iterable[Pair], event: Callable[[], object]) -> list[Probe]:
    """Send between these hosts in turn, at a fixed rate, from before the event until after it."""

    def change() -> None:
        time.sleep(_LEAD_SECONDS)
        event()
        time.sleep(_LEAD_SECONDS)

    with Prober(lab) as prober:
        probes = stream(prober, list(pairs), PACKETS_PER_SECOND, change)
        prober.settle(probes)
    return probes


def stream(
    prober: Prober, pairs: Sequence[Pair], rate: float, work: Callable[[], object]
) -> list[Probe]:
    """Send `rate` probes a second in all while `work` runs. The last may still be under way."""
    if not pairs:
        work()
        return []
    series = prober.open_series(pairs)
    with closing(Sender(series, rate)) as sender, ThreadPoolExecutor(1) as pool:
        working = pool.submit(work)
        while not working.done():
            time.sleep(0.02)  # in batches, which leaves the processor to the switches
            prober.listen(0)
        working.result()
        if not sender.is_alive():
            raise SidestepError(f"the sender of probes stopped early, after {sender.sent:,}")
    return list(map(series.probe, range(sender.sent)))


class Sender:
    """Sends a series of probes at a steady rate.

    It is a process of its own, so that nothing that the lab does can disturb its pace.
    """

    def __init__(self, series: Series, rate: float) -> None:
        self._series, self._rate = series, _FORKING.RawValue("d", rate)
        self._sent = _FORKING.RawValue("q", 0)
        process = self._process = _FORKING.Process(target=self._send, daemon=True)
        process.start()
        while not self.sent and process.is_alive():
            time.sleep(0.001)

    @property
    def sent(self) -> int:
        return int(self._sent.value)

    def is_alive(self) -> bool:
        return self._process.is_alive()

    def set_rate(self, rate: float) -> None:
        self._rate.value = rate

    def close(self) -> None:
        self.set_rate(0)
        self._process.join()

    def _send(self) -> None:
        with suppress(OSError):
            os.nice(-15)
        due = time.monotonic()
        with suppress(SidestepError):
            while (rate := self._rate.value) and self.sent < MAX_PROBES:
                time.sleep(max(0, due - time.monotonic()))
                self._series.send(self.sent)
                self._sent.value += 1
                due += 1 / rate
