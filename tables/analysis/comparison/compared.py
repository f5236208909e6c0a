"""Gives plans and the TI-LFA model one interface, so that a comparison treats them alike."""

from __future__ import annotations

from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass
from functools import partial
from random import Random
from typing import NamedTuple, Optional

from sidestep.tables.model.network import Arc, Network
from sidestep.tables.model.plan import Plan
from sidestep.tables.model.walk import walk

from .ti_lfa import TiLfa


class Route(NamedTuple):
    """What became of one packet: whether it arrived, its walk's weight, and the arcs it crossed."""

    is_delivered: bool
    length: int
    arcs: tuple[int, ...]  # of all copies


@dataclass(frozen=True)
class ComparedScheme:
    """One of the things compared: a name, and a function that routes a packet."""

    name: str
    # Given the source, the destination, the failed links, and a generator for random choices.
    route: Callable[[int, int, Container[int], Optional[Random]], Route]
    plan: Plan | None = None

    @property
    def draws(self) -> bool:
        return bool(self.plan and any(table.draws for table in self.plan.tables.values()))


def compared_plan(plan: Plan) -> ComparedScheme:
    return ComparedScheme(plan.settings.scheme, partial(_by_plan, plan), plan)


def compared_ti_lfa(name: str, network: Network, destinations: Sequence[int]) -> ComparedScheme:
    return ComparedScheme(name, partial(_by_ti_lfa, TiLfa(network, destinations)))


def _by_plan(
    plan: Plan, source: int, destination: int, failed: Container[int], rng: Random | None
) -> Route:
    packet = walk(plan.network, plan.tables[destination], source, failed, draws=rng)
    length = _length(plan.network, packet.arcs)
    return Route(packet.delivered, length, tuple(arc.id for arc in packet.crossings))


def _by_ti_lfa(
    model: TiLfa, source: int, destination: int, failed: Container[int], rng: Random | None
) -> Route:
    is_delivered, arcs = model.walk(source, destination, failed)
    return Route(is_delivered, _length(model.network, arcs), tuple(arc.id for arc in arcs))


def _length(network: Network, arcs: Sequence[Arc]) -> int:
    """Return the arcs' weight in units of cost, without the hops that break ties."""
    return network.cost_of(arcs) - len(arcs)
