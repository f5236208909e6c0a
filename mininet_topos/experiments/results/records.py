"""A trial's results as rows, with the columns that docs/reference/scenarios.md lists."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from importlib.metadata import version

from sidestep.mininet_topos.experiments.trial_run import FlowResult, TrialResult
from sidestep.mininet_topos.lab import openvswitch
from sidestep.mininet_topos.lab.running import Lab
from sidestep.mininet_topos.session.settings import Control, Setup
from sidestep.mininet_topos.traffic.comparison import Observation
from sidestep.mininet_topos.traffic.flows import TrafficFlow
from sidestep.mininet_topos.traffic.measures import BIN_SECONDS, ProbeMeasures
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Plan, coverage
from sidestep.tables.text.routes import route_text

from .folder import ResultFolder, ResultRow, csv_bytes

_MEASURES = (
    *("outage_ms", "sent", "lost", "duplicates", "reordered", "sender_stall_ms", "delivering"),
    *("path", "compared", "lost_with_path", "unlike_model", "mbits"),
    *("latency_before_ms", "latency_ms"),
)


def lab_versions(lab: Lab) -> dict[str, str]:
    """Return the versions and the kind of lab, for run.json. It must be called inside the lab."""
    found = {name: version(name) for name in ("mininet", "os-ken")}
    return found | {
        "openvswitch": openvswitch.version(),
        "datapath": lab.datapath,
        "shaped_by": lab.cables.shaped_by,
    }


def store(folder: ResultFolder, plan: Plan, setup: Setup, number: int, result: TrialResult) -> None:
    """Add a trial's rows, probes and capture to the folder."""
    network, trial, files = plan.network, {"trial": number}, []
    if folder.folder and result.observations:
        pairs = [pair_record(network, each) for each in result.observations]
        files.append((f"pairs/{number:04}.csv", csv_bytes(pairs)))
    if result.capture:
        files.append((f"captures/{number:04}.pcapng", bytes(result.capture.pcapng)))
    tables = {
        "trials": [trial | trial_record(plan, setup, result)],
        "flows": [trial | flow_record(network, each) for each in result.flows],
        "throughput": [trial | each for each in _throughput_records(network, result)],
    }
    folder.add(tables, files)


def trial_record(plan: Plan, setup: Setup, result: TrialResult) -> ResultRow:
    """Return a trial's row of trials.csv."""
    network, state, seen = plan.network, result.trial.final_state, result.observations
    failed = state.failed_links(network)
    is_covered = coverage(network, failed)

    def is_certified(each: Observation) -> bool:
        source, destination = _switches(network, each.probe.source, each.probe.destination)
        claim = plan.certificates[destination].claims.get(source)
        return claim is not None and is_covered(claim)

    is_claimed = not (
        state.unnoticed(network, setup.bfd) or setup.controller is Control.REPAIR or plan.edited
    )
    lost = [each for each in seen if each.lost]
    return {
        "campaign": result.trial.campaign,
        "label": result.trial.label,
        "failed": state.describe(network),
        "failed_links": len(failed),
        "failed_switches": len(state.switches),
        "probed": len(seen),
        "connected": sum(each.connected for each in seen),
        "delivered": sum(each.probe.arrivals > 0 for each in seen),
        "lost_with_path": len(lost),
        "lost_within_certificate": sum(map(is_certified, lost)) if is_claimed else None,
        "unlike_model": sum(not each.agrees for each in result.problems),
        "bfd_false_alarms": len(result.false_alarms),
        "frames_not_captured": result.capture.missed if result.capture else None,
        "broadcasts_delivered": sum(each.probe.arrivals > 0 for each in result.broadcasts),
        "broadcasts_lost_with_path": sum(each.lost for each in result.broadcasts),
    }


def pair_record(network: Network, seen: Observation) -> ResultRow:
    """Return a probe's row of pairs/NNNN.csv."""
    probe, predicted = seen.probe, seen.predicted
    return _pair_columns(network, TrafficFlow(probe.source, probe.destination)) | {
        "connected": seen.connected,
        "arrivals": probe.arrivals,
        "hops": len(probe.arcs),
        "path": route_text(network, predicted.source, probe.arcs),
        "predicted_outcome": predicted.outcome.value,
        "agrees": seen.agrees,
    }


def flow_record(network: Network, result: FlowResult) -> ResultRow:
    """Return the row of flows.csv for one flow and event."""
    flow, measures = result.flow, result.measures
    record = _pair_columns(network, flow) | {"protocol": "tcp" if flow.tcp_mbits else "udp"}
    record |= {"event": result.event, "at_s": round(result.at, 3), **dict.fromkeys(_MEASURES)}
    if not isinstance(measures, ProbeMeasures):
        return record | {
            "outage_ms": round(measures.stall_ms, 1),
            "mbits": round(measures.mbits, 2),
        }
    return record | {
        "outage_ms": round(measures.outage_ms, 1),
        "sent": measures.sent,
        "lost": measures.lost,
        "duplicates": measures.duplicates,
        "reordered": measures.reordered,
        "sender_stall_ms": round(measures.sender_stall_ms, 1),
        "delivering": measures.last_arrived,
        "path": route_text(network, network.hosts[flow.source].switch, measures.path),
        "latency_before_ms": _rounded(measures.latency_before_ms),
        "latency_ms": _rounded(measures.latency_ms),
        "compared": result.compared,
        "lost_with_path": sum(each.lost for each in result.problems),
        "unlike_model": sum(not each.agrees for each in result.problems),
    }


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 2)


def _throughput_records(network: Network, result: TrialResult) -> Iterator[ResultRow]:
    for flow, bins in result.throughput:
        for index, mbits in enumerate(bins):
            at = round(index * BIN_SECONDS, 3)
            yield _pair_columns(network, flow) | {"at_s": at, "mbits": round(mbits, 2)}


def _pair_columns(network: Network, flow: TrafficFlow) -> ResultRow:
    source, destination = _switches(network, flow.source, flow.destination)
    return {
        "source": network.name_of(source),
        "destination": network.name_of(destination),
        "source_host": network.hosts[flow.source].name,
        "destination_host": network.hosts[flow.destination].name,
    }


def _switches(network: Network, source: int, destination: int) -> tuple[int, int]:
    return network.hosts[source].switch, network.hosts[destination].switch


def trials_with_problems(tables: Mapping[str, Sequence[ResultRow]]) -> set[int]:
    """Return the trials that lost a packet with a path left, or had one unlike the model."""
    signs = "lost_with_path", "broadcasts_lost_with_path", "unlike_model"
    rows = (*tables.get("trials", ()), *tables.get("flows", ()))
    return {row.get("trial", 0) for row in rows if any(map(row.get, signs))}
