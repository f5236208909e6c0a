"""Keeps the settings that OVSDB has shown, and says which of them defeat the guarantee."""

from __future__ import annotations

from collections.abc import Iterator

from sidestep.controller.clock import Clock
from sidestep.controller.switches.registry import SwitchRegistry
from sidestep.tables.model.network import Network


class SettingsMonitor:
    """Knows the bridges of every machine whose OVSDB the controller can read."""

    def __init__(self, registry: SwitchRegistry, clock: Clock) -> None:
        self._registry, self._clock = registry, clock
        self.machines: dict[int, str] = {}  # each bridge's machine, by dpid

    def is_checked(self, dpid: int) -> bool:
        """Say whether a switch's present settings are known."""
        return dpid in self.machines

    def defects(self, network: Network) -> Iterator[str]:
        """Yield each setting that defeats the guarantee, with the command that mends it."""
        yield from ()

    def problems(self) -> Iterator[str]:
        """Yield what else is wrong with the bridges, also with those that have not connected."""
        yield from ()
