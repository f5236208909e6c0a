"""Delivery probabilities for tables that choose ports at random, if the draws are independent."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Container
from dataclasses import dataclass

from sidestep.tables.graphs.arborescences import Arborescence, depths_in, owners_of
from sidestep.tables.model.forwarding import FROM_HOST, UNTAGGED, Alternative, Draw, Table, exits
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import DeliveryBound

_DIGITS = 6


def delivery_bound_of(network: Network, table: Table) -> DeliveryBound | None:
    """Return a bound for all failure sets, if the table routes on spanning arborescences.

    Under k - 1 failures one of the k is good: a packet on it arrives, or meets a failed link from
    which a bounce arrives (Lemma 17 of Chiesa et al., "Exploring the Limits of Static Resilient
    Routing"). So it is enough to know the least chance of drawing a given tree, and of bouncing.
    """
    trees = _arborescences(network, table)
    if trees is None:
        return None
    owners = owners_of(trees)
    any_tree = bounce = 1.0
    for tree in trees:
        for entering in (arc for arc in tree.values() if arc.head in tree):
            switch, arc = entering.head, tree[entering.head]
            entry = table.lookup(switch, entering.head_port, None, UNTAGGED)
            if len(entry) != 2 or not isinstance(entry[1], Draw):
                return None
            weights = dict(entry[1].weights)
            ports = [other[switch].tail_port for other in trees]
            if entry[0] != Alternative(arc.tail_port) or weights.keys() - ports:
                return None
            share = {port: weights.get(port, 0) / sum(weights.values()) for port in ports}
            any_tree = min(any_tree, *(share[port] for port in ports if port != arc.tail_port))
            if arc.reverse_id in owners:
                bounce = min(bounce, share[ports[owners[arc.reverse_id]]])
    # The chance of loss with n draws left: at any failed link, and at one of a good tree.
    anywhere = on_good = 1.0
    for _ in range(table.ttl.budget - 1):  # the first draw is at the source
        anywhere, on_good = any_tree * on_good + (1 - any_tree) * anywhere, (1 - bounce) * anywhere
    delivered = min(math.floor((1 - anywhere) * 10**_DIGITS), 10**_DIGITS - 1)
    return DeliveryBound(len(trees) - 1, delivered / 10**_DIGITS)


def _arborescences(network: Network, table: Table) -> list[Arborescence] | None:
    """Return the arborescences that the draws at the sources name, one port for each."""
    trees: defaultdict[int, Arborescence] = defaultdict(dict)
    others = set(range(len(network.switches))) - {table.destination}
    for switch in others:
        entry = table.lookup(switch, FROM_HOST, None, UNTAGGED)
        if len(entry) != 1 or not isinstance(entry[0], Draw):
            return None
        for index, (port, _) in enumerate(entry[0].weights):
            trees[index][switch] = network.ports[switch][port]
    spans = all(depths_in(tree).keys() == others for tree in trees.values())
    return list(trees.values()) if spans and len(trees) > 1 else None


@dataclass(frozen=True)
class ExactDelivery:
    """One packet's probability of arriving, and the draws that it makes on average."""

    delivery: float
    mean_draws: float  # after the one at the source


def exact_delivery(
    network: Network, table: Table, source: int, failed: Container[int]
) -> ExactDelivery:
    """Work out one packet's chances exactly, under one set of failures."""
    delivery = draws = 0.0
    waiting = {(source, FROM_HOST): 1.0}
    for budget in range(table.ttl.budget, -1, -1):
        later: defaultdict[tuple[int, int], float] = defaultdict(float)
        for (switch, in_port), chance in waiting.items():
            choices = []
            for _ in range(len(network.arcs) + 1):  # more free hops than that are a loop
                if switch == table.destination:
                    delivery += chance
                    break
                entry = table.lookup(switch, in_port, source, UNTAGGED)
                found = exits(entry, network.ports[switch], failed)
                if not found or found[0].is_failover:
                    choices = found if budget else []
                    break
                switch, in_port = found[0].arc.head, found[0].arc.head_port
            if choices and in_port != FROM_HOST:
                draws += chance
            weights = [choice.weight or 1 for choice in choices]  # 0 if it is not drawn
            for (arc, *_), weight in zip(choices, weights):
                later[arc.head, arc.head_port] += chance * weight / sum(weights)
        waiting = later
    return ExactDelivery(min(delivery, 1), draws)
