"""Runs a scheme for each destination, and has the verifier certify the result."""

from __future__ import annotations

from collections.abc import Iterable
from random import Random

from .forwarding import Table
from .network import Network
from .plan import Certificate, Plan, Settings
from .schemes import scheme_named
from .verifier.proofs import certify
from .workers import Progress, map_destinations


def make_plan(
    network: Network,
    settings: Settings,
    destinations: Iterable[int] | None = None,
    jobs: int = 1,
    progress: Progress | None = None,
) -> Plan:
    """Plan for the given destinations, or for all. The result does not depend on `jobs`."""
    scheme_named(settings.scheme)
    chosen = sorted(set(range(len(network.switches)) if destinations is None else destinations))
    results = map_destinations(_plan_one, (network, settings), chosen, jobs, progress)
    return Plan(
        network,
        settings,
        {table.destination: table for table, _ in results},
        {table.destination: certificate for table, certificate in results},
    )


def _plan_one(request: tuple[Network, Settings], destination: int) -> tuple[Table, Certificate]:
    network, settings = request
    rng = Random(f"{settings.seed}/{destination}")
    rows = scheme_named(settings.scheme).build(network, destination, settings, rng)
    return certify(network, destination, rows, settings)


def unmet_demands(plan: Plan) -> list[tuple[int, int, int]]:
    """Return (source, destination, failures demanded) for each pair that survives fewer."""
    settings = plan.settings
    guarantees_target = scheme_named(settings.scheme).guarantees_target
    unmet = []
    for source, destination, claim in plan.claims():
        demand = settings.min_failures or 0
        if guarantees_target:
            demand = settings.target(claim.connectivity)
        if claim.survives < demand:
            unmet.append((source, destination, demand))
    return unmet
