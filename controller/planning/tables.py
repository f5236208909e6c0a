"""A plan in the form that the controller works with."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from sidestep.tables.model.plan import Plan
from sidestep.tables.openflow.edge import Routes
from sidestep.tables.openflow.failover import Failover, compile_failover


@dataclass(frozen=True, eq=False)
class Tables:
    """A plan, with the costly part of its compilation done."""

    plan: Plan
    routes: Routes
    failover: Mapping[int, Failover]  # by dpid

    @staticmethod
    def of(plan: Plan) -> Tables:
        dpids = (switch.dpid for switch in plan.network.switches)
        return Tables(plan, Routes.of(plan), dict(zip(dpids, compile_failover(plan))))
