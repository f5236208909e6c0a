"""The configuration of one run of the controller, and the options that set it."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from sidestep.tables import plan_options
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Plan, Settings
from sidestep.tables.openflow import flooding
from sidestep.tables.options import Boolean, FileName, Number, Option, WholeNumber

from .planning.compiled import CompiledPlan


@dataclass(frozen=True)
class Config:
    """What the operator asked for, by the command line or by the environment."""

    source: str | None = None  # a plan file or a TOPOLOGY; None for discovery
    reading: Mapping[str, Any] = field(default_factory=dict)  # the options for reading it
    settings: Settings = field(default_factory=Settings)  # for a source that is no plan
    destinations: tuple[str, ...] = ()  # likewise
    static: bool = False
    hold_down: float = 1.0
    jobs: int = os.cpu_count() or 1
    reactive: bool = False  # the lab's baseline, in place of fast failover
    learn_hosts: bool = False  # besides those of the source
    flood_rate: int = flooding.FLOOD_RATE  # 0 for no limit
    host_mtu: int = 1500
    probe_rate: int = 50  # end-to-end probes in a second; 0 for none
    events: Path | None = None  # the file that keeps the history
    is_alone: bool = False  # in a lab, which has no other controller to wait for


STATIC = Option("static", Boolean(), Config.static, "Do not plan again when links fail or return.")
HOLD_DOWN = Option(
    "hold_down",
    Number(0, 86400),
    Config.hold_down,
    "How long a link must stay down before the tables make up for it.",
    "SECONDS",
)
LEARN_HOSTS = Option(
    "learn_hosts", Boolean(), Config.learn_hosts, "Also serve hosts that the file does not list."
)
FLOOD_RATE = replace(plan_options.FLOOD_RATE, default=Config.flood_rate)
HOST_MTU = Option(
    "host_mtu",
    WholeNumber(576, 16_000),
    Config.host_mtu,
    "The hosts' largest MTU, against which the links are checked.",
    "BYTES",
)
PROBE_RATE = Option(
    "probe_rate",
    WholeNumber(0, 100),
    Config.probe_rate,
    "The most end-to-end probes to send in a second; 0 sends none.",
    "N",
)
EVENTS = Option(
    "events", FileName(), Config.events, "Keep the history in this file, across restarts.", "FILE"
)
OPTIONS = STATIC, HOLD_DOWN, LEARN_HOSTS, FLOOD_RATE, HOST_MTU, PROBE_RATE, EVENTS


def load_source(config: Config) -> CompiledPlan | Network:
    """Read the plan file or the topology as it is now."""
    given = plan_options.read_given(config.source or "", config.reading)
    if isinstance(given, Plan):
        return CompiledPlan.of(given)
    for name in config.destinations:
        given.switch_named(name)
    return given
