"""Which port hears which, by LLDP."""

from __future__ import annotations

from collections.abc import Iterable

from sidestep.controller.switches.session import Session
from sidestep.controller.wire.frames import Beacons
from sidestep.controller.wire.messages import SendFrame
from sidestep.controller.wire.sightings import End
from sidestep.tables.model.network import MAX_PORT

ROUND_SECONDS = 1
PATIENCE_ROUNDS = 5


class Neighbours:
    """Silence is counted in rounds, so a busy controller does not blame the links."""

    def __init__(self) -> None:
        self.beacons = Beacons()
        self.round = 0
        self.ever_heard = False
        self._heard: dict[End, tuple[End, int]] = {}

    def next_round(self) -> None:
        self.round += 1
        oldest = self.round - PATIENCE_ROUNDS
        self._heard = {end: last for end, last in self._heard.items() if last[1] >= oldest}

    def call_out(self, sessions: Iterable[Session]) -> None:
        for session in sessions:
            session.tell(
                SendFrame(self.beacons.frame(End(session.dpid, number), port.mac), (number,))
                for number, port in session.ports.items()
                if port.up and number <= MAX_PORT
            )

    def hear(self, end: End, sender: End) -> None:
        self._heard[end] = sender, self.round
        self.ever_heard = True

    def forget(self, end: End) -> None:
        self._heard.pop(end, None)

    def peer_of(self, end: End) -> End | None:
        return self._heard[end][0] if end in self._heard else None

    def ends_in_touch(self) -> set[End]:
        """Return the ports that hear another, or are heard."""
        return {*self._heard, *(sender for sender, _ in self._heard.values())}

    def is_in_touch(self, end: End) -> bool:
        return end in self.ends_in_touch()

    def pairs(self) -> list[tuple[End, End]]:
        """Return each cable once, whichever way it was heard."""
        heard = self._heard.items()
        return sorted({(min(end, peer), max(end, peer)) for end, (peer, _) in heard})
