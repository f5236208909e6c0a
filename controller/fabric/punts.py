"""The flows that send frames to the controller, and the guard against too many such frames."""

from __future__ import annotations

import logging
from collections import Counter

from sidestep.controller.switches.session import Session
from sidestep.controller.wire.messages import AddFlow
from sidestep.tables.openflow.edge import ADVERTISEMENT, ARP, IPV4, IPV6, SOLICITATION, UNICAST
from sidestep.tables.openflow.pipeline import FROM_HOST_MARK, Stage
from sidestep.tables.openflow.rules import (
    CONTROLLER,
    ETH_TYPE_LLDP,
    VLAN_NONE,
    Fields,
    Flow,
    Output,
)

log = logging.getLogger(__name__)

# All are below the flows that forward, so they see only what would be dropped.
_PUNT_PRIORITY, _MUTE_PRIORITY = 1, 2
_FRAMES_PER_SECOND = 100  # from one port
_MUTE_SECONDS = 3


def _punt(stage: Stage, match: Fields) -> Flow:
    return Flow(stage, _PUNT_PRIORITY, match, (Output(CONTROLLER),))


LLDP_FLOW = _punt(Stage.ADMIT, {"eth_type": ETH_TYPE_LLDP})
_UNTAGGED: Fields = {"vlan_vid": VLAN_NONE}
CHECKING_FLOWS = (
    LLDP_FLOW,
    *(_punt(Stage.ADMIT, {**kind, **_UNTAGGED}) for kind in (ARP, SOLICITATION)),
)
LEARNING_FLOWS = (
    LLDP_FLOW,
    *(_punt(Stage.ADMIT, {**kind, **_UNTAGGED}) for kind in (ARP, IPV4, IPV6)),
    *(
        _punt(Stage.DESTINATION, {**kind, "metadata": FROM_HOST_MARK})
        for kind in (UNICAST, SOLICITATION, ADVERTISEMENT)
    ),
    _punt(Stage.ARP_TARGET, ARP),
)


class FloodGuard:
    """Has the switch itself drop a noisy port's frames for us. Its forwarding goes on."""

    def __init__(self) -> None:
        self.received = self.ignored = 0
        self._counts: Counter[tuple[int, int]] = Counter()
        self._noisy: dict[tuple[int, int], int] = {}  # seconds until a new flood is news again

    def next_second(self) -> None:
        self._counts.clear()
        self._noisy = {end: left - 1 for end, left in self._noisy.items() if left}

    def admits(self, session: Session, port: int) -> bool:
        end = session.dpid, port
        self.received += 1
        self._counts[end] += 1
        if self._counts[end] <= _FRAMES_PER_SECOND:
            return True
        self.ignored += 1
        if self._counts[end] == _FRAMES_PER_SECOND + 1:
            if end not in self._noisy:
                log.warning(
                    f"port {port} of {session.label} floods the controller; "
                    f"it is ignored for {_MUTE_SECONDS} s at a time"
                )
            self._noisy[end] = 60
            session.tell(
                AddFlow(Flow(stage, _MUTE_PRIORITY, {"in_port": port}), _MUTE_SECONDS)
                for stage in (Stage.ADMIT, Stage.DESTINATION, Stage.ARP_TARGET)
            )
        return False
