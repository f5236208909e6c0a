"""Runs a scheme for each destination, and has the verifier certify the result."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from random import Random
from typing import NamedTuple

from . import limits
from .interning import Interner
from .model.backup.paths import BackupPaths
from .model.forwarding import Table, Ttl
from .model.network import Network
from .model.plan import Certificate, Plan, Settings
from .readers import read_topology
from .schemes import SCHEMES, Build, Scheme, require_fit, scheme_named
from .schemes.search import compile_search
from .verifier.proofs import certificate_of, certify, certify_backup_paths
from .workers import Workers, in_this_process

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Planning:
    """The settings, destinations and workers with which to plan any network."""

    settings: Settings = field(default_factory=Settings)
    destinations: tuple[str, ...] = ()  # names; none stands for all
    workers: Workers = in_this_process

    def plan(self, given: Plan | Network, scheme: Scheme | None = None) -> Plan:
        """Plan for a network, or return a plan as it is. `scheme` replaces the named one."""
        if isinstance(given, Plan):
            return given
        chosen = [given.switch_named(name) for name in self.destinations] or None
        return make_plan(given, self.settings, chosen, self.workers, scheme)

    def with_scheme(self, scheme: str) -> Planning:
        return replace(self, settings=replace(self.settings, scheme=scheme))

    def plan_each(self, network: Network, schemes: Sequence[str]) -> list[Plan]:
        """Plan with each scheme. One that does not fit is refused before any is planned."""
        for scheme in schemes:
            require_fit(network, Settings(scheme))
        plans = []
        for scheme in schemes:
            log.info(f"planning {scheme}")
            plans.append(self.with_scheme(scheme).plan(network))
        return plans


def make_plan(
    network: Network,
    settings: Settings,
    destinations: Iterable[int] | None = None,
    workers: Workers = in_this_process,
    scheme: Scheme | None = None,
) -> Plan:
    """Plan for the given destinations, or for all. The result does not depend on `workers`.

    The scheme is the one that the settings name, unless it is given.
    """
    chosen = sorted(set(range(len(network.switches)) if destinations is None else destinations))
    limits.PAIRS.check(len(chosen) * len(network.switches))
    scheme = scheme or scheme_named(settings.scheme)
    require_fit(network, settings, scheme)
    settings = settings_used(network, settings, scheme)
    tables, certificates = {}, {}
    interner = Interner()
    backup = scheme.backup(network, settings) if scheme.backup else None
    task = partial(plan_one, scheme.prepare(network, chosen), network, settings, backup)
    for table, certificate in workers(task, chosen):
        entries = interner.mapping(table.entries.items())
        tables[table.destination] = replace(table, entries=entries, backup=backup)
        claims = interner.mapping(certificate.claims.items())
        certificates[table.destination] = replace(certificate, claims=claims)
    return Plan(network, settings, tables, certificates)


def settings_used(network: Network, settings: Settings, scheme: Scheme | None = None) -> Settings:
    """Return the settings that a plan of this network would record."""
    scheme = scheme or scheme_named(settings.scheme)
    return settings.with_default_min_failures(network) if scheme.guarantees_target else settings


def warm_up(scheme: str = Settings.scheme) -> None:
    """Load what a scheme plans with. For the default one, that may mean compiling the search."""
    if scheme_named(scheme).guarantees_target:
        compile_search(read_topology("clique:4"))


def plan_one(
    build: Build, network: Network, settings: Settings, backup: BackupPaths | None, destination: int
) -> tuple[Table, Certificate]:
    """Compute and certify one destination's table."""
    rng = Random(f"{settings.seed}/{destination}")
    design = build(network, destination, settings, rng)
    if backup is None:
        table, certificate = certify(network, destination, design.entries, settings, design.promise)
        trees = tuple(tuple(sorted(arc.id for arc in tree.values())) for tree in design.trees)
        return replace(table, trees=trees), certificate
    table = Table(destination, design.entries, Ttl.FAILOVERS, backup, design.waypoints)
    table, certificate = certify_backup_paths(network, table, settings)
    return replace(table, backup=None), certificate  # or each result would bring its own copy


def recertified(plan: Plan, workers: Workers = in_this_process) -> Plan:
    """Give an edited plan a new certificate. Its old claims and arborescences count for nothing."""
    if not plan.edited:
        return plan
    certificates = dict(zip(plan.tables, workers(partial(_prove_one, plan), list(plan.tables))))
    tables = {destination: replace(table, trees=()) for destination, table in plan.tables.items()}
    return Plan(plan.network, plan.settings, tables, certificates)


def _prove_one(plan: Plan, destination: int) -> Certificate:
    return certificate_of(plan.network, plan.tables[destination], plan.settings)


class UnmetTarget(NamedTuple):
    """What a pair should survive, and is not certified to."""

    source: int
    destination: int
    failures: int | None
    any_switch: bool
    groups: tuple[str, ...]


def unmet_targets(plan: Plan) -> list[UnmetTarget]:
    """List the pairs that fall short. Only `auto` is held to switches and shared-risk groups."""
    settings = plan.settings
    guarantees_target = settings.scheme in SCHEMES and SCHEMES[settings.scheme].guarantees_target
    unmet = []
    for source, destination, claim in plan.claims():
        required, switch, groups = settings.min_failures or 0, False, tuple[str, ...]()
        if guarantees_target:
            required = settings.target(claim.connectivity)
            switch = settings.covers_switch_failures and claim.any_switch is False
            groups = claim.exposed_to if required else ()
        failures = required if claim.survives < required else None
        if failures is not None or switch or groups:
            unmet.append(UnmetTarget(source, destination, failures, switch, groups))
    return unmet
