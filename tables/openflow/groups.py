"""Compiles one entry into a group."""

from __future__ import annotations

from collections.abc import Container, Sequence
from dataclasses import replace

from sidestep.tables.model.forwarding import Alternative, Copies, Draw, Entry, Match, neighbour_on
from sidestep.tables.model.guard import Guard
from sidestep.tables.model.network import Network

from .guard_tag import Page, Slots
from .rules import ANY, IN_PORT, Actions, Bucket, Group, GroupType, Output, ToGroup

_FULL_WEIGHT = 0xFFFF


def group_for(
    network: Network, guard: Guard, slots: Slots, match: Match, entry: Entry, is_guarded: bool
) -> Group:
    """A frame that is not guarded yet gets the guard from every bucket but the first."""
    came_from = neighbour_on(network, match.switch, match.in_port)

    def sending(alternative: Alternative, is_failover: bool) -> Bucket:
        port, arc = alternative.port, network.ports[match.switch][alternative.port]
        is_free = not guard.spends(came_from, arc, is_failover)
        page = Page(slots.at(arc.head, alternative.tag), is_free)
        actions: Actions = ()
        if is_guarded:
            actions = Page(slots.at(match.switch, match.tag)).changed_to(page)
        elif is_failover:
            actions = page.pushed(guard.ttl.budget)
        # A switch silently drops a packet sent to its in-port by number.
        return Bucket(port, (*actions, Output(IN_PORT if port == match.in_port else port)))

    def branching(choice: Copies | Draw) -> Group:
        if isinstance(choice, Draw):
            return _select([(sending(Alternative(port), True), n) for port, n in choice.weights])
        copies = (Bucket(ANY, (ToGroup(failing_over(each, True)),)) for each in choice.entries)
        return Group(tuple(copies), GroupType.ALL)

    def failing_over(choices: Entry, is_failover: bool) -> Group:
        return Group(
            tuple(
                sending(choice, is_failover or position > 0)
                if isinstance(choice, Alternative)
                else Bucket(ANY, (ToGroup(branching(choice)),))
                for position, choice in enumerate(choices)
            )
        )

    return failing_over(entry, False)


def _select(options: Sequence[tuple[Bucket, int]]) -> Group:
    """A select group only hashes the header, so it is the guard's TTL that makes each draw fresh.

    Open vSwitch hashes the VLAN id only if it cannot map a group's weights to 256 datapath hash
    values, as ovs-ofctl(8) says; one nearly weightless bucket sees to that. That hash is fair only
    between equal weights, so each lot is a bucket of its own.
    """
    buckets = []
    for option, weights in options:
        buckets += [Bucket(option.watch_port, option.actions, _FULL_WEIGHT)] * weights
    ballast = Bucket(buckets[0].watch_port, buckets[0].actions, 1)
    return Group((*buckets, ballast), GroupType.SELECT)


def without_ports(group: Group, ports: Container[int]) -> Group:
    """Return a group that acts as if these ports were down."""
    buckets = []
    for bucket in group.buckets:
        if bucket.watch_port not in ports:
            inner = (
                ToGroup(without_ports(x.group, ports)) if isinstance(x, ToGroup) else x
                for x in bucket.actions
            )
            buckets.append(replace(bucket, actions=tuple(inner)))
    if group.type == GroupType.SELECT and buckets and buckets[-1].weight == _FULL_WEIGHT:
        buckets.append(replace(buckets[0], weight=1))  # the ballast
    return Group(tuple(buckets), group.type)
