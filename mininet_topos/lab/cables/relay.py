"""Passes frames between tap devices as netem would: late, slowly, or not at all."""

from __future__ import annotations

import gc
import heapq
import mmap
import os
import select
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from random import Random

from sidestep.tables.model.shaping import Shaping

_DEFAULT_QUEUE = 1000  # as netem's
_MAX_FRAME_BYTES = 1 << 16
_BURST = 32


@dataclass
class _Direction:
    """One direction of a cable, with the state of its queue."""

    cable: int
    out_tap: int
    shaping: Shaping
    queued: int = 0
    last_due: float = 0

    def admit(self, size: int, rng: Random) -> float | None:
        """Return when the frame is to leave, or None if it is lost."""
        shaping = self.shaping
        if self.queued >= (shaping.max_queue_size or _DEFAULT_QUEUE):
            return None
        if shaping.loss and rng.random() * 100 < shaping.loss:
            return None
        self.queued += 1
        self.last_due = max(self.last_due, time.monotonic() + shaping.delay_ms / 1000)
        if shaping.bw:
            self.last_due += size * 8e-6 / shaping.bw
        return self.last_due


def relay(cables: Sequence[tuple[int, int, Shaping]], blocked: mmap.mmap) -> None:
    """Forward frames for ever. It needs a process of its own.

    A cable is the descriptors of its two tap devices, and its shaping. `blocked` is shared memory
    with a byte for each cable. While that is not 0, the cable drops everything.
    """
    os.setsid()  # out of reach of the terminal's Ctrl-C
    with suppress(OSError):
        os.nice(-15)  # real wires wait for no processor
    gc.disable()  # this makes no cycles, and a collection would be jitter
    directions = {}
    for cable, (near, far, shaping) in enumerate(cables):
        directions[near] = _Direction(cable, far, shaping)
        directions[far] = _Direction(cable, near, shaping)
    waiting, order, rng = select.epoll(), count(), Random(0)
    under_way: list[tuple[float, int, _Direction, bytes]] = []
    for tap in directions:
        waiting.register(tap, select.EPOLLIN)
    while True:
        pause = max(under_way[0][0] - time.monotonic(), 0) if under_way else None
        select.select([waiting], [], [], pause)  # epoll would round it up to a millisecond
        for tap, events in waiting.poll(0):
            direction = directions[tap]
            if events & select.EPOLLERR:  # someone has deleted the interface
                waiting.unregister(tap)
            with suppress(OSError):
                for _ in range(_BURST):
                    frame = os.read(tap, _MAX_FRAME_BYTES)
                    if not blocked[direction.cable] and (due := direction.admit(len(frame), rng)):
                        heapq.heappush(under_way, (due, next(order), direction, frame))
        while under_way and under_way[0][0] <= time.monotonic():
            _, _, direction, frame = heapq.heappop(under_way)
            direction.queued -= 1
            if not blocked[direction.cable]:
                with suppress(OSError):  # the interface is down
                    os.write(direction.out_tap, frame)
