"""Turns a classification and its evidence into the JSON that `classify --json` prints."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from sidestep.tables.errors import InputError
from sidestep.tables.graphs.planarity import simple_graph
from sidestep.tables.model.network import Network
from sidestep.tables.readers import read_topology

from . import Finding, classify
from .bounds import bounds_for


def report_at(
    topologies: Sequence[str], encoding: str | None, index: int
) -> dict[str, Any] | InputError:
    """Return one topology's report, or why it cannot be read. It is a task for workers."""
    try:
        network = read_topology(topologies[index], None, encoding)
    except InputError as error:
        return error
    return {"topology": topologies[index], **report_for(network)}


def report_for(network: Network) -> dict[str, Any]:
    """Classify a network, and return the result with switches given by name."""
    found, bounds = classify(network), bounds_for(simple_graph(network))
    return {
        "switches": len(network.switches),
        **{model: _finding(network, finding, model) for model, finding in found.items()},
        "bounds": asdict(bounds) if bounds else None,
    }


def _finding(network: Network, finding: Finding, model: str) -> dict[str, Any]:
    def names(switches: list[int]) -> list[str]:
        return list(map(network.name_of, switches))

    report: dict[str, Any] = {"verdict": finding.verdict.value}
    if finding.embedding:
        report["embedding"] = names(finding.embedding)
    if finding.minor:
        report["minor"] = finding.minor.name
        report["branch_sets"] = list(map(names, finding.minor.branch_sets))
    if model != "touring":
        report["protected_destinations"] = names(finding.protected)
    return report
