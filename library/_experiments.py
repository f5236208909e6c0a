"""Whole runs of the lab: `sidestep lab` and `sidestep compare --lab`."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from sidestep.mininet_topos.experiments.scenarios import lab_options
from sidestep.mininet_topos.experiments.scenarios.outage_settings import OutageSettings
from sidestep.tables.errors import InputError
from sidestep.tables.options import check_keywords, listed

from ._lab import LabOptions
from ._options import FilePath, NetworkOptions, Topology, checked, subject_of
from ._plans import Plan
from ._rows import CutRow, FlowRow, OutageRow, ProbeRow, ThroughputRow, TrialRow, rows_of

if TYPE_CHECKING:
    from typing_extensions import Unpack


class ExperimentOptions(LabOptions, total=False):
    """The keywords of `experiment`: those of `lab`, and those that only whole runs have."""

    campaign: Iterable[Literal["every-link", "every-switch", "every-group", "worst"]] | str
    rounds: int
    pair: Iterable[tuple[Hashable, Hashable]]
    rate: int
    capture: bool


@dataclass(frozen=True)
class Experiment:
    """The results of `experiment`, as rows.

    It `holds` if no packet was lost with a path left, and none was unlike the model.
    """

    holds: bool
    trials: list[TrialRow]
    flows: list[FlowRow]
    throughput: list[ThroughputRow]
    probes: list[ProbeRow]  # of the trials that this call played


@dataclass(frozen=True)
class Outages:
    """The results of `compare_outages`, as rows.

    It `holds` if every flow recovered as the model says, those under RSTP apart.
    """

    holds: bool
    summary: list[OutageRow]
    cuts: list[CutRow]


def experiment(
    source: Plan | Topology = "",
    *,
    output: FilePath | None = None,
    resume: bool = False,
    **options: Unpack[ExperimentOptions],
) -> Experiment:
    """Play a scenario file, or the failures that the options name. It needs root."""
    from sidestep.mininet_topos.experiments.results.records import trials_with_problems
    from sidestep.mininet_topos.experiments.scenario_run import scenario_rows
    from sidestep.mininet_topos.remote.remote_session import call_in_new_child

    from ._scenarios import prepared

    given = prepared(source, checked(options, ExperimentOptions))
    if not output and (resume or given.scenario.setup.capture):
        raise InputError(f"`{'resume' if resume else 'capture'}` needs a folder as `output`")
    job = given.scenario, given.planning, Path(output) if output else None, given.datapath, resume
    tables = call_in_new_child(partial(scenario_rows, *job))
    return Experiment(
        not trials_with_problems(tables),
        rows_of(TrialRow, tables["trials"]),
        rows_of(FlowRow, tables["flows"]),
        rows_of(ThroughputRow, tables["throughput"]),
        rows_of(ProbeRow, tables["probes"]),
    )


def compare_outages(
    topology: Topology = "",
    schemes: Iterable[str] = (),
    *,
    cuts: int = lab_options.CUTS.default,
    at_once: int = lab_options.AT_ONCE.default,
    failure: Iterable[str] = lab_options.FAILURE.default,
    control_delay: float = lab_options.OUTAGE_CONTROL_DELAY.default,
    bfd_interval: int = lab_options.OUTAGE_BFD_INTERVAL.default,
    rate: int = lab_options.RATE.default,
    datapath: Literal["auto", "kernel", "user"] = "auto",
    daemons: Literal["one", "each"] | None = None,
    output: FilePath | None = None,
    **options: Unpack[NetworkOptions],
) -> Outages:
    """Play the same cuts on fast failover, repair by the controller, and RSTP. It needs root."""
    from sidestep.mininet_topos.experiments.outage_comparison import all_recovered, compare_in_lab
    from sidestep.mininet_topos.remote.remote_session import call_in_new_child

    from ._scenarios import datapath_of

    given, chosen = checked(options, NetworkOptions), datapath_of({"datapath": datapath})
    keywords = {"cuts": cuts, "at_once": at_once, "failure": failure, "rate": rate}
    keywords |= {"control_delay": control_delay, "bfd_interval": bfd_interval, "daemons": daemons}
    values = check_keywords(keywords, lab_options.OF_OUTAGES)
    subject = subject_of(topology, given)
    settings = OutageSettings.of(values, listed(schemes), subject.network)
    plans = subject.planning(given).plan_each(subject.network, settings.schemes)
    job = partial(compare_in_lab, plans, settings, Path(output) if output else None, chosen)
    summary, played = call_in_new_child(job)
    return Outages(all_recovered(summary), rows_of(OutageRow, summary), rows_of(CutRow, played))
