"""The settings of a comparison of outages."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sidestep.mininet_topos.session.settings import Setup, daemons_for_outages
from sidestep.tables.errors import InputError
from sidestep.tables.model.network import Network
from sidestep.tables.model.plan import Settings
from sidestep.tables.schemes import BASELINE

CARRIER, SILENT = "carrier", "silent"  # how a link fails
RSTP = "rstp"  # a recovery method that is no scheme


@dataclass(frozen=True)
class OutageSettings:
    """Which recovery methods are compared, and under which cuts."""

    setup: Setup
    schemes: Sequence[str]  # to plan; the last is the one that the controller repairs
    cuts: int = 30
    failures: Sequence[str] = (CARRIER, SILENT)
    at_once: int = 1  # links in each cut
    rstp_failures: Sequence[str] = (CARRIER,)  # those that RSTP is tried under

    @staticmethod
    def of(values: Mapping[str, Any], methods: Sequence[str], network: Network) -> OutageSettings:
        """Return the settings that the options' values and the named methods ask for."""
        if BASELINE in methods:
            raise InputError(f"in the lab, the scheme {BASELINE} is what the controller repairs")
        schemes = [name for name in dict.fromkeys(methods) if name != RSTP] or [Settings.scheme]
        return OutageSettings(
            Setup.of({**values, "daemons": values["daemons"] or daemons_for_outages(network)}),
            [*schemes, BASELINE],
            cuts=values["cuts"],
            failures=values["failure"],
            at_once=values["at_once"],
            rstp_failures=values["failure"] if RSTP in methods else (CARRIER,),
        )
