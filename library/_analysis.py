"""The library's `compare` and `classify`, which need no switches."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sidestep.tables import plan_options
from sidestep.tables.errors import InputError
from sidestep.tables.options import listed

from ._options import FilePath, NetworkOptions, Topology, checked, subject_of, workers
from ._rows import DeliveryRow, SizeRow, rows_of

if TYPE_CHECKING:
    from typing_extensions import Unpack


@dataclass(frozen=True)
class Comparison:
    """The result of `compare`: the rows of the CSV files that `sidestep compare` writes."""

    delivery: list[DeliveryRow]
    table_sizes: list[SizeRow]


@dataclass(frozen=True)
class Classification:
    """The result of `classify`. Each model is possible, sometimes, impossible or unknown."""

    topology: str
    switches: int
    touring: str
    destination: str
    source_destination: str
    evidence: dict[str, Any] = field(repr=False)  # as `classify --json` prints it


def compare(
    topology: Topology = "",
    schemes: Iterable[str] = (),
    *,
    failures: int = plan_options.FAILURES.default,
    samples: int = plan_options.SAMPLES.default,
    switches: bool = False,
    groups: bool = False,
    output: FilePath | None = None,
    **options: Unpack[NetworkOptions],
) -> Comparison:
    """Walk every pair under more and more random failures, as `sidestep compare` does."""
    from sidestep.mininet_topos.experiments.model_comparison import (
        DEFAULT_SCHEMES,
        compare_in_model,
    )
    from sidestep.mininet_topos.experiments.results.folder import require_unused
    from sidestep.tables.analysis.comparison import FailureKind

    given = checked(options, NetworkOptions)
    switches, groups = plan_options.SWITCHES.check(switches), plan_options.GROUPS.check(groups)
    if switches and groups:
        raise InputError("either switches or groups fail, and not both")
    if output:
        require_unused(Path(output))
    subject = subject_of(topology, given)
    kind = FailureKind.SWITCHES if switches else FailureKind.LINKS
    found = compare_in_model(
        subject.network,
        subject.planning(given),
        list(dict.fromkeys(listed(schemes) or DEFAULT_SCHEMES)),
        FailureKind.GROUPS if groups else kind,
        plan_options.FAILURES.check(failures),
        plan_options.SAMPLES.check(samples),
        workers(given.get("jobs", 1)),
    )
    if output:
        found.save(Path(output))
    return Comparison(rows_of(DeliveryRow, found.records), rows_of(SizeRow, found.sizes))


def classify(
    topology: Topology = "", *, encoding: str | None = None, custom: FilePath | None = None
) -> Classification:
    """Say whether tables can survive any failures that leave a path, with the evidence."""
    from sidestep.tables.analysis.classification.report import report_for

    network = subject_of(topology, {"encoding": encoding, "custom": custom}).network
    report = report_for(network)
    verdicts = (report[x]["verdict"] for x in ("touring", "destination", "source_destination"))
    touring, destination, both = verdicts
    return Classification(network.name, len(network.switches), touring, destination, both, report)
