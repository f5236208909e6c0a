"""Results as flat rows, with the columns of the commands' CSV files. pandas takes lists of them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any, TypeVar

Row = TypeVar("Row")


def rows_of(kind: type[Row], records: Iterable[Mapping[str, Any]]) -> list[Row]:
    """Return each record as a row of this kind. A column that a record lacks is None."""
    names = [each.name for each in fields(kind)]  # type: ignore[arg-type]
    return [kind(**{name: record.get(name) for name in names}) for record in records]


@dataclass(frozen=True)
class _HostPair:
    source: str
    destination: str
    source_host: str
    destination_host: str


@dataclass(frozen=True)
class ProbeRow(_HostPair):
    """One real packet, beside the model's prediction."""

    connected: bool
    arrivals: int
    hops: int
    path: str
    predicted_outcome: str
    agrees: bool
    trial: int | None


@dataclass(frozen=True)
class TrialRow:
    """One trial: what had failed at its end, and how many probes arrived."""

    trial: int
    campaign: str
    label: str
    failed: str
    failed_links: int
    failed_switches: int
    probed: int
    connected: int
    delivered: int
    lost_with_path: int
    lost_within_certificate: int | None
    unlike_model: int
    bfd_false_alarms: int
    frames_not_captured: int | None
    broadcasts_delivered: int
    broadcasts_lost_with_path: int


@dataclass(frozen=True)
class _FlowPeriod(_HostPair):
    """One flow from one event until the next. TCP has only the outage."""

    event: str
    at_s: float
    outage_ms: float
    sent: int | None
    lost: int | None
    duplicates: int | None
    reordered: int | None
    sender_stall_ms: float | None
    delivering: bool | None
    path: str | None
    compared: int | None
    lost_with_path: int | None
    unlike_model: int | None
    latency_before_ms: float | None
    latency_ms: float | None


@dataclass(frozen=True)
class FlowRow(_FlowPeriod):
    """One flow of a scenario, from one event until the next."""

    protocol: str
    mbits: float | None
    trial: int


@dataclass(frozen=True)
class ThroughputRow(_HostPair):
    """A TCP flow's throughput in one tenth of a second."""

    at_s: float
    mbits: float
    trial: int


@dataclass(frozen=True)
class CutRow(_FlowPeriod):
    """One cut under one recovery method, with the outage that it caused."""

    failure: str
    method: str
    control_delay_ms: float
    cut: int
    idle_gap_ms: float
    repeats: int
    bfd_false_alarms: int


@dataclass(frozen=True)
class OutageRow:
    """All cuts of one kind, under one method and one delay of the control channel."""

    failure: str
    method: str
    control_delay_ms: float
    cuts: int
    recovered: int
    median_ms: float | None
    median_low_ms: float | None
    median_high_ms: float | None
    worst_ms: float | None
    median_lost: float | None
    idle_gap_ms: float
    repeats: int
    disturbed: int
    unlike_model: int
    median_latency_before_ms: float | None
    median_latency_ms: float | None


@dataclass(frozen=True)
class DeliveryRow:
    """One scheme under one number of failures, in the model."""

    scheme: str
    failures: int
    sets: int
    exact: bool
    proved: bool
    connected: int
    delivered: int
    delivery: float | None
    delivery_low: float | None
    delivery_high: float | None
    stretch: float | None
    mean_highest_load: float
    highest_load: float


@dataclass(frozen=True)
class SizeRow:
    """The flows and groups that one scheme needs: on the fullest switch, and in all."""

    scheme: str
    most_flows: int
    most_groups: int
    flows: int
    groups: int
