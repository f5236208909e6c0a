"""Compiles one row into a group."""

from __future__ import annotations

from collections.abc import Mapping

from sidestep.tables.model.forwarding import (
    UNTAGGED,
    Alternative,
    Copies,
    Draw,
    Match,
    Row,
    Ttl,
    neighbour_on,
)
from sidestep.tables.model.network import Network

from .draws import select_group
from .rules import (
    ANY,
    IN_PORT,
    VLAN_PRESENT,
    Actions,
    Bucket,
    DecrementTtl,
    Group,
    GroupType,
    Output,
    PopVlan,
    PushVlan,
    SetField,
    ToGroup,
)


def group_for(
    network: Network, ttl: Ttl, distance: Mapping[int, int], match: Match, row: Row
) -> Group:
    came_from = neighbour_on(network, match.switch, match.in_port)

    def sending(alternative: Alternative, is_failover: bool) -> Bucket:
        port, tag = alternative
        actions = retag(match.tag, tag)
        if ttl.is_spent(distance, came_from, network.ports[match.switch][port], is_failover):
            actions += (DecrementTtl(),)
        # A switch silently drops a packet sent to its in-port by number.
        return Bucket(port, (*actions, Output(IN_PORT if port == match.in_port else port)))

    def branching(choice: Copies | Draw) -> Group:
        if isinstance(choice, Draw):
            return select_group([(sending(Alternative(port), True), n) for port, n in choice.lots])
        copies = (Bucket(ANY, (ToGroup(failing_over(each, True)),)) for each in choice.rows)
        return Group(tuple(copies), GroupType.ALL)

    def failing_over(choices: Row, is_failover: bool) -> Group:
        return Group(
            tuple(
                sending(choice, is_failover or position > 0)
                if isinstance(choice, Alternative)
                else Bucket(ANY, (ToGroup(branching(choice)),))
                for position, choice in enumerate(choices)
            )
        )

    return failing_over(row, False)


def retag(old: int, new: int) -> Actions:
    if new == old:
        return ()
    if new == UNTAGGED:
        return (PopVlan(),)
    set_tag = SetField("vlan_vid", VLAN_PRESENT | new)
    return (PushVlan(), set_tag) if old == UNTAGGED else (set_tag,)
