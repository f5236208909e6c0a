"""The keywords that the library's functions share, and what they make of a topology."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypedDict, Union

import networkx as nx

from sidestep.mininet_topos.topos.scripts import MininetScript
from sidestep.tables import plan_options
from sidestep.tables.errors import InputError
from sidestep.tables.model.network import Network
from sidestep.tables.options import check_keywords
from sidestep.tables.planner import Planning
from sidestep.tables.readers import delayed, read_source, weight_to_read
from sidestep.tables.readers.formats.networkx_graph import network_of_graph
from sidestep.tables.readers.risks_file import with_risks_from
from sidestep.tables.suggestions import suggestion
from sidestep.tables.workers.processes import Processes

from ._graphs import Nodes
from ._results import Link

FilePath = Union[str, "os.PathLike[str]"]
Topology = Union["nx.Graph[Any]", FilePath]

_PLANNING_OPTIONS = (
    plan_options.SCHEME,
    plan_options.Q,
    plan_options.WEIGHT,
    plan_options.MIN_FAILURES,
    plan_options.MAX_FAILURES,
    plan_options.SEED,
)


class NetworkOptions(TypedDict, total=False):
    """The keywords of `plan` that suit every scheme."""

    destinations: Iterable[Hashable] | None
    weight: str | None
    min_failures: int | None
    max_failures: int
    seed: int
    jobs: int
    encoding: str | None
    risks: Mapping[str, Iterable[Link]] | FilePath | None
    custom: FilePath | None
    delay: str | None


class PlanOptions(NetworkOptions, total=False):
    """All keywords of `plan`."""

    scheme: str
    via: Iterable[Hashable]
    q: float | None


@dataclass(frozen=True)
class Subject:
    """A network that the library was given, and the caller's own names for its switches."""

    network: Network
    nodes: Nodes

    def planning(self, keywords: Mapping[str, Any]) -> Planning:
        """Return the planning that the keywords ask for."""
        values = check_keywords(keywords, _PLANNING_OPTIONS)
        values["via"] = self._names(keywords.get("via", ()), "via")
        if keywords.get("destinations") is not None:
            values["dest"] = self._names(keywords["destinations"], "destinations")
            if not values["dest"]:
                raise InputError("`destinations` names no switch; leave it out to plan for all")
        return plan_options.planning_with(values, workers(keywords.get("jobs", 1)))

    def _names(self, nodes: Iterable[Hashable], keyword: str) -> tuple[str, ...]:
        if isinstance(nodes, str) or not isinstance(nodes, Iterable):
            raise InputError(f"`{keyword}` must be a list of switches, not {nodes!r:.60}")
        return tuple(self.network.name_of(self.nodes.switch(node)) for node in nodes)


def subject_of(topology: Topology, options: Mapping[str, Any]) -> Subject:
    """Read a networkx graph or a TOPOLOGY, as the keywords say."""
    weight = plan_options.WEIGHT.check(options.get("weight"))
    encoding = plan_options.ENCODING.check(options.get("encoding"))
    delay = str(options["delay"]) if options.get("delay") else None
    risks = options.get("risks")
    if isinstance(topology, nx.Graph):
        network, own = network_of_graph(topology, weight_to_read(weight, delay)), list(topology)
        if delay:
            network = delayed(network, delay, weight)
    elif isinstance(topology, (str, os.PathLike)):
        script = MininetScript(Path(options["custom"])) if options.get("custom") else None
        given = read_source(os.fspath(topology), weight, encoding, script, delay=delay)
        if not isinstance(given, Network):
            raise InputError(f"{topology} is already a plan; sidestep.load opens it")
        network, own = given, None
    else:
        raise InputError(f"expected a networkx graph or a TOPOLOGY, not {type(topology).__name__}")
    nodes = Nodes(network, own)
    if isinstance(risks, Mapping):
        network = network.with_groups({str(x): nodes.all_links(risks[x]) for x in risks})
    elif isinstance(risks, (str, os.PathLike)):
        network = with_risks_from(network, Path(risks), encoding)
    elif risks is not None:
        raise InputError("`risks` is a file, or a mapping such as {'duct': [(a, b), (a, c)]}")
    return Subject(network, nodes)


def checked(options: Mapping[str, Any], kind: type) -> dict[str, Any]:
    """Refuse keywords that `kind` lacks. `dest`, as in the commands, stands for `destinations`."""
    given = {"destinations" if key == "dest" else key: value for key, value in options.items()}
    known = list(kind.__annotations__)
    if unknown := min(given.keys() - known, default=None):
        hint = suggestion(unknown, known, f"; there are {', '.join(known)}")
        raise InputError(f"there is no option {unknown!r}{hint}")
    return given


def workers(jobs: int) -> Processes:
    return Processes(plan_options.JOBS.check(jobs))
