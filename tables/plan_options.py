"""The options for reading a topology, and for making, comparing and exporting plans."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from .model.network import Network
from .model.plan import FULL_GUARANTEE_UP_TO, Q_VALUES, Plan, Settings
from .openflow.flooding import MAX_FLOOD_RATE
from .options import Boolean, FileName, Option, Text, WholeNumber
from .planner import Planning
from .readers import read_source
from .schemes import scheme_named
from .workers import Workers

ENCODING = Option(
    "encoding",
    Text(),
    None,
    "The topology file's code page, such as cp1251, where it is not UTF-8 or UTF-16.",
    "NAME",
)
WEIGHT = Option(
    "weight", Text(), None, "Measure paths by this link attribute, and not by hops.", "ATTRIBUTE"
)
DELAY = Option(
    "delay",
    Text(),
    None,
    "Delay each link in the lab: by its length in fibre, or by a time such as 5ms.",
    "geo|TIME",
)
RISKS = Option(
    "risks",
    FileName(),
    None,
    "Shared-risk groups, besides those in the links' 'risk' attributes: lines of A,B,GROUP.",
)
SCHEME = Option(
    "scheme",
    Text(scheme_named),
    Settings.scheme,
    "How to compute the tables; see 'sidestep schemes'.",
    "NAME",
)
Q = Option(
    "q", Q_VALUES, None, "For the scheme random: draw a tree with probability Q, or bounce.", "Q"
)
VIA = Option(
    "via",
    Text(),
    (),
    "For the scheme backup-paths: every route passes this switch; repeatable, in order.",
    "SWITCH",
    is_repeatable=True,
)
DEST = Option(
    "dest", Text(), (), "Plan only for this destination; repeatable.", "SWITCH", is_repeatable=True
)
MIN_FAILURES = Option(
    "min_failures",
    WholeNumber(),
    None,
    "Require that every pair survives N failures that leave it a path. auto requires 2, "
    f"which takes in any one switch; or 1, beyond {FULL_GUARANTEE_UP_TO} switches.",
)
MAX_FAILURES = Option(
    "max_failures",
    WholeNumber(),
    Settings.max_failures,
    "Search no further than N failures, however many paths a pair has.",
)
SEED = Option("seed", WholeNumber(-(2**63)), Settings.seed, "Seed for all random choices.")
JOBS = Option("jobs", WholeNumber(1), 1, "Processes to use.")

FAILURES = Option("failures", WholeNumber(), 8, "Go from 0 to N failures.")
SAMPLES = Option(
    "samples",
    WholeNumber(2, 100_000),
    100,
    "Random sets for each number of failures; all sets, if there are no more than N.",
)
SWITCHES = Option("switches", Boolean(), False, "Fail switches and not links.")
GROUPS = Option("groups", Boolean(), False, "Fail shared-risk groups and not single links.")

FLOOD_RATE = Option(
    "flood_rate",
    WholeNumber(0, MAX_FLOOD_RATE),
    0,
    "Limit each port to N broadcasts and multicasts a second, with meters; 0 is no limit.",
)

# These decide what the tables are, so they would have no effect on a finished plan.
OF_TABLES = SCHEME, Q, VIA, WEIGHT, RISKS, DEST, MIN_FAILURES, MAX_FAILURES
OF_ANY_SCHEME = ENCODING, WEIGHT, DELAY, RISKS, DEST, MIN_FAILURES, MAX_FAILURES, SEED
OF_COMPARISON = FAILURES, SAMPLES, SWITCHES, GROUPS


def read_given(source: str, values: Mapping[str, Any]) -> Plan | Network:
    """Read a plan file or a topology, as the options' values say."""
    return read_source(
        source,
        weight=values.get(WEIGHT.name),
        encoding=values.get(ENCODING.name),
        script=values.get("custom"),
        risks=values.get(RISKS.name),
        delay=values.get(DELAY.name),
    )


def planning_with(values: Mapping[str, Any], workers: Workers) -> Planning:
    """Return the planning that the options' values ask for. Absent ones keep their defaults."""
    settings = {
        field.name: values[field.name] for field in fields(Settings) if field.name in values
    }
    return Planning(Settings(**settings), values.get(DEST.name, ()), workers)
