"""The library's `plan` and `load`, and the `Plan` that they return."""

from __future__ import annotations

import math
import os
from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path
from random import Random
from typing import TYPE_CHECKING, Any, Literal

import networkx as nx

from sidestep.tables import plan_options
from sidestep.tables.analysis.what_if.impact import Failures
from sidestep.tables.errors import InputError
from sidestep.tables.model.plan import Plan as StoredPlan
from sidestep.tables.model.plan import Settings
from sidestep.tables.model.walk import walk
from sidestep.tables.options import WholeNumber
from sidestep.tables.planner import recertified, unmet_targets
from sidestep.tables.schemes import own_scheme
from sidestep.tables.storage.export import export_plan
from sidestep.tables.storage.plan_file import load_plan, save_plan
from sidestep.tables.verifier.checks import verify

from ._forecasts import WeakSpots, WhatIf, weak_spots_of, what_if_of
from ._graphs import Nodes
from ._options import subject_of, workers
from ._results import Claim, Counterexample, Detours, Link, Trace, Verification

if TYPE_CHECKING:
    from sidestep.tables.schemes.plugins import SchemeFunction


def plan(
    topology: nx.Graph[Any] | str | os.PathLike[str] = "",
    scheme: str | SchemeFunction = Settings.scheme,
    *,
    destinations: Iterable[Hashable] | None = None,
    weight: str | None = None,
    min_failures: int | None = None,
    max_failures: int = Settings.max_failures,
    via: Iterable[Hashable] = (),
    q: float | None = None,
    seed: int = Settings.seed,
    jobs: int = 1,
    encoding: str | None = None,
    risks: Mapping[str, Iterable[Link]] | str | os.PathLike[str] | None = None,
    custom: str | os.PathLike[str] | None = None,
    delay: str | None = None,
) -> Plan:
    """Compute and prove failover tables for a networkx graph, or for any TOPOLOGY.

    The options are those of `sidestep plan`. `scheme` may also be a function that yields `Rule`s.
    """
    keywords = {
        "destinations": destinations,
        "weight": weight,
        "min_failures": min_failures,
        "max_failures": max_failures,
        "via": via,
        "q": q,
        "seed": seed,
        "jobs": jobs,
        "encoding": encoding,
        "risks": risks,
        "custom": custom,
        "delay": delay,
    }
    name, own = (scheme, None) if isinstance(scheme, str) else own_scheme(scheme)
    subject = subject_of(topology, keywords)
    planning = subject.planning(keywords).with_scheme(name)
    return Plan(planning.plan(subject.network, own), subject.nodes)


def load(path: str | os.PathLike[str]) -> Plan:
    """Open a plan file of any released version. Its switches go by their names."""
    stored = load_plan(Path(path))
    return Plan(stored, Nodes(stored.network))


class Plan:
    """A network's tables and their certificate. `plan` and `load` make one."""

    def __init__(self, stored: StoredPlan, nodes: Nodes) -> None:
        self._stored, self._nodes = stored, nodes

    def __repr__(self) -> str:
        name = self._stored.network.name
        return f"<Plan {self.scheme} for {name}, {len(self.switches)} switches>"

    @property
    def scheme(self) -> str:
        """The name of the scheme that made the tables."""
        return self._stored.settings.scheme

    @property
    def switches(self) -> tuple[Hashable, ...]:
        """All switches: the graph's own nodes, or else their names."""
        return self._nodes.all

    @property
    def destinations(self) -> tuple[Hashable, ...]:
        """The switches that have a table."""
        return tuple(self.switches[at] for at in self._stored.tables)

    @property
    def certified(self) -> bool:
        """Whether the certificate holds: False if the file was edited since. See `certify`."""
        return not self._stored.edited

    @property
    def groups(self) -> dict[str, tuple[Link, ...]]:
        """The links of each shared-risk group."""
        groups = self._stored.network.groups
        return {name: tuple(map(self._nodes.link, links)) for name, links in groups.items()}

    def detours(self) -> Detours | None:
        """Return how long the walks are after one link fails, against the best local repair.

        Returns None for a plan of formats 1 to 3, or one with copies, random choices or waypoints.
        """
        self._require_certificate()
        measured = self._stored.detours
        return Detours(measured.mean, measured.worst) if measured else None

    def claim(self, source: Hashable, destination: Hashable) -> Claim | None:
        """Return what is proved of a pair, or None for one that has no path."""
        self._require_certificate()
        table = self._stored.table_for(self._nodes.switch(destination))
        claim = self._stored.certificates[table.destination].claims.get(self._nodes.switch(source))
        if claim is None:
            return None
        is_any = claim.survives >= len(self._stored.network.links)
        survives = math.inf if is_any else claim.survives
        return Claim(claim.connectivity, survives, claim.method, claim.any_switch, claim.exposed_to)

    def unmet(self) -> list[tuple[Hashable, Hashable]]:
        """Return the pairs that survive less than was required."""
        self._require_certificate()
        return [(self.switches[a], self.switches[b]) for a, b, *_ in unmet_targets(self._stored)]

    def verify(
        self,
        failures: int | Literal["all"] | None = None,
        *,
        switches: bool = False,
        groups: bool = False,
        jobs: int = 1,
    ) -> Verification:
        """Prove each pair again: up to its claim, or up to so many failures.

        `switches` and `groups` also check each single switch or group, whatever the pair claims.
        """
        most = len(self._stored.network.links) if failures == "all" else failures
        if most is not None:
            most = WholeNumber().check(most, "failures")
        found = verify(self._stored, most, workers(jobs), switches=switches, groups=groups)
        counterexamples = tuple(
            Counterexample(
                self.switches[each.source],
                self.switches[each.destination],
                tuple(map(self._nodes.link, sorted(each.failed))),
                None if each.switch is None else self.switches[each.switch],
                each.group,
            )
            for each in found.counterexamples
        )
        pairs, trusted = sum(found.checked.values()), sum(found.trusted.values())
        return Verification(found.holds, pairs, trusted, counterexamples)

    def certify(self, *, jobs: int = 1) -> Plan:
        """Return the plan with a certificate. An edited one is proved anew from its tables."""
        return Plan(recertified(self._stored, workers(jobs)), self._nodes)

    def trace(
        self,
        source: Hashable,
        destination: Hashable,
        failed: Iterable[Link] = (),
        *,
        failed_switches: Iterable[Hashable] = (),
        failed_groups: Iterable[str] = (),
        seed: int = 0,
    ) -> Trace:
        """Follow one packet with these links, switches and groups down.

        `seed` is for a plan that chooses ports at random.
        """
        stored, nodes = self._stored, self._nodes
        start, table = nodes.switch(source), stored.table_for(nodes.switch(destination))
        down = self._failures(failed, failed_switches, failed_groups).links_down(stored.network)
        packet = walk(stored.network, table, start, down, draws=Random(seed))
        visits = start, *(arc.head for arc in packet.arcs)
        return Trace(tuple(self.switches[at] for at in visits), packet.outcome.value)

    def what_if(
        self,
        failed: Iterable[Link] = (),
        *,
        failed_switches: Iterable[Hashable] = (),
        failed_groups: Iterable[str] = (),
        jobs: int = 1,
    ) -> WhatIf:
        """Follow every pair's packet with these links, switches and groups down."""
        failures = self._failures(failed, failed_switches, failed_groups)
        return what_if_of(self._stored, self._nodes, failures, workers(jobs))

    def weak_spots(self, *, jobs: int = 1) -> WeakSpots:
        """Find the worst single failures, the smallest cuts, and the new cable that helps most."""
        return weak_spots_of(self._stored, self._nodes, workers(jobs))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the plan file that all commands take."""
        save_plan(self._stored, Path(path))

    def export(self, folder: str | os.PathLike[str], *, flood_rate: int = 0) -> None:
        """Write the CSV files and the rules for ovs-ofctl, as `sidestep export` does."""
        export_plan(self._stored, Path(folder), plan_options.FLOOD_RATE.check(flood_rate))

    def _failures(
        self, links: Iterable[Link], switches: Iterable[Hashable], groups: Iterable[str]
    ) -> Failures:
        if isinstance(switches, str) or isinstance(groups, str):
            raise InputError("`failed_switches` and `failed_groups` are lists")
        nodes = self._nodes
        return Failures(
            tuple(nodes.links(links)), tuple(map(nodes.switch, switches)), tuple(map(str, groups))
        )

    def _require_certificate(self) -> None:
        if not self.certified:
            raise InputError("the plan was edited after it was proved; certify() proves it anew")
