"""The LLDP probes by which the controller finds and checks links."""

from __future__ import annotations

import hmac
import re
import secrets
import struct
from functools import lru_cache
from typing import NamedTuple

from sidestep.tables.openflow.rules import ETH_TYPE_LLDP, ETH_TYPE_VLAN

from .frames import CONTROLLER_MAC, serialized
from .messages import SwitchPort
from .runtime import ethernet, lldp

# A bridge inside a link forwards these addresses, as it does not forward LLDP's own.
PROBE_MAC = "0f:73:69:64:65:73"
ECHO_MAC = "0f:73:69:64:65:74"  # the switch that gets such a probe sends it back
_PROBE = re.compile(
    rb".{12}(?:\x81\x00..)?\x88\xcc...sidestep:([0-9a-f]{16}):([0-9]{1,5}):([0-9a-f]{16})", re.S
)


class LldpProbe(NamedTuple):
    """An LLDP probe that has arrived."""

    sender: SwitchPort
    to: str  # a MAC
    is_ours: bool  # or else another controller's, or forged


class LldpSigner:
    """Builds and reads LLDP probes. They are signed, so that no host can forge one."""

    def __init__(self) -> None:
        self._key = secrets.token_bytes(32)

    def frame(self, sender: SwitchPort, to: str = PROBE_MAC) -> bytes:
        chassis = b"sidestep:%016x:%d:%s" % (*sender, self._signature(sender))
        return _lldp_frame(to, chassis, sender.port)

    def long_frame(self, sender: SwitchPort, length: int, is_tagged: bool = False) -> bytes:
        """Return a probe that is padded to this length."""
        frame = self.frame(sender)
        if is_tagged:
            frame = frame[:12] + struct.pack("!HH", ETH_TYPE_VLAN, 1) + frame[12:]
        return frame.ljust(length, b"\0")

    def read(self, frame: bytes) -> LldpProbe | None:
        """Return the probe that a frame is, or None for any other frame."""
        if not (found := _PROBE.match(frame)):
            return None
        sender = SwitchPort(int(found[1], 16), int(found[2]))
        is_signed = hmac.compare_digest(found[3], self._signature(sender))
        return LldpProbe(sender, frame[:6].hex(":"), is_signed)

    def _signature(self, sender: SwitchPort) -> bytes:
        return hmac.digest(self._key, b"%d:%d" % sender, "sha256").hex()[:16].encode()


@lru_cache(maxsize=1 << 13)
def _lldp_frame(to: str, chassis: bytes, port: int) -> bytes:
    fields = [
        lldp.ChassisID(subtype=lldp.ChassisID.SUB_LOCALLY_ASSIGNED, chassis_id=chassis),
        lldp.PortID(subtype=lldp.PortID.SUB_LOCALLY_ASSIGNED, port_id=b"%d" % port),
        lldp.TTL(ttl=10),
        lldp.End(),
    ]
    return serialized(ethernet.ethernet(to, CONTROLLER_MAC, ETH_TYPE_LLDP), lldp.lldp(fields))
