"""Carries the tag of a plan with backup paths in the source MAC.

Linux refuses MPLS actions on a frame that has a VLAN tag. So on links, the source MAC is a tag and
a number that stands for the host. Each switch restores the MAC, and replaces it again on leaving.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from zlib import crc32

from .pipeline import BASE_PRIORITY, FROM_A_LINK, TableId, stable_numbers, tag_metadata
from .rules import Fields, Flow, Load, SetField, mac_text, masked_mac

_LOCALLY_ADMINISTERED = 0x02 << 40
_HOST_BITS, _TAG_BITS = 28, 12
_HOST_MASK, _TAG_MASK = (1 << _HOST_BITS) - 1, (1 << _TAG_BITS) - 1


def alias_flows(macs: Iterable[str]) -> Iterator[Flow]:
    """Yield the flows that replace each host's MAC with its alias, and those that restore it."""
    preferred = {mac: crc32(mac.encode()) & _HOST_MASK for mac in sorted(macs)}
    for mac, number in stable_numbers(preferred, _HOST_MASK).items():
        known: Fields = {"eth_src": masked_mac(number, _HOST_MASK), "metadata": FROM_A_LINK}
        restore = (SetField("eth_src", mac),)
        yield Flow(TableId.SOURCE, BASE_PRIORITY, known, restore, goto=TableId.DESTINATION)
        replace = (SetField("eth_src", mac_text(_LOCALLY_ADMINISTERED | number)),)
        yield Flow(TableId.PRIMARY, BASE_PRIORITY, {"eth_src": mac}, replace, goto=TableId.FAILOVER)


def read_tag_flow(tag: int) -> Flow:
    """Return the flow that copies this tag from the source MAC into the metadata."""
    match: Fields = {"eth_src": masked_mac(tag << _HOST_BITS, _TAG_MASK << _HOST_BITS)}
    return Flow(TableId.READ_TAG, BASE_PRIORITY, match, (), tag_metadata(tag), TableId.SOURCE)


def write_tag_action(tag: int) -> Load:
    """Return the action that writes a tag into the source MAC."""
    return Load("eth_src", _HOST_BITS, _TAG_BITS, tag)
