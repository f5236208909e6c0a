"""The registry of schemes. A scheme computes one destination's entries and proves nothing."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from random import Random

from sidestep.tables.errors import InputError
from sidestep.tables.model.backup.paths import BackupPaths
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Settings
from sidestep.tables.suggestions import suggestion

from . import plugins
from .auto import Auto
from .backup import backup_paths, primary_design
from .baselines import lfa_design, shortest_design
from .design import Design
from .locality import any_failures
from .locality.near import SMALL_DIAMETER, near_design
from .locality.tour import TOURABLE, tour_design
from .perfect import perfect_design
from .requirements import ANY_NETWORK, TWO_CONNECTED, Requirement
from .spanning import spanning_design
from .spanning.circular import circular_design
from .spanning.duplicate import duplicate_design
from .spanning.header import header_design
from .spanning.randomized import random_design

Build = Callable[[Network, int, Settings, Random], Design]  # for one destination
Prepare = Callable[[Network, Sequence[int]], Build]  # does what all destinations have in common


@dataclass(frozen=True)
class Scheme:
    """A way to compute failover tables, with what it guarantees and what it needs."""

    prepare: Prepare
    guarantee: str = "none"
    network: Requirement = ANY_NETWORK
    switch: str = ""  # what it needs besides fast-failover groups
    guarantees_target: bool = False  # a pair below `Settings.target` is then a failure to plan
    takes_q: bool = False
    backup: Callable[[Network, Settings], BackupPaths] | None = None  # such a scheme takes --via


def _separately(build: Build) -> Prepare:
    """Wrap a scheme that treats each destination on its own."""
    return lambda network, destinations: build


SCHEMES = {
    "auto": Scheme(
        Auto,
        "any two links, any one switch or any one shared-risk group, and λ - 1 links up to "
        "--max-failures; any number where it finds that on shortest routes",
        guarantees_target=True,
    ),
    "spanning": Scheme(
        _separately(spanning_design),
        "k - 1 failures for k up to 5, and on cliques, complete bipartite graphs, generalized "
        "hypercubes, tori and Clos networks; else k/2, rounded down",
        TWO_CONNECTED,
    ),
    "header": Scheme(
        _separately(header_design), "k - 1 failures", TWO_CONNECTED, "writing part of a VLAN id"
    ),
    "duplicate": Scheme(
        _separately(duplicate_design),
        "k - 1 failures; hosts may then get copies",
        TWO_CONNECTED,
        "chained groups, of type all too",
    ),
    "random": Scheme(
        _separately(random_design),
        "k - 1 failures, with a stated probability",
        TWO_CONNECTED,
        "chained select groups that hash the VLAN id, as Open vSwitch's can",
        takes_q=True,
    ),
    "backup-paths": Scheme(
        _separately(primary_design),
        "k - 1 failures, up to 6, on products of cliques, cycles and paths; elsewhere what a "
        "search reaches, and at least 1; it skips no switch of its route, so it keeps --via",
        switch="chained groups, three MPLS labels, and a flow may overwrite the in-port; it "
        "carries only untagged IPv4, IPv6 and ARP",
        backup=backup_paths,
    ),
    "outerplanar": Scheme(
        _separately(any_failures.outerplanar_design),
        "any failures, toward each such destination; toward the others, what auto does",
        any_failures.TOURED_DESTINATION,
    ),
    "small-graph": Scheme(
        _separately(any_failures.small_graph_design), "any failures", any_failures.SMALL_BLOCKS
    ),
    "tour": Scheme(
        _separately(tour_design),
        "any failures if outerplanar; else k/2, rounded down, less 1; all with one set of rules",
        TOURABLE,
    ),
    "near": Scheme(
        _separately(near_design), "any failures that leave the pair that near", SMALL_DIAMETER
    ),
    "circular": Scheme(
        _separately(circular_design),
        "k - 1 failures for k up to 3; else fewer than k/2",
        TWO_CONNECTED,
    ),
    "perfect": Scheme(_separately(perfect_design), "none in advance; often λ - 1 failures"),
    "lfa": Scheme(
        _separately(lfa_design), "none; a switch has one loop-free alternate where there is any"
    ),
    "shortest": Scheme(_separately(shortest_design)),
}
BASELINE = "shortest"  # routing without fast reroute, for comparisons
TI_LFA = "ti-lfa"  # another baseline, which has no tables


def scheme_names() -> list[str]:
    return list(dict.fromkeys([*SCHEMES, *plugins.installed()]))


def scheme_named(name: str) -> Scheme:
    """Return the scheme of this name. A built-in one wins over one from another package."""
    if name in SCHEMES:
        return SCHEMES[name]
    if name == TI_LFA and name not in plugins.installed():
        raise InputError(f"{name} has no tables; only 'sidestep compare' without --lab takes it")
    if name not in plugins.installed():
        hint = suggestion(name, scheme_names(), f"; choose from {', '.join(scheme_names())}")
        raise InputError(f"there is no scheme {name!r}{hint}")
    plugins.require_name(name)
    return _scheme_of(plugins.load(name))


def own_scheme(function: plugins.SchemeFunction) -> tuple[str, Scheme]:
    """Return a name and a scheme for a function that is in no registry."""
    name = getattr(function, "__name__", "").strip("<>") or "function"
    plugins.require_name(name)
    # The controller would plan again with whatever scheme has the plan's name.
    return (f"own-{name}" if name in SCHEMES else name), _scheme_of(function)


def _scheme_of(function: plugins.SchemeFunction) -> Scheme:
    guarantee = f"what the verifier finds. {plugins.summary_of(function)}"
    return Scheme(_separately(partial(plugins.design_with, function)), guarantee)


def require_fit(network: Network, settings: Settings, scheme: Scheme | None = None) -> None:
    """Raise `InputError` unless the scheme can plan this network with these settings."""
    scheme = scheme or scheme_named(settings.scheme)
    if settings.q is not None and not scheme.takes_q:
        raise InputError(f"--q has no effect on the scheme {settings.scheme}")
    if settings.via and not scheme.backup:
        keeping = next(name for name, each in SCHEMES.items() if each.backup)
        raise InputError(
            f"the scheme {settings.scheme} keeps no waypoints; the scheme {keeping} does"
        )
    for name in settings.via:
        network.switch_named(name)
    if problem := scheme.network.problem(network):
        fitting = next(name for name, each in SCHEMES.items() if not each.network.problem(network))
        raise InputError(
            f"the scheme {settings.scheme} needs {scheme.network.text}, but {problem}; "
            f"the scheme {fitting} fits this network"
        )
