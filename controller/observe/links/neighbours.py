"""Which switch ports hear each other's LLDP probes."""

from __future__ import annotations

from collections.abc import Iterable

from networkx.utils import UnionFind

from sidestep.controller.switches.session import SwitchSession
from sidestep.controller.wire.messages import PacketOut, Query, SwitchPort
from sidestep.controller.wire.probes import LldpSigner
from sidestep.tables.model.network import MAX_PORT

ROUND_SECONDS = 1
_REMEMBERED_ROUNDS = 5
_MAX_HEARD = 64  # by one port

Segment = tuple[SwitchPort, ...]  # ports that hear each other, sorted; a plain link has two


class LldpNeighbours:
    """Sends the LLDP probes, and groups the ports that hear each other into segments.

    Time is counted in rounds of probes, so a busy controller forgets nothing.
    """

    def __init__(self) -> None:
        self.signer = LldpSigner()
        self._last_heard_in: int | None = None  # the round
        self._round = 0
        self._heard: dict[SwitchPort, dict[SwitchPort, int]] = {}  # receiver -> sender -> round
        self._segments: dict[SwitchPort, Segment] | None = None  # None when outdated

    @property
    def ever_heard(self) -> bool:
        return self._last_heard_in is not None

    @property
    def heard_in_this_round(self) -> bool:
        return self._last_heard_in == self._round

    def next_round(self) -> None:
        """Forget the senders that have not been heard for several rounds."""
        self._round += 1
        oldest = self._round - _REMEMBERED_ROUNDS
        for receiver, senders in list(self._heard.items()):
            for sender in [each for each, when in senders.items() if when < oldest]:
                self._remove(receiver, sender)

    def send_probes(self, sessions: Iterable[SwitchSession]) -> None:
        for session in sessions:
            probes = (
                PacketOut(self.signer.frame(SwitchPort(session.dpid, port)), (port,))
                for port in session.ports
                if port <= MAX_PORT and session.ports.may_carry(port)
            )
            session.send_as_master([*probes, Query.BARRIER])

    def on_probe(self, receiver: SwitchPort, sender: SwitchPort) -> None:
        senders = self._heard.setdefault(receiver, {})
        if sender not in senders:
            if len(senders) >= _MAX_HEARD:
                return
            self._segments = None
        senders[sender] = self._last_heard_in = self._round

    def forget(self, at: SwitchPort) -> None:
        for other in self.segment_of(at):
            self._remove(at, other)
            self._remove(other, at)

    def hears(self, receiver: SwitchPort, sender: SwitchPort) -> bool:
        return sender in self._heard.get(receiver, ())

    def segment_of(self, at: SwitchPort) -> Segment:
        """Return a port's segment. It is empty if the port neither hears another nor is heard."""
        return self._segments_by_port().get(at, ())

    def segments(self) -> list[Segment]:
        return sorted(set(self._segments_by_port().values()))

    def _segments_by_port(self) -> dict[SwitchPort, Segment]:
        if self._segments is None:
            joined: UnionFind[SwitchPort] = UnionFind()
            for receiver, senders in self._heard.items():
                joined.union(receiver, *senders)
            segments = (tuple(sorted(ports)) for ports in joined.to_sets())
            self._segments = {at: segment for segment in segments for at in segment}
        return self._segments

    def _remove(self, receiver: SwitchPort, sender: SwitchPort) -> None:
        if self.hears(receiver, sender):
            del self._heard[receiver][sender]
            self._segments = None
            if not self._heard[receiver]:
                del self._heard[receiver]
