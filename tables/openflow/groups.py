"""Compiles one entry of a failover table into a fast-failover group."""

from __future__ import annotations

from collections.abc import Container, Sequence
from dataclasses import replace

from sidestep.tables.model.forwarding import Alternative, Copies, Draw, Entry, Match, neighbour_on
from sidestep.tables.model.guard import Guard
from sidestep.tables.model.network import Network

from .guard_tag import GuardCode, TagIndexes
from .rules import ANY, IN_PORT, Actions, Bucket, Group, GroupType, Output, ToGroup

_FULL_WEIGHT = 0xFFFF


def group_for(
    network: Network, guard: Guard, tags: TagIndexes, match: Match, entry: Entry, is_guarded: bool
) -> Group:
    """Return a group with one bucket for each of the entry's alternatives.

    `is_guarded` says that frames arrive with the loop guard. If not, every bucket but the first
    adds it.
    """
    came_from = neighbour_on(network, match.switch, match.in_port)

    def bucket_for(alternative: Alternative, is_failover: bool) -> Bucket:
        port, arc = alternative.port, network.ports[match.switch][alternative.port]
        keeps_ttl = not guard.decrements_ttl(came_from, arc, is_failover)
        code = GuardCode(tags.at(arc.head, alternative.tag), keeps_ttl)
        actions: Actions = ()
        if is_guarded:
            actions = GuardCode(tags.at(match.switch, match.tag)).actions_to_become(code)
        elif is_failover:
            actions = code.push_actions(guard.ttl.budget)
        # A switch silently drops a packet sent to its in-port by number.
        return Bucket(port, (*actions, Output(IN_PORT if port == match.in_port else port)))

    def branching_group(choice: Copies | Draw) -> Group:
        if isinstance(choice, Draw):
            ports, weights = zip(*choice.weights)
            buckets = [bucket_for(Alternative(port), is_failover=True) for port in ports]
            return _select_group(buckets, weights)
        copies = (failover_group(each, is_failover=True) for each in choice.entries)
        return Group(tuple(Bucket(ANY, (ToGroup(copy),)) for copy in copies), GroupType.ALL)

    def failover_group(choices: Entry, is_failover: bool) -> Group:
        buckets = []
        for position, choice in enumerate(choices):
            if isinstance(choice, Alternative):
                buckets.append(bucket_for(choice, is_failover or position > 0))
            else:
                buckets.append(Bucket(ANY, (ToGroup(branching_group(choice)),)))
        return Group(tuple(buckets))

    return failover_group(entry, is_failover=False)


def _select_group(options: Sequence[Bucket], weights: Sequence[int]) -> Group:
    """Return a select group that picks a bucket in proportion to its weight.

    A select group only hashes the header, so it is the guard's changing TTL that makes each choice
    a new one. Open vSwitch hashes the VLAN id only if it cannot map a group's weights to 256
    datapath hash values, as ovs-ofctl(8) says; an extra bucket of weight 1 sees to that. That hash
    is fair only between equal weights, so each unit of weight is a bucket of its own.
    """
    buckets = []
    for option, weight in zip(options, weights):
        buckets += [replace(option, weight=_FULL_WEIGHT)] * weight
    return Group((*buckets, replace(buckets[0], weight=1)), GroupType.SELECT)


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
        buckets.append(replace(buckets[0], weight=1))  # the extra bucket of `_select_group`
    return Group(tuple(buckets), group.type)
