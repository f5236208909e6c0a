"""Runs a scheme for each destination, and has the verifier certify the result."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from random import Random

from .backup import BackupPaths
from .forwarding import Table, Ttl
from .interning import Interner
from .network import Network
from .plan import Certificate, Plan, Settings
from .schemes import require_fit, scheme_named
from .verifier.proofs import certify, certify_protection
from .workers import Workers, in_this_process


def make_plan(
    network: Network,
    settings: Settings,
    destinations: Iterable[int] | None = None,
    workers: Workers = in_this_process,
) -> Plan:
    """Plan for the given destinations, or for all. The result does not depend on `workers`."""
    require_fit(network, settings)
    chosen = sorted(set(range(len(network.switches)) if destinations is None else destinations))
    tables, certificates = {}, {}
    interner = Interner()
    make_backup = scheme_named(settings.scheme).backup
    backup = make_backup(network, settings) if make_backup else None
    for table, certificate in workers(partial(_plan_one, network, settings, backup), chosen):
        tables[table.destination] = replace(
            table, rows=interner.mapping(table.rows.items()), backup=backup
        )
        claims = interner.mapping(certificate.claims.items())
        certificates[table.destination] = replace(certificate, claims=claims)
    return Plan(network, settings, tables, certificates)


def _plan_one(
    network: Network, settings: Settings, backup: BackupPaths | None, destination: int
) -> tuple[Table, Certificate]:
    rng = Random(f"{settings.seed}/{destination}")
    design = scheme_named(settings.scheme).build(network, destination, settings, rng)
    if backup is None:
        table, certificate = certify(network, destination, design.rows, settings, design.promise)
        trees = tuple(tuple(sorted(arc.id for arc in tree.values())) for tree in design.trees)
        return replace(table, trees=trees), certificate
    draft = Table(destination, design.rows, Ttl.FAILOVERS, backup, design.waypoints)
    table, certificate = certify_protection(network, draft, backup)
    return replace(table, backup=None), certificate  # or each result would bring its own copy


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
