"""The shaping of cables, on a clock that stands still."""

from random import Random

import pytest

from sidestep.mininet_topos.lab.cables import _queue_command, relay
from sidestep.tables.model.shaping import Shaping


@pytest.fixture
def departures(monkeypatch):
    """Offers the relay so many frames of 1,000 bytes at the time 100, and says when each leaves."""
    monkeypatch.setattr(relay.time, "monotonic", lambda: 100.0)

    def departures(shaping, frames):
        direction, rng = relay._Direction(0, 0, shaping), Random(0)
        return [direction.admit(1000, rng) for _ in range(frames)]

    return departures


def test_the_relay_delays_paces_and_queues_frames(departures):
    times = departures(Shaping(bw=1, delay_ms=5, max_queue_size=3), 5)
    assert times[:3] == pytest.approx([100.013, 100.021, 100.029], abs=1e-9)
    assert times[3:] == [None, None]


def test_the_relay_loses_its_share(departures):
    assert departures(Shaping(loss=30), 1000).count(None) == pytest.approx(300, abs=45)


def test_netem_gets_the_same_values():
    command = _queue_command("s1-eth2", Shaping(bw=1, delay_ms=5, loss=30, max_queue_size=3))
    assert command.endswith(
        "s1-eth2 root netem delay 5000us loss 30.000000% rate 1000000bit limit 3"
    )
