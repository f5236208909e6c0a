"""Proven fast reroute for OpenFlow 1.3 switches. These names are the whole public Python API."""

from importlib.metadata import version as _version

from sidestep.tables.errors import InputError, SidestepError
from sidestep.tables.schemes.plugins import HOST, Hop, Rule

from ._plans import Plan, load, plan
from ._results import Claim, Counterexample, Detours, Trace, Verification

__version__ = _version("sidestep")
__all__ = [
    "HOST",
    "Claim",
    "Counterexample",
    "Detours",
    "Hop",
    "InputError",
    "Plan",
    "Rule",
    "SidestepError",
    "Trace",
    "Verification",
    "load",
    "plan",
]
