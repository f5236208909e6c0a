"""The rows of OVSDB that the controller reads, as ovs-vswitchd.conf.db(5) describes them.

A field has the name of its column, and adding one is enough to have that column read. It needs a
default, for the releases of Open vSwitch that lack the column.
"""

# msgspec copies empty defaults, and evaluates the annotations also on Python 3.9.

from __future__ import annotations

from typing import NamedTuple, Optional

from msgspec import Struct


class DatabaseRow(Struct, frozen=True):
    """What the rows of all tables have."""

    uuid: str


class InterfaceRow(DatabaseRow, frozen=True):
    """A network device, which OpenFlow calls a port."""

    name: str = ""
    type: str = ""
    ofport: Optional[int] = None
    mac_in_use: Optional[str] = None
    bfd: dict[str, str] = {}
    cfm_mpid: Optional[int] = None
    lldp: dict[str, str] = {}


class PortRow(DatabaseRow, frozen=True):
    """One interface, or a bond of several."""

    name: str = ""
    interfaces: tuple[InterfaceRow, ...] = ()
    tag: Optional[int] = None
    trunks: tuple[int, ...] = ()
    lacp: Optional[str] = None
    protected: bool = False
    other_config: dict[str, str] = {}


class MirrorRow(DatabaseRow, frozen=True):
    """An order to copy frames to a port or a VLAN."""

    output_port: Optional[PortRow] = None
    output_vlan: Optional[int] = None


class FlowTableRow(DatabaseRow, frozen=True):
    """The settings of one OpenFlow table."""

    flow_limit: Optional[int] = None


class TargetRow(DatabaseRow, frozen=True):
    """A controller or a manager that Open vSwitch calls, or listens for."""

    target: str = ""
    is_connected: bool = False
    connection_mode: Optional[str] = None


class BridgeRow(DatabaseRow, frozen=True):
    """A bridge, which OpenFlow calls a switch."""

    name: str = ""
    datapath_id: Optional[str] = None
    fail_mode: Optional[str] = None
    protocols: tuple[str, ...] = ()
    stp_enable: bool = False
    rstp_enable: bool = False
    other_config: dict[str, str] = {}
    controller: tuple[TargetRow, ...] = ()
    ports: tuple[PortRow, ...] = ()
    mirrors: tuple[MirrorRow, ...] = ()
    flow_tables: dict[int, FlowTableRow] = {}

    @property
    def dpid(self) -> int | None:
        """None until ovs-vswitchd has made the bridge."""
        try:
            return int(self.datapath_id or "", 16)
        except ValueError:
            return None


class RootRow(DatabaseRow, frozen=True):
    """The one row of the table Open_vSwitch, which leads to all others."""

    bridges: tuple[BridgeRow, ...] = ()
    manager_options: tuple[TargetRow, ...] = ()
    external_ids: dict[str, str] = {}
    other_config: dict[str, str] = {}


# Each table comes after those that it refers to.
TABLES: dict[str, type[DatabaseRow]] = {
    "Interface": InterfaceRow,
    "Port": PortRow,
    "Mirror": MirrorRow,
    "Flow_Table": FlowTableRow,
    "Controller": TargetRow,
    "Manager": TargetRow,
    "Bridge": BridgeRow,
    "Open_vSwitch": RootRow,
}


class Origin(NamedTuple):
    """One connection to a database."""

    number: int  # a later connection has a higher one
    host: str | None = None  # the address that it came from; None for the local socket
    called: str | None = None  # the address at which it reached us
    socket: str | None = None  # the local socket, unless ovs-vsctl would find it by itself


def is_true(options: dict[str, str], key: str, default: bool = False) -> bool:
    """Read a flag in a column of options as Open vSwitch does, which ignores other words."""
    return {"true": True, "false": False}.get(options.get(key, "").lower(), default)
