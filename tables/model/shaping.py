"""A link's bandwidth, delay and loss in the lab. They play no part in the tables."""

from __future__ import annotations

from dataclasses import dataclass

from sidestep.tables.errors import InputError

MAX_DELAY_MS, MAX_QUEUED = 10_000, 10_000_000


@dataclass(frozen=True)
class Shaping:
    """The options of Mininet's `TCLink`. They hold for each direction."""

    bw: float | None = None  # Mbit/s
    delay_ms: float = 0
    loss: float = 0  # percent
    max_queue_size: int | None = None  # frames, those under way included

    def __post_init__(self) -> None:
        if not (
            (self.bw is None or 0 < self.bw < 1e15)
            and 0 <= self.delay_ms <= MAX_DELAY_MS
            and 0 <= self.loss <= 100
            and (self.max_queue_size is None or 0 < self.max_queue_size <= MAX_QUEUED)
        ):
            raise InputError("a link's bw, delay, loss or max_queue_size is out of range")

    def __bool__(self) -> bool:
        return bool(self.delay_ms) or self.may_drop

    @property
    def may_drop(self) -> bool:
        return bool(self.bw or self.loss or self.max_queue_size)

    def as_options(self) -> dict[str, float | str]:
        """Return the options that are set, in Mininet's notation."""
        delay = f"{self.delay_ms:.6f}".rstrip("0").rstrip(".") + "ms" if self.delay_ms else None
        options = {"bw": self.bw, "delay": delay, "loss": self.loss}
        options["max_queue_size"] = self.max_queue_size
        return {key: value for key, value in options.items() if value}


UNSHAPED = Shaping()
