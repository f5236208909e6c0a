"""Gets plans from another process, and remembers the last few."""

from __future__ import annotations

import logging
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

from sidestep.controller.clock import Clock
from sidestep.tables.errors import SidestepError
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Plan, Settings
from sidestep.tables.planner import make_plan
from sidestep.tables.workers.processes import Processes

from .tables import Tables

log = logging.getLogger(__name__)

_PLANS_KEPT = 3
_STEADY_SECONDS = 0.15  # changes come in bursts
_RETRY_SECONDS = 60  # the cause may have been a lack of memory


class Worker(Protocol):
    def submit(self, job: Callable[[], Any], done: Callable[[Any], None]) -> None:
        """Run a picklable job elsewhere. `done` gets its result, or a `SidestepError`."""


@dataclass(frozen=True)
class Order:
    """All that a plan's tables depend on."""

    network: Network  # without hosts
    settings: Settings
    destinations: frozenset[int] | None  # dpids; None for all

    @staticmethod
    def of(plan: Plan) -> Order:
        switches = plan.network.switches
        dpids = frozenset(switches[at].dpid for at in plan.tables)
        chosen = None if len(dpids) == len(switches) else dpids
        return Order(replace(plan.network, hosts=()), plan.settings, chosen)


@dataclass(frozen=True)
class Misfit:
    reason: str
    since: float


class Replanner:
    def __init__(self, worker: Worker, clock: Clock, jobs: int) -> None:
        self._worker, self._clock, self._jobs = worker, clock, jobs
        self._given: dict[Order, Tables] = {}
        self._recent: OrderedDict[Order, Tables | Misfit] = OrderedDict()
        self._wanted: Order | None = None
        self._wanted_since = 0.0
        self._busy = False
        self.plans_made = 0

    def give(self, tables: Tables) -> None:
        """Use these tables, and no others, whenever the network is the one they are for."""
        self._given = {Order.of(tables.plan): tables}

    def tables_for(self, order: Order) -> Tables | Misfit | None:
        """Return None while the plan is not made yet. Ask again."""
        now = self._clock.now
        if order != self._wanted:
            self._wanted, self._wanted_since = order, now
        known = self._given.get(order) or self._recent.get(order)
        if order in self._recent:
            self._recent.move_to_end(order)
        is_due = not known or (isinstance(known, Misfit) and now >= known.since + _RETRY_SECONDS)
        if is_due and not self._busy and now >= self._wanted_since + _STEADY_SECONDS:
            self._busy = True
            if not known:
                switches, links = len(order.network.switches), len(order.network.links)
                log.info(f"planning for {switches} switch(es) and {links} link(s)")
            self._worker.submit(partial(_plan, order, self._jobs), partial(self._store, order))
        return known

    def _store(self, order: Order, result: Tables | SidestepError) -> None:
        self._busy = False
        if isinstance(result, Tables):
            self._recent[order] = result
            self.plans_made += 1
        else:
            self._recent[order] = Misfit(str(result), self._clock.now)
        while len(self._recent) > _PLANS_KEPT:
            self._recent.popitem(last=False)


def _plan(order: Order, jobs: int) -> Tables:
    switches, dpids = order.network.switches, order.destinations
    chosen = [at for at, each in enumerate(switches) if dpids is None or each.dpid in dpids]
    return Tables.of(make_plan(order.network, order.settings, chosen, Processes(jobs)))
