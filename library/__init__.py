"""Proven fast reroute for OpenFlow 1.3 switches. These names are the whole public Python API."""

from importlib.metadata import version as _version

from sidestep.tables.errors import InputError, SidestepError
from sidestep.tables.schemes.plugins import HOST, Hop, Rule

from ._analysis import Classification, Comparison, classify, compare
from ._experiments import Experiment, Outages, compare_outages, experiment
from ._forecasts import LinkLoad, WeakSpot, WeakSpots, WhatIf
from ._lab import Lab, lab
from ._plans import Plan, load, plan
from ._results import Claim, Counterexample, Detours, Trace, Verification
from ._rows import (
    CutRow,
    DeliveryRow,
    FlowRow,
    OutageRow,
    ProbeRow,
    SizeRow,
    ThroughputRow,
    TrialRow,
)

__version__ = _version("sidestep")
__all__ = [
    "HOST",
    "Claim",
    "Classification",
    "Comparison",
    "Counterexample",
    "CutRow",
    "DeliveryRow",
    "Detours",
    "Experiment",
    "FlowRow",
    "Hop",
    "InputError",
    "Lab",
    "LinkLoad",
    "OutageRow",
    "Outages",
    "Plan",
    "ProbeRow",
    "Rule",
    "SidestepError",
    "SizeRow",
    "ThroughputRow",
    "Trace",
    "TrialRow",
    "Verification",
    "WeakSpot",
    "WeakSpots",
    "WhatIf",
    "classify",
    "compare",
    "compare_outages",
    "experiment",
    "lab",
    "load",
    "plan",
]
